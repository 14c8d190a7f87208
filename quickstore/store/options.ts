import { QuickStoreError } from '../../core/base/errors.js';
import { oneOf, readOptions, type Rules } from '../../core/base/options.js';
import { DEFAULT_RETRIES } from '../../core/base/retry.js';
import { STORAGE_RULES, type StorageOptions } from '../../core/base/storage-options.js';
import type { Scheme } from '../../core/client/capture.js';
import type { BLOCK_SIZES, RecoveryScheme } from '../../core/schemes/choices.js';
import { RECOVERY_RULES } from '../../core/schemes/options.js';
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

export const OPEN_RULES: Rules<OpenOptions> = {
  classes: { fallback: [], expected: 'an array of persistent classes', accepts: Array.isArray },
  ...RECOVERY_RULES,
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
