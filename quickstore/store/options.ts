import { QuickStoreError } from '../../core/base/errors.js';
import type { Class } from '../schema/types.js';

export const RECOVERY_SCHEMES = [
  'pd-esm',
  'sd-esm',
  'sl-esm',
  'pd-redo',
  'sd-redo',
  'wpl',
] as const;
export const BLOCK_SIZES = [8, 16, 32, 64] as const;

/** How changes are captured and logged. Any store opens under any scheme. */
export type RecoveryScheme = (typeof RECOVERY_SCHEMES)[number];

export interface OpenOptions {
  /** The persistent classes. Those that they extend or refer to are found by themselves. */
  classes?: readonly Class[];
  /** `'pd-redo'` by default. */
  recovery?: RecoveryScheme;
  /** The cache of pages that objects are read from. 64 by default. */
  cacheMb?: number;
  /** Room for the before-images of changed pages or blocks. 16 by default. */
  recoveryBufferMb?: number;
  /** The embedded server's buffer pool. 32 by default. */
  serverCacheMb?: number;
  /** The unit of capture under the sub-page schemes. 64 by default. */
  blockBytes?: (typeof BLOCK_SIZES)[number];
  /** Refuses every write. */
  readOnly?: boolean;
  /** Whether a missing store is created. True by default. */
  create?: boolean;
}

export interface TransactionOptions {
  /** How often a retryable error makes the function run again. 10 by default. */
  retries?: number;
}

interface Rule<T> {
  readonly fallback: T;
  /** Completes "must be …". */
  readonly expected: string;
  accepts(value: unknown): boolean;
}

export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule<Options[Name]> };

function oneOf<T>(choices: readonly T[], fallback: T): Rule<T> {
  const expected = `one of ${choices.join(', ')}`;
  return { fallback, expected, accepts: (value) => choices.includes(value as T) };
}

function megabytes(fallback: number): Rule<number> {
  const accepts = (value: unknown): boolean => Number.isFinite(value) && (value as number) > 0;
  return { fallback, expected: 'a number of megabytes above 0', accepts };
}

export const OPEN_RULES: Rules<OpenOptions> = {
  classes: { fallback: [], expected: 'an array of persistent classes', accepts: Array.isArray },
  recovery: oneOf(RECOVERY_SCHEMES, 'pd-redo'),
  cacheMb: megabytes(64),
  recoveryBufferMb: megabytes(16),
  serverCacheMb: megabytes(32),
  blockBytes: oneOf(BLOCK_SIZES, 64),
  readOnly: oneOf([true, false], false),
  create: oneOf([true, false], true),
};

export const TRANSACTION_RULES: Rules<TransactionOptions> = {
  retries: {
    fallback: 10,
    expected: 'a whole number, 0 or more',
    accepts: (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 0),
  },
};

/** Checks options against their rules, and fills in those that are left out. */
export function readOptions<Options extends object>(
  given: Options | undefined,
  rules: Rules<Options>,
): Required<Options> {
  if (given !== undefined && (typeof given !== 'object' || given === null)) {
    throw new QuickStoreError('INVALID_OPTION', 'The options must be an object.');
  }
  for (const name in given) {
    if (Object.hasOwn(rules, name)) continue;
    throw new QuickStoreError(
      'INVALID_OPTION',
      `${name} is not an option. The options are: ${Object.keys(rules).join(', ')}.`,
    );
  }
  const options = {} as Options;
  for (const name in rules) {
    const value = given?.[name];
    if (value !== undefined && !rules[name].accepts(value)) {
      const shown = typeof value === 'object' && value !== null ? 'an object' : String(value);
      throw new QuickStoreError(
        'INVALID_OPTION',
        `The option ${name} must be ${rules[name].expected}, not ${shown}.`,
      );
    }
    options[name] = value ?? rules[name].fallback;
  }
  return options as Required<Options>;
}
