/**
 * The page server: runs transactions over a store's files, and knows nothing of what pages hold.
 *
 * Room is always made before a change begins, so a full disk refuses a request and leaves the
 * server sound. A failure in the middle of a change blows the fuse instead: the server does nothing
 * more, and its files are left as a crash would leave them.
 */
import { roundUp } from '../base/bytes.js';
import { assert } from '../base/errors.js';
import type { Fuse } from '../disk/store-file.js';
import { NO_LSN, type Lsn, type PageId } from '../page/page.js';
import type { ServerCounters, SpaceUsage } from '../base/stats.js';
import type { Damage } from '../page/page-service.js';
import { splitUpdates, UpdateKind, type PageUpdate } from '../page/page-update.js';
import type { CommitToken } from '../page/shipment.js';
import type { Resolution } from '../page/two-phase.js';
import type { Archiving, Point } from './archive-link.js';
import { BufferPool } from './buffer-pool.js';
import { CommitTrail } from './commit-trail.js';
import type { Batch } from './files/doublewrite.js';
import type { StoreFiles } from './files/store-files.js';
import { commitUnknown, GroupCommit } from './log/group-commit.js';
import type { LogTail } from './log/log-reader.js';
import {
  encodeCommit,
  encodeImage,
  encodePrepare,
  type CommitBody,
  type LogRecord,
  NO_TAG,
  NO_TRANSACTION,
  RECORD_ALIGNMENT,
  recordBytes,
  RecordType,
  type Trailer,
} from './log/log-record.js';
import type { Log } from './log/log.js';
import { PageTable } from './page-table.js';
import { preparedFrom, PreparedTable, type Prepared } from './prepared.js';
import { CarryForward } from './recovery/carry-forward.js';
import { Checkpointer } from './recovery/checkpointer.js';
import { Restart } from './recovery/restart.js';
import { undo, updatesToUndo } from './recovery/undo.js';
import { scrub } from './scrub.js';
import type { ServerSettings } from './settings.js';
import { CommitTokens } from './shared/commit-tokens.js';
import { SpaceMap, toRuns } from './space-map.js';
import { StampSource } from './stamp-source.js';
import type { Transaction } from './transaction.js';
import { TransactionLog } from './transaction-log.js';

export class PageServer {
  readonly fuse: Fuse;
  readonly space: SpaceMap;
  readonly tokens: CommitTokens;
  readonly stamps: StampSource;
  readonly prepared = new PreparedTable();
  restartTimes = { analysisMs: 0, redoMs: 0 };
  private readonly log: Log;
  private readonly pages: PageTable;
  private readonly checkpointer: Checkpointer;
  private readonly groupCommit: GroupCommit;
  private readonly records: TransactionLog;
  private readonly trail: CommitTrail;
  private lastCommitEndLsn = NO_LSN;

  constructor(
    private readonly files: StoreFiles,
    log: Log,
    private readonly settings: ServerSettings,
  ) {
    const pool = new BufferPool(files.volume, log, settings.poolPages);
    this.fuse = files.fuse;
    this.log = log;
    this.pages = new PageTable(pool, log);
    this.space = new SpaceMap(pool, files.volume, settings.minGrowthPages);
    this.records = new TransactionLog(log, files.anchor);
    const { writers } = this.records;
    const carrier = new CarryForward(log, this.pages, files.fuse);
    const { anchor } = files;
    const trail = new CommitTrail(anchor, log, this.pages, files.fuse, settings.checkpointBytes);
    this.trail = trail;
    this.checkpointer = new Checkpointer(
      anchor,
      log,
      this.pages,
      writers,
      settings,
      carrier,
      trail,
    );
    this.groupCommit = new GroupCommit(log);
    this.stamps = new StampSource(files.anchor);
    this.tokens = new CommitTokens(files.anchor.state.checkpointLsn);
  }

  /** Call it first, if the store had crashed. */
  restart(tail: LogTail, lastBatch: Batch): void {
    const restart = new Restart(this.files, this.log, this.pages, this.space, this.tokens);
    for (const record of restart.run(tail, lastBatch)) this.reinstate(preparedFrom(record));
    this.restartTimes = restart.times;
    this.trail.tag = restart.tag ?? this.trail.tag;
    const also = { debrisEndLsn: NO_LSN };
    this.checkpointer.takeFull({ shrinkTo: this.settings.minLogBytes, also });
  }

