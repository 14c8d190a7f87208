import { QuickStoreError } from './errors.js';

export const DEFAULT_RETRIES = 10;

const MAX_BACK_OFF_MS = 200;

/** One run of a function that may be run again. Those of different stores can nest. */
export class Attempt {
  /** It failed, and its function has been run again. */
  isRepeated = false;
  readonly outermost: Attempt;
  /** For every iterator that it makes, and that counts from 0. */
  readonly start: Bookmark<number> = { attempt: this, position: 0, earlier: undefined };

  constructor(readonly outer: Attempt | undefined) {
    this.outermost = outer?.outer ? outer.outermost : this;
  }
}

/** Where an iterator was when an attempt first used it. */
export interface Bookmark<Position> {
  readonly attempt: Attempt;
  readonly position: Position;
  readonly earlier: Bookmark<Position> | undefined;
}

/** The innermost that is running on this thread. Around them all is one that never ends. */
export const attempts = { current: new Attempt(undefined) };

export function isRetryable(error: unknown): error is QuickStoreError {
  return error instanceof QuickStoreError && error.retryable;
}

/** A random pause that doubles. */
export function backOffMs(failures: number): number {
  return Math.random() * Math.min(2 ** failures, MAX_BACK_OFF_MS);
}

/** Runs `attempt` again after each retryable error. */
export function retrying<T>(attempt: () => T, retries = DEFAULT_RETRIES): T {
  const outer = attempts.current;
  for (let failures = 0; ; failures++) {
    const current = (attempts.current = new Attempt(outer));
    try {
      return attempt();
    } catch (error) {
      // Written out, as a call that overflowed here would hide the error.
      if (!(error instanceof QuickStoreError && error.retryable) || failures >= retries)
        throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, backOffMs(failures));
      current.isRepeated = true;
    } finally {
      attempts.current = outer;
    }
  }
}

/**
 * For an iterator at `position`, whose last step was in another attempt than the current one. It
 * goes on from the result's, which is before all that it gave to attempts that have been repeated.
 */
export function resume<Position>(last: Bookmark<Position>, position: Position): Bookmark<Position> {
  const attempt = attempts.current;
  let earlier: Bookmark<Position> | undefined = last;
  for (; earlier && isVoid(earlier.attempt); earlier = earlier.earlier) position = earlier.position;
  // Only an attempt that is still running can yet be repeated.
  if (earlier?.attempt.outermost !== attempt.outermost) earlier = undefined;
  return { attempt, position, earlier };
}

/** Whether it, or one that it ran in, has been repeated. */
export function isVoid(attempt: Attempt | undefined): boolean {
  while (attempt && !attempt.isRepeated) attempt = attempt.outer;
  return attempt !== undefined;
}
