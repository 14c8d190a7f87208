/**
 * The PageService of a store that PostgreSQL keeps. A transaction reads one snapshot, takes no lock,
 * and is validated as it commits. One that has glanced first moves on to the latest snapshot, if nothing else that it has
 * read has changed.
 *
 * Invariants:
 *  1. Between transactions, each page in `holders` or `ahead` is as commit `since` left it, unless
 *     commit `tip` changed it: that one is this client's own, and the page is as it wrote it.
 *  2. A transaction begins by giving up each page that another commit has changed; or every page, if
 *     `tip` is not in PostgreSQL's history.
 */
import { hasCode, messageOf, type QuickStoreError } from '../base/errors.js';
import { GaveUp } from '../base/patience.js';
import { isOrderly } from '../base/stack.js';
import { NO_LOG, type ServerCounters, type SpaceUsage, type Traffic } from '../base/stats.js';
import type { StorageOptions } from '../base/storage-options.js';
import { READ_AHEAD_PAGES, ReadAhead } from '../client/read-ahead.js';
import type { Hearing, News } from '../page/news.js';
import {
  NO_LSN,
  PAGE_BYTES,
  PageBuffer,
  pagesIn,
  PEEK_BYTES,
  reservedPages,
  type Lsn,
  type PageId,
} from '../page/page.js';
import type {
  Beginning,
  Damage,
  PageState,
  Purpose,
  SharedService,
  Sharing,
} from '../page/page-service.js';
import type { CommitSummary } from '../page/recent-commits.js';
import { splitUpdates, UpdateKind } from '../page/page-update.js';
import { findStore } from './catalog.js';
import { Database } from './database.js';
import { parseLocation } from './location.js';
import { wantsNote } from './notes.js';
import { PostgresTransaction, type Stored } from './postgres-transaction.js';
import { StoreTables, type Moment, type Start, type StoredPage } from './store-tables.js';

const PENDING_SHARE_OF_CACHE = 1 / 8;
const [MIN_PENDING_PAGES, MAX_PENDING_PAGES] = [32, 1024];
const LISTED_PAGES = 1024;

type Settings = Required<Pick<StorageOptions, 'create' | 'readOnly' | 'cacheMb' | 'lockTimeoutMs'>>;

export class PostgresService implements SharedService {
  readonly location: string;
  readonly storeId: string;
  readonly sharing: Sharing = this;
  readonly keepsWholePages = true;
  /** All that it reads is of its snapshot. */
  readonly isBehind = false;
  private readonly tables: StoreTables;
  private readonly maxPendingPages: number;
  /** The memory that holds each page's current version. */
  private readonly holders = new Map<PageId, Uint8Array>();
  private readonly ahead: ReadAhead;
  private snapshotAhead: ReadAhead | undefined;
  private since = 0;
  private tip: Moment;
  private epoch = 0;
  /** Undefined until the transaction's commit has been answered. */
  private isRefused: boolean | undefined;
  /** For a commit that has been sent. */
  private conclude: (() => Stored | undefined) | undefined;
  private leasedUpTo: number;
  private current: PostgresTransaction | undefined;
  private readonly totals: { commits: number; pagesRead: number; pagesWritten: number };

  /** `dropped` is a service of the same store, whose place this one takes. */
  constructor(
    url: string,
    private readonly settings: Settings,
    dropped?: PostgresService,
  ) {
    this.leasedUpTo = dropped?.leasedUpTo ?? 0;
    this.totals = dropped?.totals ?? { commits: 0, pagesRead: 0, pagesWritten: 0 };
    const { create, readOnly, cacheMb, lockTimeoutMs } = settings;
    const parsed = parseLocation(url);
    const database = new Database(parsed, lockTimeoutMs);
    try {
      const id = findStore(database, parsed.store, create && !readOnly && !dropped);
      this.tables = new StoreTables(database, id, lockTimeoutMs);
    } catch (error) {
      database.close();
      throw error;
    }
    const cachePages = pagesIn(cacheMb);
    const share = PENDING_SHARE_OF_CACHE * cachePages;
    this.location = parsed.shown;
    this.storeId = this.tables.id.replaceAll('-', '');
    this.maxPendingPages = Math.min(Math.max(MIN_PENDING_PAGES, share), MAX_PENDING_PAGES);
    this.ahead = new ReadAhead({ windowPages: READ_AHEAD_PAGES, cachePages });
    this.tip = { number: 0, token: this.tables.id };
  }

