/** Each call looks for a trap in it, and with no prototype that ends sooner. */
const NO_TRAPS = Object.setPrototypeOf({}, null) as object;

/**
 * Keeps V8 from inlining a slow path. A cold run takes it so often that V8 thinks it hot, and spends
 * the inlining budget of the application's loops on it. V8 never inlines a call through a Proxy.
 */
export function outOfLine<F extends (...args: never[]) => unknown>(slowPath: F): F {
  return new Proxy(slowPath, NO_TRAPS);
}
