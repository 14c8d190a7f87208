/** Reads a `postgres://` location. No message quotes it, as any part of a bad one may be a password. */
import { QuickStoreError } from '../base/errors.js';

const MAX_NAME_BYTES = 255;

/** Not `URL`, which refuses the empty host of an address for a Unix socket. */
const PARTS = /^(postgres(?:ql)?:\/\/)([^/?#]*@)?([^/?#@]*(?:\/[^?#@]*)?)(?:\?([^?#]*))?$/i;

/** The driver reads the other `PG` variables itself. */
const TLS_VARIABLES = {
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
};

/** For each `sslmode`, the ways to connect, in the order that they are tried. */
const SSL_MODES = new Map([
  ['disable', ['disable']],
  ['allow', ['disable', 'prefer']],
  ['prefer', ['prefer', 'disable']],
  ['require', ['require']],
  ['no-verify', ['prefer']],
  ['verify-ca', ['verify-ca']],
  ['verify-full', ['verify-full']],
]);

export interface PostgresLocation {
  /** With no user, password or setting. */
  readonly shown: string;
  readonly store: string;
  /** To be tried in order. */
  readonly connectionStrings: readonly string[];
}

export function isPostgresLocation(location: string): boolean {
  return /^postgres(ql)?:\/\//i.test(location);
}

/** `name` takes the place of the store that the location names, if it names one. */
export function withStoreName(location: string, name: string): string {
  const { start, query } = split(location);
  query.set('store', name);
  return `${start}?${query.toString()}`;
}

export function parseLocation(location: string): PostgresLocation {
  const { start, publicStart, query } = split(location);
  const [store, ...others] = query.getAll('store');
  if (!store || others.length > 0) throw invalid('The address must name one store');
  if (store.includes('\0') || Buffer.byteLength(store) > MAX_NAME_BYTES) {
    throw invalid(`A store's name has at most ${MAX_NAME_BYTES} bytes, and no NUL`);
  }
  query.delete('store');
  for (const [name, variable] of Object.entries(TLS_VARIABLES)) {
    const value = process.env[variable];
    if (value && !query.has(name)) query.set(name, value);
    if (!query.has('sslmode')) break;
  }
  const connectionStrings = settingsToTry(query).map((settings) => `${start}?${settings}`);
  return { shown: `${publicStart}?store=${encodeURIComponent(store)}`, store, connectionStrings };
}

function settingsToTry(query: URLSearchParams): string[] {
  if (!query.has('sslmode')) return [query.toString()];
  const modes = SSL_MODES.get(query.get('sslmode')!);
  if (!modes) throw invalid(`sslmode must be one of ${[...SSL_MODES.keys()].join(', ')}`);
  // The driver's own meanings differ from PostgreSQL's, and between its versions.
  query.set('uselibpqcompat', 'true');
  return modes.map((mode) => (query.set('sslmode', mode), query.toString()));
}

function split(location: string): { start: string; publicStart: string; query: URLSearchParams } {
  const parts = PARTS.exec(location);
  if (!parts) throw invalid('The address cannot be read; escape any / ? # or @ in its parts');
  const [, scheme, user = '', place, query] = parts;
  return {
    start: scheme + user + place,
    publicStart: scheme + place,
    query: new URLSearchParams(query),
  };
}

function invalid(problem: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_OPTION',
    `${problem}. Its form is postgres://user:password@host:port/database?store=name.`,
  );
}
