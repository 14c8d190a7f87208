/**
 * The transactions that are prepared: durable, but neither committed nor undone. They are still
 * among the server's writers, so they keep their records, their reserve of log and their new pages.
 *
 * The server's copies show their changes, so no other transaction may read or change those pages.
 */
import { QuickStoreError } from '../base/errors.js';
import { PAGE_BYTES, type PageId } from '../page/page.js';
import { alreadyPrepared, heldByPrepared } from '../page/two-phase.js';
import {
  decodePrepare,
  recordBytes,
  type CommitBody,
  type LogRecord,
  type PageRun,
} from './log/log-record.js';
import { Transaction } from './transaction.js';

const MAX_PREPARED = 500;

export interface Prepared {
  readonly gtid: string;
  /** Its changed pages include those that it will free. */
  readonly transaction: Transaction;
  /** What its commit record will say, but for where its images are by then. */
  readonly lists: CommitBody;
}

export class PreparedTable {
  private readonly byGtid = new Map<string, Prepared>();

  get all(): Prepared[] {
    return [...this.byGtid.values()];
  }

  get(gtid: string): Prepared | undefined {
    return this.byGtid.get(gtid);
  }

  checkRoomFor(gtid: string): void {
    if (this.byGtid.has(gtid)) throw alreadyPrepared(gtid);
    if (this.byGtid.size < MAX_PREPARED) return;
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `A store has at most ${MAX_PREPARED} prepared transactions. Resolve some first.`,
    );
  }

  add(prepared: Prepared): void {
    this.byGtid.set(prepared.gtid, prepared);
  }

  delete(gtid: string): void {
    this.byGtid.delete(gtid);
  }

  checkFree(page: PageId): void {
    if (this.byGtid.size === 0) return;
    for (const { gtid, transaction } of this.byGtid.values()) {
      if (transaction.changed.has(page)) throw heldByPrepared(`page ${page}`, gtid);
    }
  }
}

/** For restart, which has redone its updates. */
export function preparedFrom({ lsn, transaction: id, body }: LogRecord): Prepared {
  const { gtid, reservedBytes, changed, ...lists } = decodePrepare(body);
  const transaction = Object.assign(new Transaction(), { id, lastLsn: lsn, reservedBytes });
  transaction.hasAllRecords = false;
  for (const page of pagesOf(changed)) transaction.changed.add(page);
  for (const page of pagesOf(lists.allocated)) transaction.allocated.add(page);
  for (const [page, imageLsn] of lists.images) transaction.images.set(page, imageLsn);
  // As much as carrying it forward could copy.
  transaction.loggedBytes = reservedBytes + lists.images.length * recordBytes(PAGE_BYTES);
  return { gtid, transaction, lists };
}

export function* pagesOf(runs: readonly PageRun[]): Iterable<PageId> {
  for (const [first, count] of runs) for (let i = 0; i < count; i++) yield (first + i) as PageId;
}
