import { megabytes, oneOf, type Rules } from '../../core/base/options.js';
import { STORAGE_RULES, type StorageOptions } from '../../core/base/storage-options.js';
import type { Scheme } from '../../core/client/capture.js';
import { BLOCK_SIZES, RECOVERY_SCHEMES, type RecoveryScheme } from '../../core/schemes/choices.js';
import { isScheme } from '../../core/schemes/define-scheme.js';
import { isVersion } from '../format/stored-schema.js';
import type { Class } from '../format/types.js';
import { isRetention, type Retention } from '../records/history/settings.js';
import type { Store } from './store.js';

/** The options of `openStore`. One that is unknown or out of range is INVALID_OPTION. */
export interface OpenOptions extends StorageOptions {
  /** The persistent classes. Those that they extend or refer to are found by themselves. */
  classes?: readonly Class[];
  /** A built-in scheme, or one from `defineScheme`. `'adaptive'` by default. */
  recovery?: RecoveryScheme | Scheme;
  /** Room for the before-images of changed pages or blocks. 16 by default. */
  recoveryBufferMb?: number;
  /** The unit of capture under the sub-page schemes. 64 by default. */
  blockBytes?: (typeof BLOCK_SIZES)[number];
  /** Makes a write to an array, Set, Map, plain object or Date throw once it has been committed. */
  freezeOriginals?: boolean;
  /** Of the schema: a whole number that the store remembers. 0 by default. */
  version?: number;
  /** It runs once, in the transaction that changes the schema, when `version` is higher than an existing store's. */
  migrate?: (migration: Migration) => void;
  /**
   * Whether the store keeps what each commit changed, and for how long. It remembers this, for every client, so leaving
   * it out changes nothing. `false` removes the history.
   */
  history?: boolean | { days?: number; commits?: number };
}

/* eslint-disable @typescript-eslint/no-explicit-any -- No class describes the old fields or the old root any longer. */
/** What `migrate` is given. */
export interface Migration {
  /** The version that the store had. */
  readonly from: number;
  /** The store, inside the transaction. */
  readonly store: Store<any>;
  /**
   * Visits each object of the class and its subclasses that the store had before. `old` has its fields as they were stored.
   *
   * @example
   * ```ts
   * if (m.from < 3) m.each(User, (user, old) => ([user.first, user.last] = old.name.split(' ')));
   * ```
   */
  each<T extends object, Old = Record<string, any>>(
    target: Class<T>,
    visit: (object: T, old: Old) => unknown,
  ): void;
}
/* eslint-enable @typescript-eslint/no-explicit-any */

const BUILT_IN = oneOf(RECOVERY_SCHEMES);

export const OPEN_RULES: Rules<OpenOptions> = {
  classes: { fallback: [], expected: 'an array of persistent classes', accepts: Array.isArray },
  recovery: {
    fallback: 'adaptive',
    expected: `${BUILT_IN.expected}, or a scheme from defineScheme`,
    accepts: (value) => BUILT_IN.accepts(value) || isScheme(value),
  },
  recoveryBufferMb: megabytes(16),
  blockBytes: oneOf(BLOCK_SIZES, 64),
  freezeOriginals: oneOf([true, false], false),
  version: { fallback: 0, expected: 'a whole number, 0 or more', accepts: isVersion },
  migrate: {
    fallback: undefined!,
    expected: 'a function',
    accepts: (value) => typeof value === 'function',
  },
  history: {
    fallback: undefined,
    expected: 'true, false, { days } or { commits }, with a number above 0',
    accepts: (value) =>
      typeof value === 'boolean' ||
      (isRetention(value) && (value.days ?? value.commits) !== undefined),
  },
  ...STORAGE_RULES,
};

export function retentionOf(history: OpenOptions['history']): Retention | false | undefined {
  return history === true ? {} : history;
}
