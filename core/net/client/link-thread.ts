/** The link's thread starts here. The build turns this module and its imports into one string. */
import net from 'node:net';
import tls from 'node:tls';
import { workerData } from 'node:worker_threads';
import { SYSTEM_CLOCK } from '../../base/clock.js';
import { QuickStoreError } from '../../base/errors.js';
import type { Wire, WireListener } from '../protocol/framing.js';
import { listenTo, wireOf } from '../protocol/socket-wire.js';
import type { Notice, Order } from './link-port.js';
import { Link } from './link.js';
import { NOTICES, STATE, ThreadState, type ThreadData } from './thread-data.js';

const { settings, address, port, signals } = workerData as ThreadData;

function wakeApplication(): void {
  Atomics.add(signals, NOTICES, 1);
  Atomics.notify(signals, NOTICES);
}

function notify(notice: Notice): void {
  port.postMessage(notice);
  wakeApplication();
}

function dial(listener: WireListener): Wire {
  const { host } = address;
  const place = { host, port: address.port };
  // Node sends nothing that is written until the certificate has been checked.
  const socket = address.tls
    ? tls.connect({
        ...place,
        servername: net.isIP(host) ? undefined : host,
        ...(address.tls as tls.ConnectionOptions),
        rejectUnauthorized: true,
      })
    : net.connect(place);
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

process.on('exit', () => {
  Atomics.store(signals, STATE, ThreadState.ended);
  wakeApplication();
});
Atomics.store(signals, STATE, ThreadState.running);

const link = new Link(settings, dial, SYSTEM_CLOCK, notify);
port.on('message', (order: Order) => link.take(order));
