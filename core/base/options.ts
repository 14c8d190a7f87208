import { QuickStoreError } from './errors.js';

export interface Rule<T> {
  /** Left out if the option is required. */
  readonly fallback?: T;
  /** Completes "must be …". */
  readonly expected: string;
  accepts(value: unknown): boolean;
  /** A refused value is described by its type alone. */
  readonly isSecret?: boolean;
}

export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule<Options[Name]> };

/** For an option that is checked like an argument, once it is read. */
export const UNCHECKED: Rule<undefined> = {
  fallback: undefined,
  expected: 'left out, or given a value',
  accepts: (value) => value !== null,
};

export function oneOf<T>(choices: readonly T[], fallback?: T): Rule<T> {
  const expected = `one of ${choices.join(', ')}`;
  const rule = { expected, accepts: (value: unknown) => choices.includes(value as T) };
  return fallback === undefined ? rule : { ...rule, fallback };
}

export function megabytes(fallback: number): Rule<number> {
  const accepts = (value: unknown): boolean => Number.isFinite(value) && (value as number) > 0;
  return { fallback, expected: 'a number of megabytes above 0', accepts };
}

/** A string is quoted, or '8' would seem to be refused for not being 8. */
function describe(value: unknown, isSecret = false): string {
  if (isSecret || Object(value) === value)
    return `${typeof value === 'object' ? 'an' : 'a'} ${typeof value}`;
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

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
    if ((value !== undefined || !('fallback' in rules[name])) && !rules[name].accepts(value)) {
      const shown = describe(value, rules[name].isSecret);
      throw new QuickStoreError(
        'INVALID_OPTION',
        `The option ${name} must be ${rules[name].expected}, not ${shown}.`,
      );
    }
    options[name] = value ?? rules[name].fallback!;
  }
  return options as Required<Options>;
}