  begin(kind?: Purpose): Beginning {
    // Pages that come late are of the last snapshot, and must be in `ahead` before the changes since are looked at.
    if (!this.tables.database.errands.wait()) throw new GaveUp(this.location);
    if (!kind) this.tables.turns.begin();
    let start: Start;
    try {
      start = this.tables.begin(this.since, this.tip, !kind);
    } catch (error) {
      if (isOrderly(error)) this.tables.turns.end(undefined);
      throw error;
    }
    if (!start.changed) {
      this.holders.clear();
      this.ahead.clear();
      this.epoch++;
    }
    this.moveTo(start);
    const isSnapshot = kind === 'snapshot';
    this.current = new PostgresTransaction(this.tables, start, isSnapshot, this.maxPendingPages);
    this.snapshotAhead = isSnapshot
      ? new ReadAhead({ windowPages: READ_AHEAD_PAGES, cachePages: 0 })
      : undefined;
    // In its turn it meets nobody, and is spared a round trip.
    const mayGlance = !kind && start.snapshot.number > 0 && !this.tables.turns.isQueueing;
    return { epoch: this.epoch, mayGlance };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    const transaction = this.current!;
    if (!transaction.isSnapshot) transaction.touched.add(page);
    return this.read(page, into, false) !== 'freed';
  }

  confirm(page: PageId, bytes: Uint8Array): PageState {
    if (this.snapshotAhead) return 'same';
    this.current!.touched.add(page);
    return this.read(page, bytes, true);
  }

  glance(page: PageId, into: Uint8Array, hasOld: boolean): PageState {
    this.current!.glanced.add(page);
    return this.read(page, into, hasOld);
  }

  dropGlances(): void {
    this.current!.glanced.clear();
  }

  keepGlances(): boolean {
    const transaction = this.current!;
    const { snapshot, glanced, touched } = transaction;
    const start = this.tables.begin(snapshot.number, snapshot);
    const contested = start.changed?.find((page) => transaction.dependsOn(page));
    if (contested !== undefined) {
      this.isRefused = true;
      throw this.tables.conflictOver(contested);
    }
    // If it cannot tell what has changed, it stays where it is, and leaves that to the commit.
    if (start.changed) transaction.snapshot = this.moveTo(start);
    const isSame = !start.changed?.some((page) => glanced.has(page));
    if (isSame) for (const page of glanced) touched.add(page);
    return isSame;
  }

  claim(page: PageId): boolean {
    return this.tables.claims.claim(page);
  }

  evicted(page: PageId, bytes: Uint8Array): void {
    if (this.holders.get(page) === bytes) this.holders.delete(page);
  }

  lockForWrite(page: PageId, contents: PageBuffer): Lsn {
    this.willChange(page);
    this.holders.set(page, contents.bytes);
    return NO_LSN;
  }

  willFree(page: PageId): void {
    this.willChange(page);
  }

  lockNow(page: PageId): void {
    this.current!.touched.add(page);
  }

  takeTurn(): () => void {
    return this.tables.turns.takeExclusive();
  }

  peek(pages: readonly PageId[]): (Uint8Array | undefined)[] {
    const { snapshot, changed } = this.current!;
    const heads = new Map<PageId, Uint8Array>();
    for (const stored of this.tables.read(
      snapshot,
      pages.filter((page) => !changed.has(page)),
    )) {
      this.totals.pagesRead++;
      try {
        heads.set(stored.page, this.tables.checked(stored).subarray(0, PEEK_BYTES));
      } catch (error) {
        if (!hasCode(error, 'CORRUPT')) throw error;
      }
    }
    return pages.map((page) => heads.get(page));
  }

  allocate(after?: PageId): PageId {
    const page = this.current!.allocate(after ?? 0);
    this.willChange(page);
    return page;
  }

  leaseStamps(count: number): number {
    const first = this.tables.leaseStamps(count, this.leasedUpTo);
    this.leasedUpTo = Math.max(this.leasedUpTo, first + count);
    return first;
  }

  /** There is no log to keep, and applying an update may cost a fetch: hence `keepsWholePages`. */
  shipLog(batch: Uint8Array, apply: boolean): void {
    const transaction = this.current!;
    for (const update of apply ? splitUpdates(batch) : []) {
      const { page, kind } = update;
      const buffer = new PageBuffer();
      if (kind !== UpdateKind.fresh) {
        buffer.bytes.set(transaction.ownVersion(page) ?? this.storedVersion(page)!);
      }
      update.redo(buffer);
      transaction.write(page, buffer.bytes);
    }
  }

  shipPage(page: PageId, bytes: Uint8Array): void {
    this.current!.write(page, bytes);
  }

  shipImage(page: PageId, bytes: Uint8Array): void {
    this.shipPage(page, bytes);
  }

  shipUnlogged(page: PageId, bytes: Uint8Array): void {
    this.shipPage(page, bytes);
  }

  commit(freed: readonly PageId[]): void {
    let stored;
    try {
      stored = (this.conclude ?? this.current!.sendCommit(freed))();
    } catch (error) {
      if (hasCode(error, 'CONFLICT')) this.isRefused = true;
      throw error;
    }
    this.isRefused = false;
    if (stored) {
      this.tip = stored.moment;
      this.totals.commits++;
      this.totals.pagesWritten += stored.pagesWritten;
    }
    this.end();
  }

  sendCommit(freed: readonly PageId[]): boolean {
    this.conclude = this.current!.sendCommit(freed);
    return this.tables.database.errands.wait(0);
  }

  /** A commit can be refused until it is durable, so it is that by now. */
  commitAsync(freed: readonly PageId[]): Promise<void> {
    this.commit(freed);
    return Promise.resolve();
  }