  /** Call it after any restart, and before the first transaction. */
  archiveWith(archiving: Archiving): void {
    const { log, trail } = this;
    const { anchor } = this.files;
    const settle = (): Point => {
      this.fuse.check();
      if (trail.tag === NO_TAG) trail.tag = link.nextTag();
      if (this.hasLogged || anchor.state.tag !== trail.tag) this.checkpointer.takeFull();
      return { lsn: log.endLsn, tag: trail.tag };
    };
    const { checkpointBytes } = this.settings;
    const { startLsn } = anchor.state;
    const link = archiving.link({ startLsn, endLsn: log.endLsn, checkpointBytes, settle });
    trail.link = link;
    log.onDurable = (lsn) => link.noteDurable(lsn);
    link.start();
  }

  get storeId(): string {
    return this.files.storeId;
  }

  get volumePages(): number {
    return this.files.volume.pageCount;
  }

  /** How long clients may go on trusting their caches once the server has gone. It is durable. */
  get leaseMs(): number {
    return this.files.anchor.state.leaseMs;
  }

  set leaseMs(leaseMs: number) {
    this.files.anchor.update({ leaseMs });
  }

  get endLsn(): Lsn {
    return this.log.endLsn;
  }

  /**
   * Whether it has stopped, and may be restarted behind its client's back. Not after a failed sync;
   * nor with commits in flight, as a restart could drop one that the client goes on to build upon.
   */
  get isRestartable(): boolean {
    const { fuse, groupCommit } = this;
    return fuse.failure !== undefined && !fuse.syncHasFailed && !groupCommit.hasCommitsInDoubt;
  }

  fetch(transaction: Transaction, page: PageId, into: Uint8Array, isKept = false): boolean {
    this.prepared.checkFree(page);
    if (!transaction.allocated.has(page) && !this.space.isAllocated(page)) return false;
    assert(!transaction.awaitedPages.has(page), 'a client ships a page before it refetches it');
    const imageLsn = transaction.images.get(page);
    if (imageLsn) into.set(this.pages.readImage(page, imageLsn).bytes);
    else if (!isKept || !this.pages.tryReadPast(page, into)) this.fetchCopy(page, into);
    return true;
  }

  /** The server's copy, whoever has changed it. */
  fetchCopy(page: PageId, into: Uint8Array): void {
    into.set(this.pages.read(page).bytes);
  }

  allocate(
    transaction: Transaction,
    after?: PageId,
    isShunned?: (page: PageId) => boolean,
  ): PageId {
    const page = this.records.needingSpace(() => this.space.reserve(after, isShunned));
    transaction.allocated.add(page);
    return page;
  }

  receiveLog(transaction: Transaction, batch: Uint8Array, apply: boolean): void {
    for (const update of splitUpdates(batch)) {
      assert(!transaction.images.has(update.page), 'a page travels as updates or as images');
      assert(update.lrc <= this.log.endLsn + 1, 'an LRC never outruns the log');
      // A compensation is smaller than its update, so that much is enough to hold in reserve.
      const undoBytes = update.kind === UpdateKind.undoable ? recordBytes(update.bytes.length) : 0;
      this.checkpointIfDue();
      // Read first: an update logged for a damaged page would stand in the way of every restart.
      if (apply && undoBytes > 0) this.pages.read(update.page);
      const lsn = this.records.append(transaction, RecordType.update, update.bytes, undoBytes);
      transaction.changed.add(update.page);
      if (apply) this.pages.redo(update, lsn);
      else if (!transaction.awaitedPages.has(update.page)) {
        transaction.awaitedPages.set(update.page, lsn);
      }
    }
  }

  receivePage(transaction: Transaction, page: PageId, bytes: Uint8Array): void {
    const recoveryLsn = transaction.awaitedPages.get(page);
    assert(recoveryLsn !== undefined, "a page's updates are shipped before it is");
    const buffer = this.pages.replace(page);
    buffer.bytes.set(bytes);
    this.pages.pool.markDirty(buffer, recoveryLsn);
    transaction.awaitedPages.delete(page);
    transaction.shippedPages.add(page);
  }

  receiveImage(transaction: Transaction, page: PageId, bytes: Uint8Array): void {
    this.checkpointIfDue();
    transaction.images.set(page, this.appendImage(transaction, page, bytes));
    transaction.changed.add(page);
    this.pages.cacheImage(page, bytes);
  }

