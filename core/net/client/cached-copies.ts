/**
 * The application's account of the copies that it has: which memory holds each, and which were read ahead.
 *
 * A cached page may be used without asking if the link holds its lock, and the frame is the memory
 * that its last version was put in. Invalidation therefore needs no word from the link: the next use
 * finds the lock gone, and sends the digest of what it has.
 */
import { ReadAhead, type ReadAheadSettings } from '../../client/read-ahead.js';
import type { PageId } from '../../page/page.js';
import type { SentPage } from '../protocol/messages.js';

export class CachedCopies {
  readonly ahead: ReadAhead;
  readonly holders = new Map<PageId, Uint8Array>();
  /** The server has yet to be told. */
  private readonly dropped = new Set<PageId>();

  /** Unless it `keepsLocks`, the server does not list its copies. */
  constructor(
    private readonly keepsLocks: boolean,
    readAhead: ReadAheadSettings,
  ) {
    const windowPages = keepsLocks ? readAhead.windowPages : 0;
    this.ahead = new ReadAhead({ ...readAhead, windowPages }, (page) => this.drop(page));
  }

  hold(page: PageId, bytes: Uint8Array): void {
    if (!this.keepsLocks) return;
    this.holders.set(page, bytes);
    this.dropped.delete(page);
  }

  /** For pages that have come with their locks, and are not wanted yet. */
  keepAhead(pages: readonly SentPage[]): void {
    for (const { page, bytes } of pages) {
      this.holders.delete(page);
      this.ahead.add(page, bytes);
    }
  }

  /** For a page that the client has been allocated. */
  renew(page: PageId): void {
    this.forget(page);
    this.dropped.delete(page);
  }

  drop(page: PageId): void {
    this.forget(page);
    if (this.keepsLocks) this.dropped.add(page);
  }

  takeDropped(): PageId[] {
    const dropped = [...this.dropped];
    if (dropped.length > 0) this.dropped.clear();
    return dropped;
  }

  private forget(page: PageId): void {
    this.holders.delete(page);
    this.ahead.take(page);
  }
}
