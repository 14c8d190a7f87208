/** How long a client of a shared store waits before it gives the thread back, or gives up. */
import { QuickStoreError } from './errors.js';

/** A store that has gone is given so long to come back, by all the attempts that are made meanwhile. */
const RIDE_OUT_MS = 3000;
const [MIN_RECONNECT_MS, MAX_RECONNECT_MS] = [100, 1000];

/** How often a store that is away is tried, when nobody is waiting for it. */
export const BACKGROUND_REDIAL_MS = 500;

/** For one attempt at a transaction: how long it keeps trying, and how long it waits for a try that is under way. */
export function reconnectTimes(awayMs: number): { redialMs: number; limitMs: number } {
  const redialMs = Math.max(0, Math.min(MAX_RECONNECT_MS, RIDE_OUT_MS - awayMs));
  return { redialMs, limitMs: redialMs + MIN_RECONNECT_MS };
}

/**
 * Ends an attempt that will not block any longer. What it was waiting for goes on, and the attempt can be made again
 * when that is done, or after `pauseMs`.
 */
export class GaveUp extends QuickStoreError {
  constructor(
    location: string,
    readonly pauseMs?: number,
  ) {
    super(
      'LOCK_TIMEOUT',
      `${location} has not answered yet, so this transaction is rolled back, to be run again when it has. Do not catch this error.`,
    );
  }
}
