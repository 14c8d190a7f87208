import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, type Rules } from '../../core/base/options.js';
import { DEFAULT_RETRIES } from '../../core/base/retry.js';
import { describeValue } from '../format/refusals.js';
import { isLabel, MAX_LABEL_LENGTH } from '../records/history/settings.js';

/** The options of `transaction`, `read` and `transactionAcross`. */
export interface TransactionOptions {
  /** How often a retryable error makes the function run again. 10 by default. */
  retries?: number;
  /** Goes with the commit, to listeners and into the history. */
  label?: string;
}

/** What `transactionAsync` and `readAsync` also take. */
export interface Abortable {
  /** If it aborts before the commit is sent, nothing is stored, and the promise is rejected with its reason. */
  signal?: Signal;
}

/** An AbortSignal. It is named by its shape, so that no library of types is needed. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason: unknown;
}

/** @internal */
export type AsyncOptions = TransactionOptions & Abortable;

const TRANSACTION_RULES: Rules<TransactionOptions> = {
  retries: {
    fallback: DEFAULT_RETRIES,
    expected: 'a whole number, 0 or more',
    accepts: (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 0),
  },
  label: {
    fallback: undefined,
    expected: `a string of up to ${MAX_LABEL_LENGTH} characters`,
    accepts: isLabel,
  },
};

const ASYNC_RULES: Rules<AsyncOptions> = {
  ...TRANSACTION_RULES,
  signal: {
    fallback: undefined!,
    expected: 'an AbortSignal',
    accepts: (value) => value instanceof AbortSignal,
  },
};

/** @internal */
export interface Settings {
  readonly retries: number;
  readonly label: string | undefined;
}

/**
 * Checks the arguments of a transaction.
 * @internal
 */
export function settingsOf(body: unknown, options: TransactionOptions | undefined): Settings {
  checkBody(body);
  return readOptions(options, TRANSACTION_RULES);
}

/** @internal */
export function asyncOptionsOf(
  body: unknown,
  options: AsyncOptions | undefined,
): Settings & { signal: AbortSignal | undefined } {
  checkBody(body);
  const { retries, label, signal } = readOptions(options, ASYNC_RULES);
  return { retries, label, signal: signal as AbortSignal | undefined };
}

function checkBody(body: unknown): void {
  if (typeof body === 'function') return;
  throw new QuickStoreError(
    'INVALID_VALUE',
    `A transaction takes a function, not ${describeValue(body)}.`,
  );
}
