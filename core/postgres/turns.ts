/**
 * When a client on PostgreSQL takes turns with the others.
 *
 * | Its last commit                                       | Its next writing transaction                       |
 * | ----------------------------------------------------- | -------------------------------------------------- |
 * | was stored, and it has lately met nobody in the queue | begins at once                                     |
 * | was refused; or it has met others there               | waits for its turn                                 |
 * | was refused twice in a row, or after long work        | also makes the turn exclusive                      |
 *
 * A client keeps its turn for a slice of time, unless it falls idle.
 */
import { QuickStoreError } from '../base/errors.js';
import { GaveUp } from '../base/patience.js';
import { Slice } from '../base/slice.js';
import type { TurnQueue } from './turn-queue.js';

const LONG_MS = 25;
const IDLE_MS = 2;
/** It stops queueing once it has had the queue to itself so often. */
const QUIET_TURNS = 3;

export class Turns {
  private losses = 0;
  private turnsLeft = 0;
  private wasLong = false;
  /** When the running transaction began, if it may write. */
  private begunAt: number | undefined;
  private slice: Slice | undefined;
  private idleAt = 0;
  /** For one transaction, or until `takeExclusive`'s result is called. */
  private exclusiveFor: 'transaction' | 'caller' | undefined;

  constructor(
    readonly queue: TurnQueue,
    private readonly location: string,
    private readonly lockTimeoutMs: number,
  ) {}

  get isQueueing(): boolean {
    return this.turnsLeft > 0 || this.exclusiveFor !== undefined;
  }

  /** Before the snapshot of a transaction that may write. */
  begin(): void {
    const now = performance.now();
    if (this.exclusiveFor !== 'caller' && this.turnsLeft > 0) {
      const isExclusive = this.losses >= (this.wasLong ? 1 : 2);
      const isHeld = now < this.idleAt && !!this.slice?.hasRoomAfterOne(now);
      if (isHeld) this.queue.stay();
      if ((isHeld || this.wait(this.lockTimeoutMs)) && isExclusive) {
        this.exclusiveFor = 'transaction';
        this.queue.exclude();
      }
    }
    this.begunAt = performance.now();
  }

  /** For any transaction. One that got no verdict leaves the count of losses as it is. */
  end(isRefused: boolean | undefined): void {
    const { begunAt } = this;
    if (begunAt === undefined) return;
    const now = performance.now();
    this.begunAt = undefined;
    if (isRefused === false) this.losses = 0;
    if (isRefused) {
      this.losses++;
      this.wasLong = now - begunAt > LONG_MS;
      this.turnsLeft = QUIET_TURNS;
    }
    if (this.exclusiveFor === 'caller') return;
    if (this.exclusiveFor || this.turnsLeft === 0) return this.leave();
    this.idleAt = now + IDLE_MS;
    this.queue.leaveAfter(IDLE_MS);
  }

  /** For a commit that has found the turn exclusive. */
  waitToCommit(): void {
    if (this.wait(this.lockTimeoutMs)) return;
    throw new QuickStoreError(
      'LOCK_TIMEOUT',
      `A transaction on ${this.location} was rolled back, as another client kept its turn for more than ${this.lockTimeoutMs} ms. Run it again, or raise lockTimeoutMs.`,
    );
  }

  /** The same, for a client that must not block. Its transaction is to be run again, in its turn. */
  giveWay(): GaveUp {
    this.turnsLeft = QUIET_TURNS;
    this.slice = undefined;
    return new GaveUp(this.location, 0);
  }

  /** For any number of transactions. It waits for as long as it takes, and gives what ends the turn. */
  takeExclusive(): () => void {
    this.wait(Infinity);
    this.exclusiveFor = 'caller';
    this.queue.exclude();
    return () => this.leave();
  }

  /** False if it has not come. */
  private wait(limitMs: number): boolean {
    const { ahead, others } = this.queue.wait(limitMs);
    this.turnsLeft = others > 0 ? QUIET_TURNS : Math.max(0, this.turnsLeft - 1);
    this.slice = ahead === 0 ? new Slice(performance.now()) : undefined;
    return ahead === 0;
  }

  private leave(): void {
    this.exclusiveFor = undefined;
    this.slice = undefined;
    this.queue.leave();
  }
}
