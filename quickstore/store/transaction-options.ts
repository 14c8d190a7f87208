import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, type Rules } from '../../core/base/options.js';
import { DEFAULT_RETRIES } from '../../core/base/retry.js';
import { describeValue } from '../format/refusals.js';

/** The options of `transaction`, `transactionAsync`, `read` and `transactionAcross`. */
export interface TransactionOptions {
  /** How often a retryable error makes the function run again. 10 by default. */
  retries?: number;
}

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
