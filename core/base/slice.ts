const SHORT_MS = 25;
const TRANSACTIONS = 16;

export const MAX_SLICE_MS = 100;

/**
 * A client's turn, among clients that change the same things. Handing it on costs as much as a few small transactions, so
 * one that has more to do keeps it for a while.
 */
export class Slice {
  private transactions = 0;

  constructor(readonly startedAt: number) {}

  /** Call it once for each transaction that it has had. */
  hasRoomAfterOne(now: number): boolean {
    const limitMs = ++this.transactions < TRANSACTIONS ? MAX_SLICE_MS : SHORT_MS;
    return now - this.startedAt < limitMs;
  }
}
