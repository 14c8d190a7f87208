/**
 * Knows where the server's copy of each page is: in the pool, at home, or, under whole-page
 * logging, in the log. This is the paper's WPL table.
 *
 * Invariants:
 *  1. An uncommitted image is cached beside the page's committed copy, never in its place. The
 *     pool may drop it at any time, as the log has it.
 *  2. A page in `committedImages` is not in the pool, and its home is out of date.
 *  3. A committed image holds its place in the log until the page is home or a later one commits.
 */
import { hasCode } from '../base/errors.js';
import { PAGE_BYTES, PageBuffer, type Lsn, type PageId } from '../page/page.js';
import { UpdateKind, type PageUpdate } from '../page/page-update.js';
import type { BufferPool, PoolBuffer } from './buffer-pool.js';
import type { PageAndLsn } from './log/log-record.js';
import type { Log } from './log/log.js';

export class PageTable {
  imagesReread = 0;
  private readonly committedImages = new Map<PageId, { imageLsn: Lsn; commitLsn: Lsn }>();

  constructor(
    readonly pool: BufferPool,
    private readonly log: Log,
  ) {}

  /** The server's copy of a page. */
  read(page: PageId): PoolBuffer {
    const image = this.committedImages.get(page);
    if (!image) return this.pool.read(page);
    const buffer = this.reread(page, image.imageLsn);
    this.committedImages.delete(page);
    buffer.lrc = image.commitLsn;
    this.pool.markDirty(buffer, image.imageLsn);
    return buffer;
  }

  /** Reads a page from its home with no buffer, unless the server's copy is elsewhere. */
  tryReadPast(page: PageId, into: Uint8Array): boolean {
    if (this.committedImages.has(page) || this.pool.find(page)) return false;
    this.pool.readHome(page, new PageBuffer(into));
    return true;
  }

  /** The buffer for the server's copy, for a caller that will overwrite all of it. */
  replace(page: PageId): PoolBuffer {
    const buffer = this.pool.claim(page);
    const image = this.committedImages.get(page);
    if (image) {
      this.committedImages.delete(page);
      this.pool.markDirty(buffer, image.imageLsn);
    }
    return buffer;
  }

  /** Whether the server's copy is readable and has this LRC or a later one. */
  hasReached(page: PageId, lrc: number): boolean {
    const image = this.committedImages.get(page);
    if (image) return image.commitLsn >= lrc;
    try {
      return this.pool.read(page).lrc >= lrc;
    } catch (error) {
      if (hasCode(error, 'CORRUPT')) return false;
      throw error;
    }
  }

  /** Applies the update logged at `lsn`, unless the page already reflects it. */
  redo(update: PageUpdate, lsn: Lsn): void {
    // A fresh page owes nothing to what was there, so that is not even read.
    const isFresh = update.kind === UpdateKind.fresh;
    const buffer = isFresh ? this.replace(update.page) : this.read(update.page);
    if (!isFresh && buffer.lrc >= update.lrc) return;
    update.redo(buffer);
    this.pool.markDirty(buffer, lsn);
  }

  cacheImage(page: PageId, bytes: Uint8Array): void {
    this.pool.claim(uncommitted(page)).bytes.set(bytes);
  }

  /** The uncommitted image logged at `imageLsn`. */
  readImage(page: PageId, imageLsn: Lsn): PoolBuffer {
    return this.pool.find(uncommitted(page)) ?? this.reread(uncommitted(page), imageLsn);
  }

  dropImage(page: PageId): void {
    this.pool.drop(uncommitted(page));
  }

  /** Makes an image the server's copy, with the commit's LSN as its LRC. Does no I/O. */
  commitImage(page: PageId, imageLsn: Lsn, commitLsn: Lsn): void {
    this.pool.drop(page);
    const buffer = this.pool.find(uncommitted(page));
    if (buffer) {
      this.committedImages.delete(page);
      this.pool.reassign(buffer, page);
      buffer.lrc = commitLsn;
      this.pool.markDirty(buffer, imageLsn);
    } else {
      this.committedImages.set(page, { imageLsn, commitLsn });
    }
  }

  /** Every page whose home is out of date, with where its redo must begin. */
  dirtyPages(): PageAndLsn[] {
    const images = [...this.committedImages].map(([page, { imageLsn }]): PageAndLsn => [
      page,
      imageLsn,
    ]);
    return [...this.pool.dirtyPages(), ...images];
  }

  /** Sends home every page that has been out of date since before `lsn`. */
  cleanBefore(lsn: number): void {
    for (const [page, { imageLsn }] of this.committedImages) if (imageLsn < lsn) this.read(page);
    this.pool.cleanBefore(lsn);
  }

  private reread(key: PageId, imageLsn: Lsn): PoolBuffer {
    const image = this.log.read(imageLsn).body.subarray(0, PAGE_BYTES);
    const buffer = this.pool.claim(key);
    buffer.bytes.set(image);
    this.imagesReread++;
    return buffer;
  }
}

function uncommitted(page: PageId): PageId {
  return -(page as number) as PageId;
}
