/**
 * Moves memory between the page cache and the recovery buffer, between transactions. Their sum stays
 * what the options give, and the cache within half of its own size either way.
 *
 * The cache comes first, as the QuickStore paper found: a miss costs far more than logging early. So the
 * buffer gains only while nothing is being evicted.
 */
import type { PageCache } from './page-cache.js';
import { PAGE_BYTES } from '../page/page.js';

/** Of its own size, what the buffer never lends. */
const KEPT_SHARE = 1 / 8;

export class MemoryBalance {
  private readonly mostLentPages: number;
  private readonly mostBorrowedPages: number;
  private readonly ownCachePages: number;
  private readonly ownBytes: number;
  capacityBytes: number;
  private evictions = 0;
  private wasShort = false;

  constructor(
    private readonly cache: PageCache,
    bufferBytes: number,
  ) {
    const half = Math.floor(cache.capacityPages / 2);
    this.ownCachePages = cache.capacityPages;
    this.capacityBytes = this.ownBytes = Math.max(bufferBytes, PAGE_BYTES);
    this.mostBorrowedPages = Math.max(0, Math.min(half, cache.capacityPages - 4));
    this.mostLentPages = Math.min(
      half,
      Math.floor(((1 - KEPT_SHARE) * (this.ownBytes - PAGE_BYTES)) / PAGE_BYTES),
    );
  }

  /** Whether the buffer may hold this much. */
  grants(bytes: number): boolean {
    if (bytes <= this.capacityBytes) return true;
    this.wasShort = true;
    return false;
  }

  /** Call it between transactions. */
  adjust(): void {
    const { cache, ownCachePages, wasShort } = this;
    const before = cache.capacityPages;
    const isCacheShort = cache.evictions > this.evictions;
    this.wasShort = false;
    if (!isCacheShort && !wasShort) return;
    // First what the cache has never filled, then a step that a wrong guess can afford.
    const pages = isCacheShort
      ? ownCachePages + this.mostLentPages
      : Math.max(
          ownCachePages - this.mostBorrowedPages,
          Math.min(cache.size, before - (before >>> 5)),
        );
    if (isCacheShort || cache.tryShrink(pages)) cache.capacityPages = pages;
    this.evictions = cache.evictions;
    this.capacityBytes = this.ownBytes + (ownCachePages - cache.capacityPages) * PAGE_BYTES;
  }
}
