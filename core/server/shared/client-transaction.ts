/**
 * A transaction of a client in another process, whose every promise is checked before it can touch
 * the store.
 *
 * Its updates are numbered here, and its pages given the LRC of their last update. Under the
 * algorithms that write before asking, or keep write locks, a client could not know the right LRCs.
 */
import { setUint64, viewOf } from '../../base/bytes.js';
import { demand } from '../../base/errors.js';
import { PageBuffer, type PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import { splitUpdates, UPDATE_LRC_AT, UpdateKind } from '../../page/page-update.js';
import type { PageRole, Shipment } from '../../page/shipment.js';
import type { PageServer } from '../page-server.js';
import { Transaction } from '../transaction.js';
import type { Snapshots } from './snapshot.js';

export class ClientTransaction {
  readonly transaction = new Transaction();
  readonly freed = new PageIds();
  private readonly lastLrcs = new Map<PageId, number>();

  constructor(
    private readonly server: PageServer,
    private readonly snapshots: Pick<Snapshots, 'preserve'>,
  ) {}

  fetch(page: PageId, into: Uint8Array): boolean {
    demand(!this.transaction.awaitedPages.has(page), 'a page is shipped before it is read again');
    return this.server.fetch(this.transaction, page, into);
  }

  /** A batch of updates is known to be well formed. */
  receive(shipment: Shipment): void {
    if (shipment.type === 'log') this.receiveLog(shipment.bytes, shipment.apply);
    else this.receivePage(shipment.role, shipment.page, shipment.bytes);
  }

  free(page: PageId): void {
    this.change(page);
    this.freed.add(page);
  }

  checkComplete(): void {
    demand(this.transaction.awaitedPages.size === 0, 'every logged page is shipped before commit');
  }

  private receiveLog(batch: Uint8Array, apply: boolean): void {
    const { server, transaction } = this;
    for (const { page, kind, bytes } of splitUpdates(batch)) {
      demand(!transaction.images.has(page), 'a page travels as updates or as images');
      demand(
        kind !== UpdateKind.fresh || transaction.allocated.has(page),
        'only a new page is fresh',
      );
      demand(!apply || !transaction.awaitedPages.has(page), 'updates are applied in order');
      this.change(page);
      const lrc = server.endLsn + 1;
      setUint64(viewOf(bytes), UPDATE_LRC_AT, lrc);
      this.lastLrcs.set(page, lrc);
      server.receiveLog(transaction, bytes, apply);
    }
  }

  private receivePage(role: PageRole, page: PageId, bytes: Uint8Array): void {
    const { server, transaction } = this;
    this.change(page);
    if (role === 'logged') {
      demand(transaction.awaitedPages.has(page), "a page's updates are shipped before it is");
      new PageBuffer(bytes).lrc = this.lastLrcs.get(page)!;
      server.receivePage(transaction, page, bytes);
    } else if (role === 'image') {
      demand(!this.lastLrcs.has(page), 'a page travels as updates or as images');
      server.receiveImage(transaction, page, bytes);
    } else {
      demand(transaction.allocated.has(page), 'only a new page skips the log');
      server.receiveUnlogged(transaction, page, bytes);
    }
  }

  private change(page: PageId): void {
    const { changed } = this.transaction;
    if (changed.has(page)) return;
    this.server.prepared.checkFree(page);
    const exists = this.transaction.allocated.has(page) || this.server.space.isAllocated(page);
    demand(exists, 'only an allocated page is changed');
    this.snapshots.preserve(this.transaction, page);
    changed.add(page);
  }
}
