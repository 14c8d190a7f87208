/**
 * One transaction's locks on pages, each under an intention lock on the page's file.
 *
 * Once it has many in a file, it trades them for one lock on the file. It never waits for that: if
 * others are at work there, it keeps its page locks and tries again when it has as many more.
 */
import type { PageId } from '../../page/page.js';
import { covers } from './lock-modes.js';
import { fileResource, type LockTable, type Resource } from './lock-table.js';
import type { Locker } from './waits-for.js';

type PageMode = 'S' | 'X';

export class PageLocks {
  private readonly byFile = new Map<PageId, Record<PageMode, Set<PageId>>>();
  private readonly intended = new Set<Resource>();

  constructor(
    private readonly table: LockTable,
    private readonly locker: Locker,
    private readonly escalationPages: number,
    private readonly onEscalation: () => void,
  ) {}

  async lockForWrite(page: PageId, file: PageId): Promise<void> {
    await this.table.acquire(this.locker, fileResource(file), 'IX');
    if (this.isCovered(file, 'X')) return;
    await this.table.acquire(this.locker, page, 'X');
    this.count(page, file, 'X');
  }

  tryIntendRead(file: PageId): boolean {
    this.intended.add(fileResource(file));
    return this.table.tryAcquire(this.locker, fileResource(file), 'IS');
  }

  intendRead(file: PageId): Promise<void> {
    this.intended.add(fileResource(file));
    return this.table.acquire(this.locker, fileResource(file), 'IS');
  }

  /** Keeps, until the end, the S lock that the caller took under IS in order to read the page. */
  keepRead(page: PageId, file: PageId): void {
    if (this.isCovered(file, 'S')) this.releaseRead(page);
    else this.count(page, file, 'S');
  }

  releaseRead(page: PageId): void {
    if (this.table.modeOf(this.locker, page) === 'S') this.table.release(this.locker, page);
  }

  /** For a client that keeps its read locks itself: gives back all that reading the page took. */
  releaseReads(page: PageId): void {
    const { table, locker } = this;
    this.releaseRead(page);
    for (const file of this.intended) {
      if (table.modeOf(locker, file) === 'IS') table.release(locker, file);
    }
    this.intended.clear();
  }

  releaseAll(): void {
    this.table.releaseAll(this.locker);
    this.byFile.clear();
    this.intended.clear();
  }

  private isCovered(file: PageId, mode: PageMode): boolean {
    return covers(this.table.modeOf(this.locker, fileResource(file)), mode);
  }

  private count(page: PageId, file: PageId, mode: PageMode): void {
    const pages = this.byFile.get(file) ?? { S: new Set(), X: new Set() };
    this.byFile.set(file, pages);
    if (pages[mode].has(page) || pages[mode].add(page).size % this.escalationPages !== 0) return;
    if (!this.table.tryAcquire(this.locker, fileResource(file), mode)) return;
    this.onEscalation();
    for (const read of pages.S) this.releaseRead(read);
    pages.S.clear();
    if (mode === 'S') return;
    // A page that was locked before it was read may be listed under a file that it has since left.
    const others = [...this.byFile.values()].filter((other) => other !== pages);
    const isOnlyHere = (held: PageId): boolean =>
      !others.some(({ S, X }) => S.has(held) || X.has(held));
    for (const written of pages.X)
      if (isOnlyHere(written)) this.table.release(this.locker, written);
    pages.X.clear();
  }
}
