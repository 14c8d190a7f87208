/** Reads a `postgres://` location. No message quotes it, as any part of a bad one may be a password. */
import { QuickStoreError } from '../base/errors.js';

const MAX_NAME_BYTES = 255;

/** Not `URL`, which refuses several hosts, and the empty host of an address for a Unix socket. */
const PARTS = /^(postgres(?:ql)?:\/\/)([^/?#]*@)?([^/?#@]*(?:\/[^?#@]*)?)(?:\?([^?#]*))?$/i;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;

export interface PostgresLocation {
  /** With no user, password or setting. */
  readonly shown: string;
  readonly store: string;
  /** All that it says but for the store, under libpq's names. None is empty. */
  readonly parameters: ReadonlyMap<string, string>;
}

export function isPostgresLocation(location: string): boolean {
  return /^postgres(ql)?:\/\//i.test(location);
}

/** `name` takes the place of the store that the location names, if it names one. */
export function withStoreName(location: string, name: string): string {
  const { scheme, login, target, query } = split(location);
  query.set('store', name);
  return `${scheme}${login}${target}?${query.toString()}`;
}

export function parseLocation(location: string): PostgresLocation {
  const { scheme, login, target, query } = split(location);
  const [store, ...others] = query.getAll('store');
  if (!store || others.length > 0) throw invalid('The address must name one store');
  if (store.includes('\0') || Buffer.byteLength(store) > MAX_NAME_BYTES) {
    throw invalid(`A store's name has at most ${MAX_NAME_BYTES} bytes, and no NUL`);
  }
  query.delete('store');
  const beforeQuery = parametersBeforeQuery(login, target);
  if (
    beforeQuery.dbname &&
    query.getAll('dbname').some((name) => name && name !== beforeQuery.dbname)
  ) {
    throw invalid('The address names one database in its path, and another as dbname');
  }
  // An empty variable in a template must not turn TLS off.
  if (query.getAll('sslmode').includes('')) throw invalid('The address has an empty sslmode');
  const parameters = new Map(
    [...Object.entries(beforeQuery), ...query].filter(([, value]) => value),
  );
  return { shown: `${scheme}${target}?store=${encodeURIComponent(store)}`, store, parameters };
}

function parametersBeforeQuery(login: string, target: string): Record<string, string> {
  const [user, ...password] = login.slice(0, -1).split(':');
  const [servers, ...path] = target.split('/');
  const parts = servers.split(',').map((server) => HOST_AND_PORT.exec(server));
  if (parts.includes(null)) throw invalid('A host or a port of the address cannot be read');
  return {
    user: decoded(user),
    password: decoded(password.join(':')),
    host: decoded(parts.map((part) => part![1] ?? part![2]).join()),
    port: parts.map((part) => part![3]).join(),
    dbname: decoded(path.join('/')),
  };
}

/** As `pg` does, it lets a password have a `%` that was not escaped. */
function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text.replace(/%[0-7]\d/g, (escape) => decodeURIComponent(escape));
  }
}

function split(location: string): {
  scheme: string;
  login: string;
  target: string;
  query: URLSearchParams;
} {
  const parts = PARTS.exec(location);
  if (!parts) throw invalid('The address cannot be read; escape any / ? # or @ in its parts');
  const [, scheme, login = '', target, query] = parts;
  return { scheme, login, target, query: new URLSearchParams(query) };
}

function invalid(problem: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_OPTION',
    `${problem}. Its form is postgres://user:password@host:port/database?store=name.`,
  );
}
