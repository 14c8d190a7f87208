/**
 * One client's latches. If others are waiting, and it has been coming straight back for more, it keeps them between
 * transactions for a slice of time. Timers take them away, so nobody can wait for them in a cycle.
 */
import type { Clock } from '../../base/clock.js';
import { MAX_SLICE_MS, Slice } from '../../base/slice.js';
import type { PageId } from '../../page/page.js';
import { latchResource, type LockTable, type Resource } from '../../server/locks/lock-table.js';
import type { Locker } from '../../server/locks/waits-for.js';

const IDLE_MS = 5;

export class ClientLatches {
  /** By the running transaction. */
  private readonly held = new Set<Resource>();
  private readonly keeper: Locker = { birth: 0, timeoutMs: 0 };
  private slice: Slice | undefined;
  private idleSince: number | undefined;
  private isPrompt = false;
  /** Set while it keeps any. */
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly locks: LockTable,
    private readonly client: Locker,
    private readonly clock: Clock,
  ) {}

  /** In rising order. `checkPresent` is called after each wait. */
  async acquire(pages: readonly PageId[], checkPresent: () => void): Promise<void> {
    const { locks, client, keeper } = this;
    if (pages.length === 0) return;
    const latches = pages.toSorted((a, b) => a - b).map(latchResource);
    const continues = latches.every((latch) => locks.modeOf(keeper, latch) === 'X');
    if (continues) for (const latch of latches) locks.handOver(latch, keeper, client);
    const slice = continues || this.held.size > 0 ? this.slice : undefined;
    this.letGo();
    for (const latch of latches) {
      this.held.add(latch);
      await locks.acquire(client, latch, 'X');
      checkPresent();
    }
    this.slice = slice ?? new Slice(this.clock.now());
  }

  /** Call it just before a committed transaction's locks are released. */
  keepIfWanted(): void {
    const { locks, held, slice } = this;
    // It has not needed any that it still keeps.
    this.letGo();
    const isWanted = this.isPrompt && [...held].some((latch) => locks.isAwaited(latch));
    if (!isWanted || !slice?.hasRoomAfterOne(this.clock.now())) return;
    for (const latch of held) locks.handOver(latch, this.client, this.keeper);
    this.keepFor(MAX_SLICE_MS);
  }

  /** Those of the transaction. */
  release(): void {
    for (const latch of this.held) this.locks.release(this.client, latch);
    this.held.clear();
  }

  noteCommitAnswered(): void {
    this.idleSince = this.clock.now();
    if (this.cancelTimer) this.keepFor(IDLE_MS);
  }

  noteRequest(): void {
    if (this.idleSince === undefined) return;
    const now = this.clock.now();
    this.isPrompt = now - this.idleSince < IDLE_MS;
    this.idleSince = undefined;
    if (this.cancelTimer)
      this.keepFor(Math.max(IDLE_MS, this.slice!.startedAt + MAX_SLICE_MS - now));
  }

  /** Of those that it keeps. */
  letGo(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.locks.releaseAll(this.keeper);
  }

  private keepFor(ms: number): void {
    this.cancelTimer?.();
    this.cancelTimer = this.clock.after(Math.ceil(ms), () => this.letGo());
  }
}