  abort(): void {
    this.current?.abort();
    this.end();
  }

  get isConnected(): boolean {
    return this.tables.database.isConnected;
  }

  setPatience(ms: number): void {
    this.tables.database.errands.patienceMs = ms;
  }

  async whenAnswered(): Promise<QuickStoreError | undefined> {
    const { database } = this.tables;
    database.lateFailure = undefined;
    await database.errands.whenIdle();
    return database.lateFailure;
  }

  /** It holds nothing but its place in the queue, which lapses. */
  stopWaiting(): boolean {
    return true;
  }

  wantsNote(writtenPages: number): boolean {
    return wantsNote(this.tables.audience, writtenPages);
  }

  attachNote(note: Uint8Array): void {
    if (this.wantsNote(0)) this.current!.note = note;
  }

  listen(listener: (news: News) => void): Hearing {
    return this.tables.database.listen(this.tables.id, listener);
  }

  checkpoint(): void {
    if (!this.settings.readOnly) this.tables.prune();
  }

  /** What PostgreSQL's own log grows by is not known, so these count what it was given. */
  counters(): ServerCounters {
    const { commits, pagesRead, pagesWritten } = this.totals;
    const log = { logBytes: pagesWritten * PAGE_BYTES, logRecords: pagesWritten + commits };
    return { ...log, logSyncs: commits, pagesRead, pagesWritten, checkpoints: 0, imagesReread: 0 };
  }

  usage(): SpaceUsage {
    const { pageCount, freePages } = this.tables.usage();
    const usedPages = pageCount - reservedPages(pageCount) - freePages;
    return { volumePages: pageCount, usedPages, ...NO_LOG };
  }

  recentCommits(count: number): CommitSummary[] {
    return this.tables
      .recentCommits(count)
      .map((commit) => ({ ...commit, logBytes: commit.pages * PAGE_BYTES, isAtLeast: false }));
  }

  traffic(): Traffic {
    return this.tables.database.traffic;
  }

  *allocatedPages(): Iterable<PageId> {
    for (let first = 0; first < this.current!.pageCount; first += LISTED_PAGES) {
      const pages = Array.from({ length: LISTED_PAGES }, (_, i) => (first + i) as PageId);
      yield* this.tables.inUse(this.current!.snapshot, pages);
    }
  }

  scrub(): Damage[] {
    const damage: Damage[] = this.tables
      .wronglyFree()
      .map((page) => ({ page, message: `Page ${page} holds data, and is listed as free.` }));
    this.begin('snapshot');
    try {
      for (const page of this.allocatedPages()) {
        try {
          this.storedVersion(page);
        } catch (error) {
          if (!hasCode(error, 'CORRUPT')) throw error;
          damage.push({ page, message: messageOf(error) });
        }
      }
    } finally {
      this.abort();
    }
    return damage;
  }

  close(): void {
    this.abort();
    this.tables.turns.queue.leave();
    this.tables.claims.release();
    this.tables.database.close();
  }

  abandon(): void {
    this.tables.turns.queue.forget();
    this.tables.database.close();
  }

  private end(): void {
    const { isRefused } = this;
    this.current = this.conclude = this.isRefused = undefined;
    this.tables.turns.end(isRefused);
  }

  private moveTo({ snapshot, changed }: Start): Moment {
    for (const page of changed ?? []) this.forget(page);
    this.since = snapshot.number;
    return (this.tip = snapshot);
  }

  private read(page: PageId, into: Uint8Array, hasOld: boolean): PageState {
    const transaction = this.current!;
    if (hasOld && this.holders.get(page) === into) return 'same';
    const bytes = transaction.ownVersion(page) ?? this.storedVersion(page);
    if (!bytes) return 'freed';
    into.set(bytes);
    if (!transaction.isSnapshot) this.holders.set(page, into);
    return 'changed';
  }

  private storedVersion(page: PageId): Uint8Array | undefined {
    const { snapshot, changed, isSnapshot } = this.current!;
    const ahead = this.snapshotAhead ?? this.ahead;
    let bytes = ahead.take(page);
    if (!bytes) {
      const wanted = [page];
      for (let left = ahead.windowFor(page, true), next = page; left > 0; left--) {
        next++;
        const isHere = ahead.has(next) || changed.has(next);
        if (!isHere && (isSnapshot || !this.holders.has(next))) wanted.push(next);
      }
      const takeLate = (pages: StoredPage[]): void =>
        pages.forEach((late) => ahead.add(late.page, late.bytes));
      for (const found of this.tables.read(snapshot, wanted, takeLate)) {
        this.totals.pagesRead++;
        if (found.page === page) bytes = found.bytes;
        else ahead.add(found.page, found.bytes);
      }
    }
    return bytes && this.tables.checked({ page, bytes });
  }

  private willChange(page: PageId): void {
    this.forget(page);
    this.current!.touched.add(page);
    this.current!.changed.add(page);
  }

  private forget(page: PageId): void {
    this.holders.delete(page);
    this.ahead.take(page);
  }
}
