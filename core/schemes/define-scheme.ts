import { oneOf, readOptions, type Rules } from '../base/options.js';
import { SHIPPINGS, type Scheme } from '../client/capture.js';

const MAX_NAME_LENGTH = 64;

const SCHEME_RULES: Rules<Scheme> = {
  name: {
    expected: `one line of 1 to ${MAX_NAME_LENGTH} characters`,
    accepts: (name) =>
      typeof name === 'string' && name.length <= MAX_NAME_LENGTH && /^(?!\s*$)\P{Cc}+$/u.test(name),
  },
  ship: oneOf(SHIPPINGS),
  capture: { expected: 'a function', accepts: (capture) => typeof capture === 'function' },
};

/**
 * Makes a recovery scheme, for the option `recovery`. Test it with `checkScheme` before you trust it:
 * a change that its capture misses is lost.
 *
 * @example
 * ```ts
 * const scheme = defineScheme({ name: 'sl-redo', ship: 'log-only', capture: logBlocks });
 * const store = openStore('parts.qs', { recovery: scheme });
 * ```
 */
export function defineScheme(scheme: Scheme): Scheme {
  return Object.freeze(readOptions(scheme, SCHEME_RULES));
}

/** For an option's rule. It throws, with what is wrong, for a value that was only meant to be a scheme. */
export function isScheme(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || !('capture' in value)) return false;
  defineScheme(value as Scheme);
  return true;
}
