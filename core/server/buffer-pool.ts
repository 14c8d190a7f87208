/**
 * The server's cache of pages: steal, no-force, with clock replacement.
 *
 * Invariants:
 *  1. A page goes home only once the log is durable up to its `forceLsn`: write-ahead logging.
 *  2. A dirty page can be rebuilt from its home and the log from its `recoveryLsn` on.
 *  3. Nothing is pinned: a buffer is valid until the next call that may need a free one.
 */
import { corrupt } from '../base/errors.js';
import { NO_LSN, NO_PAGE, PageBuffer, type Lsn, type PageId } from '../page/page.js';
import type { PageIds } from '../page/page-ids.js';
import type { Volume } from './files/volume.js';
import type { PageAndLsn } from './log/log-record.js';
import type { Log } from './log/log.js';

export class PoolBuffer extends PageBuffer {
  /** Negative for an uncommitted image, which is never dirty and so never goes home. */
  page = NO_PAGE;
  isDirty = false;
  recoveryLsn = NO_LSN;
  forceLsn = NO_LSN;
  wasUsed = false;
}

/**
 * The memory of closed pools. The collector is slow to free it, so the next pool may use it. It is
 * one list, because a WeakRef pins its target until the job ends, and a loop may close many pools.
 */
let retired: WeakRef<Uint8Array[]> | undefined;

export class BufferPool {
  private readonly buffers: PoolBuffer[] = [];
  private readonly unused: PoolBuffer[] = [];
  private readonly byPage = new Map<PageId, PoolBuffer>();
  private hand = 0;

  constructor(
    private readonly volume: Volume,
    private readonly log: Log,
    private readonly capacityPages: number,
  ) {}

  find(page: PageId): PoolBuffer | undefined {
    const buffer = this.byPage.get(page);
    if (buffer) buffer.wasUsed = true;
    return buffer;
  }

  /** The page, from its home if it is not here. */
  read(page: PageId): PoolBuffer {
    const cached = this.find(page);
    if (cached) return cached;
    const buffer = this.claim(page);
    try {
      this.readHome(page, buffer);
    } catch (error) {
      this.drop(page);
      throw error;
    }
    return buffer;
  }

  readHome(page: PageId, into: PageBuffer): void {
    this.volume.read(page, into);
    if (into.lrc > this.log.endLsn) {
      throw corrupt(this.volume.path, `page ${page} is newer than the log beside it`);
    }
  }

  /** The page's buffer, for a caller that will overwrite all of it. */
  claim(page: PageId): PoolBuffer {
    let buffer = this.find(page);
    if (!buffer) {
      buffer = this.takeFreeBuffer();
      this.assign(buffer, page);
    }
    return buffer;
  }

  /** Forgets a page, dirty or not. */
  drop(page: PageId): void {
    const buffer = this.byPage.get(page);
    if (!buffer) return;
    this.byPage.delete(page);
    buffer.isDirty = false;
    this.unused.push(buffer);
  }

  /** Gives a buffer to another page, which is not in the pool. */
  reassign(buffer: PoolBuffer, page: PageId): void {
    this.byPage.delete(buffer.page);
    this.assign(buffer, page);
  }

  /** Call it after appending the records that the buffer now reflects. */
  markDirty(buffer: PoolBuffer, recoveryLsn: Lsn): void {
    if (!buffer.isDirty || recoveryLsn < buffer.recoveryLsn) buffer.recoveryLsn = recoveryLsn;
    buffer.isDirty = true;
    buffer.forceLsn = this.log.endLsn;
  }

  /** Those of `pages` that are dirty, with their recovery LSNs. */
  dirtyPages(pages: Iterable<PageId> = this.byPage.keys()): PageAndLsn[] {
    const dirty: PageAndLsn[] = [];
    for (const page of pages) {
      const buffer = this.byPage.get(page);
      if (buffer?.isDirty) dirty.push([page, buffer.recoveryLsn]);
    }
    return dirty;
  }

  /** Sends home every page that has been dirty since before `lsn`. */
  cleanBefore(lsn: number): void {
    this.cleanWhere((buffer) => buffer.recoveryLsn < lsn);
  }

  cleanPages(pages: PageIds): void {
    this.cleanWhere((buffer) => pages.has(buffer.page));
  }

  close(): void {
    const spare = retired?.deref() ?? [];
    // Taken out first, so that closing twice cannot give two pools the same memory.
    for (const { bytes } of this.buffers.splice(0)) spare.push(bytes);
    retired = new WeakRef(spare);
    this.byPage.clear();
    this.unused.length = this.hand = 0;
  }

  private cleanWhere(isChosen: (buffer: PoolBuffer) => boolean): void {
    const chosen = this.buffers.filter((buffer) => buffer.isDirty && isChosen(buffer));
    chosen.sort((a, b) => a.page - b.page);
    const { capacityPages } = this.volume.doublewrite;
    while (chosen.length > 0) this.clean(chosen.splice(0, capacityPages));
  }

  private assign(buffer: PoolBuffer, page: PageId): void {
    buffer.page = page;
    buffer.wasUsed = true;
    this.byPage.set(page, buffer);
  }

  private takeFreeBuffer(): PoolBuffer {
    if (this.unused.length === 0) {
      if (this.buffers.length < this.capacityPages) {
        const buffer = new PoolBuffer(retired?.deref()?.pop());
        this.buffers.push(buffer);
        return buffer;
      }
      this.evict();
    }
    return this.unused.pop()!;
  }

  private evict(): void {
    const { buffers } = this;
    while (buffers[this.hand].wasUsed) {
      buffers[this.hand].wasUsed = false;
      this.hand = (this.hand + 1) % buffers.length;
    }
    const victim = buffers[this.hand];
    if (victim.isDirty) {
      // A batch costs two syncs whatever its size, so the next victims go home with this one.
      const batch: PoolBuffer[] = [];
      const { capacityPages } = this.volume.doublewrite;
      for (let i = 0; i < buffers.length && batch.length < capacityPages; i++) {
        const buffer = buffers[(this.hand + i) % buffers.length];
        if (buffer.isDirty) batch.push(buffer);
      }
      this.clean(batch);
    }
    this.drop(victim.page);
    this.hand = (this.hand + 1) % buffers.length;
  }

  private clean(batch: readonly PoolBuffer[]): void {
    for (const buffer of batch) this.log.force(buffer.forceLsn);
    this.volume.write(batch, this.log.durableLsn);
    for (const buffer of batch) buffer.isDirty = false;
  }
}
