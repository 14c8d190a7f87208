import { QuickStoreError } from './errors.js';

export const DEFAULT_RETRIES = 10;

const MAX_BACK_OFF_MS = 200;

export function isRetryable(error: unknown): error is QuickStoreError {
  return error instanceof QuickStoreError && error.retryable;
}

/** Runs `attempt` again after each retryable error, with a random pause that doubles. */
export function retrying<T>(attempt: () => T, retries = DEFAULT_RETRIES): T {
  for (let failures = 0; ; failures++) {
    try {
      return attempt();
    } catch (error) {
      if (!isRetryable(error) || failures >= retries) throw error;
      const waitMs = Math.random() * Math.min(2 ** failures, MAX_BACK_OFF_MS);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, waitMs);
    }
  }
}
