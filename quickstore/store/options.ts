import { QuickStoreError } from '../../core/base/errors.js';
import { megabytes, oneOf, readOptions, type Rules } from '../../core/base/options.js';
import { DEFAULT_RETRIES } from '../../core/base/retry.js';
import { STORAGE_RULES, type StorageOptions } from '../../core/base/storage-options.js';
import type { Scheme } from '../../core/client/capture.js';
import { BLOCK_SIZES, RECOVERY_SCHEMES, type RecoveryScheme } from '../../core/schemes/choices.js';
import { isScheme } from '../../core/schemes/define-scheme.js';
import { describeValue } from '../format/refusals.js';
import type { Class } from '../format/types.js';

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
}

/** The options of `transaction`, `transactionAsync`, `read` and `transactionAcross`. */
export interface TransactionOptions {
  /** How often a retryable error makes the function run again. 10 by default. */
  retries?: number;
}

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
  ...STORAGE_RULES,
};

const TRANSACTION_RULES: Rules<TransactionOptions> = {
  retries: {
    fallback: DEFAULT_RETRIES,
    expected: 'a whole number, 0 or more',
    accepts: (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 0),
  },
};

/** Checks the arguments of a transaction. */
export function retriesOf(body: unknown, options: TransactionOptions | undefined): number {
  if (typeof body !== 'function') {
    const given = describeValue(body);
    throw new QuickStoreError('INVALID_VALUE', `A transaction takes a function, not ${given}.`);
  }
  return readOptions(options, TRANSACTION_RULES).retries;
}
