/**
 * Restart's first pass: from the last checkpoint to the end of the log, it works out which pages
 * may be out of date at home, and which transactions never ended.
 *
 * A checkpoint knows only the pages that are dirty at the server. One that was dirty at a client
 * may have updates from before the checkpoint and yet be missing from its table. So:
 *
 *  - if the transaction committed or prepared, its commit dirty page list says where redo must begin;
 *  - if it did not, and the page is found later in the log, redo begins where the transaction did.
 */
import type { Lsn, PageId } from '../../page/page.js';
import { PageUpdate } from '../../page/page-update.js';
import {
  decodeCheckpoint,
  decodeCommit,
  decodePrepare,
  NO_TAG,
  RecordType,
  type LogRecord,
  type PageAndLsn,
  type TransactionId,
} from '../log/log-record.js';
import type { CommitTokens } from '../shared/commit-tokens.js';
import { mapsOf } from '../space-map.js';

export class Analysis {
  /** The dirty page table: each page's recovery LSN. */
  readonly dirtyPages = new Map<PageId, Lsn>();
  /** The transaction table: each unfinished transaction's last record. */
  readonly unfinished = new Map<TransactionId, Lsn>();
  /** Of the last commit, if there was one. */
  tag: number | undefined;
  /** The pages that entered the table through an update of a transaction not known to commit. */
  private readonly addedBy = new Map<TransactionId, PageId[]>();

  constructor(
    records: Iterable<LogRecord>,
    private readonly tokens?: CommitTokens,
  ) {
    for (const record of records) this.take(record);
    for (const [transaction, pages] of this.addedBy) {
      this.addDirtyPages(pages.map((page) => [page, transaction as number as Lsn]));
    }
  }

  /** Where redo begins. */
  firstLsn(endLsn: Lsn): Lsn {
    let first = endLsn;
    for (const lsn of this.dirtyPages.values()) if (lsn < first) first = lsn;
    return first;
  }

  /** Whether the page may lack what was logged for it at `lsn`. */
  mayLack(page: PageId, lsn: Lsn): boolean {
    return lsn >= (this.dirtyPages.get(page) ?? Infinity);
  }

  takeCommitDirtyPages(list: readonly PageAndLsn[]): void {
    this.addDirtyPages(list);
  }

  private take({ lsn, type, transaction, body }: LogRecord): void {
    switch (type) {
      case RecordType.checkpoint: {
        const checkpoint = decodeCheckpoint(body);
        this.addDirtyPages(checkpoint.dirtyPages);
        for (const [id, lastLsn] of checkpoint.transactions) this.unfinished.set(id, lastLsn);
        break;
      }
      case RecordType.update:
      case RecordType.compensation: {
        this.unfinished.set(transaction, lsn);
        const { page } = new PageUpdate(body);
        if (this.dirtyPages.has(page)) break;
        this.dirtyPages.set(page, lsn);
        if (!this.addedBy.get(transaction)?.push(page)) this.addedBy.set(transaction, [page]);
        break;
      }
      case RecordType.image:
      case RecordType.unlogged:
        this.unfinished.set(transaction, lsn);
        break;
      case RecordType.prepare:
        this.unfinished.set(transaction, lsn);
        this.takeCommitDirtyPages(decodePrepare(body).dirtyPages);
        break;
      case RecordType.commit: {
        const { dirtyPages, images, allocated, freed, token, trailer } = decodeCommit(body);
        if (token) this.tokens?.note(token, lsn);
        this.tag = trailer?.tag ?? NO_TAG;
        this.takeCommitDirtyPages(dirtyPages);
        this.addDirtyPages(images);
        this.addDirtyPages([...mapsOf([...allocated, ...freed])].map((map) => [map, lsn]));
        this.addedBy.delete(transaction);
        this.unfinished.delete(transaction);
        break;
      }
      case RecordType.aborted:
        this.unfinished.delete(transaction);
        break;
    }
  }

  private addDirtyPages(pages: readonly PageAndLsn[]): void {
    for (const [page, lsn] of pages) if (!this.mayLack(page, lsn)) this.dirtyPages.set(page, lsn);
  }
}
