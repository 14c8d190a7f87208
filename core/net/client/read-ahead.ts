/** Spots runs of misses on consecutive pages, and holds the pages that are sent ahead of them. */
import type { PageId } from '../../page/page.js';

const MAX_RUNS = 8;
const HELD_WINDOWS = 4;

export class ReadAhead {
  /** Oldest first. */
  private readonly pages = new Map<PageId, Uint8Array>();
  /** For the page that would continue each run, how many to ask for with it. Oldest first. */
  private readonly runs = new Map<number, number>();

  constructor(
    private readonly maxWindow: number,
    private readonly onDiscard: (page: PageId) => void,
  ) {}

  /** Call it at each miss. The window doubles for as long as a run goes on. */
  windowFor(page: PageId): number {
    const window = this.runs.get(page) ?? 0;
    this.runs.delete(page);
    this.runs.set(page + window + 1, Math.min(Math.max(2, 2 * window), this.maxWindow));
    if (this.runs.size > MAX_RUNS) this.runs.delete(this.runs.keys().next().value!);
    return window;
  }

  add(page: PageId, bytes: Uint8Array): void {
    if (this.pages.set(page, bytes).size <= HELD_WINDOWS * this.maxWindow) return;
    const oldest = this.pages.keys().next().value!;
    this.pages.delete(oldest);
    this.onDiscard(oldest);
  }

  take(page: PageId): Uint8Array | undefined {
    const bytes = this.pages.get(page);
    this.pages.delete(page);
    return bytes;
  }
}
