/** The locks of prepared transactions, which belong to no client and outlast the server. */
import type { Clock } from '../../base/clock.js';
import type { PageId } from '../../page/page.js';
import type { PageIds } from '../../page/page-ids.js';
import type { PreparedInfo } from '../../page/two-phase.js';
import type { LockTable } from '../../server/locks/lock-table.js';
import type { Locker, WaitsFor } from '../../server/locks/waits-for.js';

/** A coordinator that is running needs a few syncs to finish. */
const DOUBT_AFTER_MS = 1000;

interface PreparedLocker extends Locker {
  readonly gtid: string;
  readonly pages: PageIds;
  readonly preparedAt: number;
  /** It does not outlast the server. */
  readonly note: Uint8Array | undefined;
  /** Its client, until that leaves. */
  preparer: Locker | undefined;
  /** Those that wait for it with no lock. */
  readonly waiters: Set<Locker>;
}

export class PreparedLocks {
  private readonly byGtid = new Map<string, PreparedLocker>();

  constructor(
    private readonly locks: LockTable,
    private readonly waits: WaitsFor,
    private readonly clock: Clock,
  ) {}

  get(gtid: string): PreparedLocker | undefined {
    return this.byGtid.get(gtid);
  }

  holderOf(page: PageId): PreparedLocker | undefined {
    for (const locker of this.byGtid.values()) if (locker.pages.has(page)) return locker;
    return undefined;
  }

  /** Until it is resolved. The waiter is in no queue, so it holds nobody up. */
  async waitFor(locker: PreparedLocker, waiter: Locker, page: PageId): Promise<void> {
    if (this.byGtid.get(locker.gtid) !== locker) return;
    locker.waiters.add(waiter);
    await this.waits.wait(waiter, {
      subject: `page ${page}`,
      blockers: () => [locker],
      withdraw: () => locker.waiters.delete(waiter),
    });
  }

  list(): PreparedInfo[] {
    return Array.from(this.byGtid.values(), ({ gtid, preparer, preparedAt }) => ({
      gtid,
      isInDoubt: !preparer || this.clock.now() - preparedAt >= DOUBT_AFTER_MS,
    }));
  }

  /** It takes over the preparer's locks, ahead of whoever is waiting for them. */
  add(gtid: string, pages: PageIds, preparer?: Locker, note?: Uint8Array): void {
    const preparedAt = this.clock.now();
    const locker = {
      birth: 0,
      timeoutMs: 0,
      gtid,
      pages,
      preparedAt,
      preparer,
      note,
      waiters: new Set<Locker>(),
    };
    this.byGtid.set(gtid, locker);
    if (preparer) this.locks.transfer(preparer, locker);
    // A page written under a kept lock may have a reader in line already. The engine refuses that one.
    for (const page of pages) this.locks.tryAcquire(locker, page, 'X');
  }

  release(locker: PreparedLocker): void {
    if (this.byGtid.get(locker.gtid) === locker) this.byGtid.delete(locker.gtid);
    this.locks.releaseAll(locker);
    for (const waiter of locker.waiters) this.waits.wake(waiter);
    locker.waiters.clear();
  }

  releaseAll(): void {
    for (const locker of this.byGtid.values()) this.release(locker);
  }

  noteDeparture(client: Locker): void {
    for (const locker of this.byGtid.values()) {
      if (locker.preparer === client) locker.preparer = undefined;
    }
  }
}
