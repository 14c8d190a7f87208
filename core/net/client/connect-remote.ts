import { LINK_SOURCE } from '#thread-sources';
import { SYSTEM_CLOCK } from '../../base/clock.js';
import { QuickStoreError } from '../../base/errors.js';
import {
  MAX_TOKEN_BYTES,
  type ClientSettings,
  type TlsOptions,
} from '../../base/storage-options.js';
import { READ_AHEAD_PAGES } from '../../client/read-ahead.js';
import { pagesIn } from '../../page/page.js';
import { BlockingThread } from '../../thread/blocking-thread.js';
import { tlsDefaults } from '../../thread/tls-defaults.js';
import { clientIdOf, failureOf, type AdminCommand } from '../protocol/messages.js';
import type { Address, LinkData, LinkSettings, Notice, Order } from './link-port.js';
import { HEADER_BYTES } from './local-locks.js';
import { RemoteService } from './remote-service.js';

export const DEFAULT_PORT = 7419;

const MAX_NAME_BYTES = 255;

export function isServerLocation(location: string): boolean {
  return /^qss?:\/\//i.test(location);
}

export function connectRemote(
  url: string,
  settings: ClientSettings,
  readAheadPages?: number,
): RemoteService {
  const address = parseAddress(url, settings.tls);
  if (address.store === '') throw invalid(`${address.location} names no store`);
  return start(address, settings, readAheadPages);
}

/** The command is for the whole server, whichever store the URL names. */
export function administer(url: string, command: AdminCommand, settings: ClientSettings): unknown {
  const service = start({ ...parseAddress(url, settings.tls), store: '' }, settings);
  try {
    return service.admin(command);
  } finally {
    service.close();
  }
}

function start(
  { location, ...address }: Address & { location: string },
  { consistency, readOnly, lockTimeoutMs, ...options }: ClientSettings,
  readAheadPages?: number,
): RemoteService {
  const token = (options.token ?? process.env.QUICKSTORE_TOKEN ?? '').trim();
  if (Buffer.byteLength(token) > MAX_TOKEN_BYTES) {
    throw new QuickStoreError('INVALID_OPTION', `A token has at most ${MAX_TOKEN_BYTES} bytes.`);
  }
  const settings: LinkSettings = {
    ...{ location, store: address.store, token, consistency, readOnly, lockTimeoutMs },
    client: clientIdOf(crypto.getRandomValues(Buffer.alloc(16)).toString('hex')),
    header: new SharedArrayBuffer(HEADER_BYTES),
  };
  const data: LinkData = { settings, address, tlsDefaults: address.tls && tlsDefaults() };
  const thread = new BlockingThread<Order, Notice>(LINK_SOURCE, data, location, {
    env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS ?? '' },
    noticeOfDeath: (error) => ({ type: 'settled', failure: failureOf(error) }),
  });
  const readAhead = {
    windowPages: readAheadPages ?? READ_AHEAD_PAGES,
    cachePages: pagesIn(options.cacheMb ?? 0),
  };
  return new RemoteService(thread, settings, readAhead, SYSTEM_CLOCK);
}

/** No message quotes the URL until it is known to hold no secret. */
function parseAddress(text: string, tls: TlsOptions | undefined): Address & { location: string } {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !isServerLocation(text)) throw invalid("That is not a server's address");
  if (url.username || url.password || url.search || url.hash) {
    throw invalid(
      'The address has a user, a password or a query; a token goes in the option token',
    );
  }
  const isSecure = url.protocol === 'qss:';
  if (tls && !isSecure) throw invalid('The option tls needs an address that starts with qss://');
  return {
    location: url.href,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: url.port === '' ? DEFAULT_PORT : Number(url.port),
    store: storeName(url.pathname),
    tls: isSecure ? { ...tls } : undefined,
  };
}

function storeName(pathname: string): string {
  try {
    const name = decodeURIComponent(pathname.replace(/^\/|\/$/g, ''));
    if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  } catch {
    // Refused below.
  }
  throw invalid(`The store's name is wrongly escaped, or longer than ${MAX_NAME_BYTES} bytes`);
}

function invalid(problem: string): QuickStoreError {
  return new QuickStoreError('INVALID_OPTION', `${problem}. Its form is qs://host:port/name.`);
}
