/** The link's thread starts here. The build turns this module and its imports into one string. */
import net from 'node:net';
import type tls from 'node:tls';
import { SYSTEM_CLOCK } from '../../base/clock.js';
import { QuickStoreError } from '../../base/errors.js';
import { joinApplication } from '../../thread/thread-side.js';
import { adopted } from '../../thread/tls-defaults.js';
import type { Wire, WireListener } from '../protocol/framing.js';
import { listenTo, wireOf } from '../protocol/socket-wire.js';
import type { LinkData, Notice, Order } from './link-port.js';
import { Link } from './link.js';

const { data, port, notify } = joinApplication<LinkData, Notice>();
const { settings, address } = data;
const defaults = data.tlsDefaults && adopted(data.tlsDefaults);

function dial(listener: WireListener): Wire {
  const { host } = address;
  const endpoint = { host, port: address.port };
  // Only a connection with TLS pays for loading the module.
  // Node sends nothing that is written until the certificate has been checked.
  const socket = address.tls
    ? process.getBuiltinModule('node:tls').connect({
        ...endpoint,
        servername: net.isIP(host) ? undefined : host,
        ...defaults,
        ...(address.tls as tls.ConnectionOptions),
        ca: (address.tls as tls.ConnectionOptions).ca ?? defaults?.ca,
        rejectUnauthorized: true,
      })
    : net.connect(endpoint);
  listenTo(socket, {
    onData: (chunk) => listener.onData(chunk),
    onClose(error) {
      const isDistrusted = error && (socket as tls.TLSSocket).authorizationError;
      listener.onClose(isDistrusted ? distrust(error) : error);
    },
  });
  return wireOf(socket);
}

function distrust({ message }: Error): QuickStoreError {
  return new QuickStoreError(
    'UNAUTHORIZED',
    `The certificate of ${settings.location} is not to be trusted: ${message}. If it is your own, give its authority as the option tls.ca.`,
  );
}

const link = new Link(settings, dial, SYSTEM_CLOCK, notify);
port.on('message', (order: Order) => link.take(order));
