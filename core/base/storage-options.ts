import { megabytes, oneOf, type Rules } from './options.js';

export const CONSISTENCY_ALGORITHMS = [
  'cb-read',
  'cb-all',
  'c2pl',
  'o2pl-i',
  'o2pl-p',
  'o2pl-d',
  'o2pl-nd',
] as const;

export const MAX_TOKEN_BYTES = 1024;
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** How a client's cache is kept right while others change the store. Clients may differ in it. */
export type Consistency = (typeof CONSISTENCY_ALGORITHMS)[number] | 'adaptive';

/** For a `qss://` address. The server's certificate is always checked. */
export interface TlsOptions {
  /** The authorities to trust, in PEM, in place of Node's own. */
  ca?: string | Uint8Array | (string | Uint8Array)[];
  /** The name that the certificate must bear, if that is not the address's host. */
  servername?: string;
}

/** How a store or a volume is cached, reached and locked. Sizes may be fractions. */
export interface StorageOptions {
  /** The client's cache of pages. 64 by default. */
  cacheMb?: number;
  /** The embedded server's buffer pool. 32 by default. */
  serverCacheMb?: number;
  /** Refuses every write. */
  readOnly?: boolean;
  /** Whether a missing store is created. True by default. */
  create?: boolean;
  /** For a store in a directory: another directory, in which to keep a continuous archive of it. */
  archive?: string;
  /** With a page server. `'adaptive'` by default. */
  consistency?: Consistency;
  /** How long to wait for a lock that another client holds. 10,000 by default. */
  lockTimeoutMs?: number;
  /** The page server's token. By default, the environment's `QUICKSTORE_TOKEN`. */
  token?: string;
  /** Whom to trust, with a `qss://` address. */
  tls?: TlsOptions;
}

export type ClientSettings = Required<
  Pick<StorageOptions, 'consistency' | 'readOnly' | 'lockTimeoutMs'>
> &
  Pick<StorageOptions, 'token' | 'tls' | 'cacheMb'>;

const isPem = (value: unknown): boolean => typeof value === 'string' || value instanceof Uint8Array;

function isTlsOptions(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || isPem(value)) return false;
  const { ca = [], servername = '', ...rest } = value as TlsOptions;
  return (
    [ca].flat().every(isPem) && typeof servername === 'string' && Object.keys(rest).length === 0
  );
}

export const STORAGE_RULES: Rules<StorageOptions> = {
  cacheMb: megabytes(64),
  serverCacheMb: megabytes(32),
  readOnly: oneOf([true, false], false),
  create: oneOf([true, false], true),
  archive: {
    fallback: undefined,
    expected: 'the path of a directory',
    accepts: (value) => typeof value === 'string' && /^[^\0]+$/.test(value),
  },
  consistency: oneOf<Consistency>([...CONSISTENCY_ALGORITHMS, 'adaptive'], 'adaptive'),
  lockTimeoutMs: {
    fallback: 10_000,
    expected: `a whole number of milliseconds from 0 to ${MAX_TIMEOUT_MS}`,
    accepts: (value) =>
      Number.isInteger(value) && Number(value) >= 0 && Number(value) <= MAX_TIMEOUT_MS,
  },
  token: {
    fallback: undefined,
    expected: 'a string',
    accepts: (value) => typeof value === 'string',
    isSecret: true,
  },
  tls: {
    fallback: undefined,
    expected: 'an object with only ca and servername',
    accepts: isTlsOptions,
    isSecret: true,
  },
};
