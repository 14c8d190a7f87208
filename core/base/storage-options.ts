import { megabytes, oneOf, type Rules } from './options.js';

export interface StorageOptions {
  /** The client's cache of pages. 64 by default. */
  cacheMb?: number;
  /** The embedded server's buffer pool. 32 by default. */
  serverCacheMb?: number;
  /** Refuses every write. */
  readOnly?: boolean;
  /** Whether a missing store is created. True by default. */
  create?: boolean;
}

export const STORAGE_RULES: Rules<StorageOptions> = {
  cacheMb: megabytes(64),
  serverCacheMb: megabytes(32),
  readOnly: oneOf([true, false], false),
  create: oneOf([true, false], true),
};