  receiveUnlogged(transaction: Transaction, page: PageId, bytes: Uint8Array): void {
    assert(transaction.allocated.has(page), 'only a page with no committed contents skips the log');
    if (transaction.unloggedPages.size === 0) {
      this.records.append(transaction, RecordType.unlogged, new Uint8Array(0));
    }
    if (this.trail.link) {
      // For the archive alone. As the commit does not list it, restart passes over it.
      this.checkpointIfDue();
      this.appendImage(transaction, page, bytes);
    }
    const buffer = this.pages.replace(page);
    buffer.bytes.set(bytes);
    // Above every record of the page's earlier lives, so that redo passes over them.
    buffer.lrc = this.log.endLsn;
    this.pages.pool.markDirty(buffer, transaction.lastLsn);
    transaction.unloggedPages.add(page);
  }

  /** If it throws anything but COMMIT_UNKNOWN, the transaction has not committed. */
  commit(transaction: Transaction, freed: readonly PageId[]): void {
    this.sync(this.logCommit(transaction, freed));
  }

  /** Returns once every commit, prepare and resolution so far is durable. */
  sync(commitLsn?: Lsn): void {
    this.afterCommitRecord(commitLsn, () => this.log.force(this.lastCommitEndLsn));
    this.groupCommit.settle();
  }

  /** Settles, in order, once every commit so far is durable. */
  synced(): Promise<void> {
    return this.groupCommit.wait(this.lastCommitEndLsn);
  }

  /** Newest first. */
  *undoableUpdates({ lastLsn }: Transaction): Iterable<PageUpdate> {
    for (const { update } of updatesToUndo(lastLsn, this.log)) yield update;
  }

  /** If this fails it blows the fuse, and restart will finish the job. */
  abort(transaction: Transaction): void {
    try {
      this.fuse.check();
      if (transaction.id !== NO_TRANSACTION) {
        undo(transaction.id, transaction.lastLsn, this.log, this.pages);
      }
      for (const page of transaction.images.keys()) this.pages.dropImage(page);
      this.forget(transaction);
      if (this.records.takeShrinkDue()) {
        this.trail.link?.letGo(this.log.endLsn);
        this.checkpointer.takeFull({ shrinkTo: this.settings.minLogBytes });
      }
    } catch (error) {
      this.fuse.blow(error as Error);
    }
  }

  checkpoint(): void {
    if (this.hasLogged) this.checkpointer.takeFull();
  }

  counters(): ServerCounters {
    const { pagesRead, pagesWritten } = this.files.volume;
    const { imagesReread } = this.pages;
    const checkpoints = this.checkpointer.count;
    return { ...this.log.counters, checkpoints, pagesRead, pagesWritten, imagesReread };
  }

  usage(): SpaceUsage {
    return {
      volumePages: this.volumePages,
      usedPages: this.space.countAllocated(),
      logCapacityBytes: this.log.ring.capacityBytes,
      logPosition: this.log.endLsn,
      checkpointPosition: this.files.anchor.state.checkpointLsn,
      ...this.trail.link?.lag(),
    };
  }

  /** The durable records that the log still has from `lsn` on; or for 0, from the last checkpoint. */
  recordsFrom(lsn: number): Iterable<LogRecord> {
    const { startLsn, checkpointLsn } = this.files.anchor.state;
    const { reader, durableLsn } = this.log;
    const sought = Math.max(roundUp(lsn, RECORD_ALIGNMENT), startLsn) as Lsn;
    const from = lsn === 0 ? checkpointLsn : reader.findFirst(sought, durableLsn);
    return reader.scan(from ?? durableLsn, durableLsn);
  }

  scrub(firstPage = 0, count = Infinity): Damage[] {
    return scrub(this.files, this.log, firstPage, count);
  }

  /** Leaves a store that needs no restart, unless the fuse has blown or a transaction is prepared. */
  close(): void {
    const { settings, files, log } = this;
    try {
      this.closeArchive();
      const isTidy =
        !this.hasLogged &&
        this.stamps.next === files.anchor.state.stampCeiling &&
        (settings.readOnly || log.ring.capacityBytes <= settings.minLogBytes);
      if (!isTidy && !this.fuse.failure) {
        const also = { stampCeiling: this.stamps.next };
        this.checkpointer.takeFull({ shrinkTo: settings.minLogBytes, also });
      }
    } catch (error) {
      throw this.fuse.blow(error as Error);
    } finally {
      this.groupCommit.settle(this.fuse.failure);
      this.pages.pool.close();
      files.close();
    }
  }

  /** Commits, but does not sync. Returns where the commit record is, if there had to be one. */
  logCommit(
    transaction: Transaction,
    freedPages: readonly PageId[],
    token?: CommitToken,
  ): Lsn | undefined {
    if (transaction.id === NO_TRANSACTION && transaction.allocated.size + freedPages.length === 0) {
      return undefined;
    }
    const lists = this.windUp(transaction, freedPages, token);
    return this.appendCommit(transaction, lists, this.trail.trailerFor(transaction));
  }

