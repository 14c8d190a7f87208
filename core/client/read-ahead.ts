/**
 * Chooses how many pages to ask for after one that is missing, and holds them until they are used.
 *
 * It reads ahead of a run of consecutive misses. While a new cache is filling it also does so in any
 * stretch that has had a few, in whatever order: a cold traversal soon wants most of it.
 */
import type { PageId } from '../page/page.js';

export const READ_AHEAD_PAGES = 32;

const MAX_RUNS = 8;
const HELD_WINDOWS = 4;
const HELD_SHARE_OF_CACHE = 1 / 8;
const STRETCH_PAGES = 64;
const MISSES_FOR_STRETCH = 3;

export interface ReadAheadSettings {
  /** The most to ask for at once. */
  readonly windowPages: number;
  readonly cachePages: number;
}

export class ReadAhead {
  /** Oldest first. */
  private readonly pages = new Map<PageId, Uint8Array>();
  /** For the page that would continue each run, how many to ask for with it. Oldest first. */
  private readonly runs = new Map<number, number>();
  private readonly missesByStretch = new Map<number, number>();
  private readonly capacityPages: number;
  private unfilledPages: number;

  constructor(
    private readonly settings: ReadAheadSettings,
    private readonly onDiscard?: (page: PageId) => void,
  ) {
    const { windowPages, cachePages } = settings;
    this.capacityPages = Math.max(HELD_WINDOWS * windowPages, HELD_SHARE_OF_CACHE * cachePages);
    this.unfilledPages = cachePages;
  }

  /** Call it at each miss. The window doubles for as long as a run goes on. */
  windowFor(page: PageId, isCold: boolean): number {
    const { windowPages } = this.settings;
    const window = isCold && this.isInBusyStretch(page) ? windowPages : (this.runs.get(page) ?? 0);
    this.runs.delete(page);
    this.runs.set(page + window + 1, Math.min(Math.max(2, 2 * window), windowPages));
    if (this.runs.size > MAX_RUNS) this.runs.delete(this.runs.keys().next().value!);
    return window;
  }

  /** For a page that was asked for with that window, and turned out not to be missing. */
  endRun(page: PageId, window: number): void {
    this.runs.delete(page + window + 1);
  }

  add(page: PageId, bytes: Uint8Array): void {
    this.unfilledPages--;
    if (this.pages.set(page, bytes).size <= this.capacityPages) return;
    const oldest = this.pages.keys().next().value!;
    this.pages.delete(oldest);
    this.unfilledPages = 0;
    this.onDiscard?.(oldest);
  }

  has(page: PageId): boolean {
    return this.pages.has(page);
  }

  take(page: PageId): Uint8Array | undefined {
    const bytes = this.pages.get(page);
    this.pages.delete(page);
    return bytes;
  }

  clear(): void {
    this.pages.clear();
  }

  private isInBusyStretch(page: PageId): boolean {
    if (this.unfilledPages-- <= 0) return false;
    const stretch = Math.floor(page / STRETCH_PAGES);
    const misses = (this.missesByStretch.get(stretch) ?? 0) + 1;
    this.missesByStretch.set(stretch, misses);
    return misses >= MISSES_FOR_STRETCH;
  }
}
