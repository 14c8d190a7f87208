/**
 * The snapshot that a client's transaction glances at, once it can no longer glance at the present: a page that it has
 * glanced at has been called back, or one that it wants is locked.
 *
 * Invariants:
 *  1. It begins while the client still has the lock of each page that the transaction has read, so it agrees with those.
 *  2. While it lasts, the client gets a copy of a page that has changed since only with a warning.
 */
import { hasCode } from '../../base/errors.js';
import type { PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import type { Client, ServedStore } from './served-store.js';

export class ClientPast {
  /** The pages that commits have changed since it began. Undefined if there is no snapshot. */
  private changed: PageIds | undefined;
  private transaction = -1;

  constructor(
    private readonly store: ServedStore,
    private readonly client: Client,
  ) {}

  /** Call it with the number in each message. One snapshot serves one transaction. True if the number is new. */
  noteTransaction(transaction: number): boolean {
    if (transaction === this.transaction) return false;
    this.end();
    this.transaction = transaction;
    return true;
  }

  /** Unless it has begun. */
  begin(): void {
    if (this.changed) return;
    this.store.changesSincePasts.add((this.changed = new PageIds()));
    this.store.counters.snapshots++;
    // If the engine has stopped, the next read says so.
    this.store.engine.call('beginPast', this.client.number).catch(() => {});
  }

  end(): void {
    if (!this.changed) return;
    this.store.changesSincePasts.delete(this.changed);
    this.changed = undefined;
    void this.store.engine.call('endPast', this.client.number);
  }

  isOutdated(page: PageId): boolean {
    return this.changed?.has(page) ?? false;
  }

  /** Null if the page was free. */
  async read(page: PageId): Promise<Uint8Array | null> {
    const { store, client } = this;
    this.begin();
    for (;;) {
      const holder = store.prepared.holderOf(page);
      try {
        const bytes = await store.engine.call('readPast', client.number, page);
        await store.syncOf(page, client);
        return bytes;
      } catch (error) {
        const prepared = holder ?? store.prepared.holderOf(page);
        if (!prepared || !hasCode(error, 'LOCK_TIMEOUT')) throw error;
        client.checkPresent();
        await store.prepared.waitFor(prepared, client, page);
      }
    }
  }
}