  /** Does not sync. If it throws, the transaction is still running. */
  logPrepare(transaction: Transaction, freed: readonly PageId[], gtid: string): void {
    this.prepared.checkRoomFor(gtid);
    const lists = this.windUp(transaction, freed);
    for (const page of freed) transaction.changed.add(page);
    // Undoing it needs what it has in reserve, and committing it this much more.
    const commitBytes = recordBytes(encodeCommit(lists).length);
    const reservedBytes = Math.max(transaction.reservedBytes, recordBytes(0)) + commitBytes;
    const body = { ...lists, gtid, reservedBytes, changed: toRuns(transaction.changed) };
    this.records.append(transaction, RecordType.prepare, encodePrepare(body), commitBytes);
    this.lastCommitEndLsn = this.log.endLsn;
    this.prepared.add({ gtid, transaction, lists });
  }

  /** Does not sync. False if no such transaction is prepared. */
  logResolution(gtid: string, resolution: Resolution): boolean {
    this.fuse.check();
    const prepared = this.prepared.get(gtid);
    if (!prepared) return false;
    const { transaction, lists } = prepared;
    if (resolution === 'commit') {
      const trailer = this.trail.trailerFor(transaction);
      this.records.releaseReserve(transaction);
      // Its dirty pages are in the prepare record, or else in a checkpoint since.
      this.appendCommit(
        transaction,
        { ...lists, dirtyPages: [], images: [...transaction.images] },
        trailer,
      );
    } else {
      this.abort(transaction);
    }
    this.fuse.check();
    this.lastCommitEndLsn = this.log.endLsn;
    this.prepared.delete(gtid);
    return true;
  }

  private appendCommit(transaction: Transaction, body: CommitBody, trailer?: Trailer): Lsn {
    const { images, allocated, freed, token } = body;
    const lsn = this.records.append(transaction, RecordType.commit, encodeCommit(body, trailer));
    this.lastCommitEndLsn = this.log.endLsn;
    if (token) this.tokens.note(token, lsn);
    this.afterCommitRecord(lsn, () => {
      this.trail.noteCommit(transaction, trailer);
      for (const [page, imageLsn] of images) this.pages.commitImage(page, imageLsn, lsn);
      if (allocated.length + freed.length > 0) this.space.apply(allocated, freed, lsn);
      this.forget(transaction);
    });
    return lsn;
  }

  private appendImage(transaction: Transaction, page: PageId, bytes: Uint8Array): Lsn {
    return this.records.append(transaction, RecordType.image, encodeImage(page, bytes));
  }

  private closeArchive(): void {
    const { link } = this.trail;
    try {
      if (link && !this.fuse.failure) this.log.force();
    } finally {
      link?.close();
    }
  }

  private reinstate(prepared: Prepared): void {
    const { transaction } = prepared;
    this.records.reinstate(transaction);
    this.space.reserveAgain(transaction.allocated);
    this.prepared.add(prepared);
  }

  /** Makes all that the transaction did recoverable from the log and the lists that this returns. */
  private windUp(
    transaction: Transaction,
    freed: readonly PageId[],
    token?: CommitToken,
  ): CommitBody {
    assert(transaction.awaitedPages.size === 0, 'every logged page is shipped before commit');
    for (const page of freed) this.prepared.checkFree(page);
    // Not after the lists are made: it could free the log that they point into.
    this.checkpointIfDue();
    if (transaction.unloggedPages.size > 0) this.pages.pool.cleanPages(transaction.unloggedPages);
    return {
      dirtyPages: this.pages.pool.dirtyPages(transaction.shippedPages),
      images: [...transaction.images],
      allocated: toRuns(transaction.allocated),
      freed: toRuns(freed),
      token,
    };
  }

  private get hasLogged(): boolean {
    return this.log.endLsn > this.files.anchor.state.checkpointLsn;
  }

  /** There is no way back from here, so a failure stops the server, and restart decides. */
  private afterCommitRecord(commitLsn: Lsn | undefined, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.fuse.blow(error as Error);
      this.groupCommit.settle(error);
      throw this.log.exposedLsn > (commitLsn ?? NO_LSN) ? commitUnknown(error) : error;
    }
  }

  private checkpointIfDue(): void {
    this.trail.link?.attend();
    this.records.needingSpace(() => this.checkpointer.takeIfDue());
  }

  private forget(transaction: Transaction): void {
    this.records.forget(transaction);
    this.space.release(transaction.allocated);
  }
}
