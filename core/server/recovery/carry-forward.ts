/**
 * Copies what unfinished transactions still need to the end of the log, so that one which is idle,
 * slow or prepared does not keep all that others have logged since it began.
 *
 * | Of its records           | What is done                                                   |
 * | ------------------------ | -------------------------------------------------------------- |
 * | An undoable update       | Copied, unless the page is new: an abort only frees that       |
 * | An update, for redo      | Applied to the server's copy, if the page has not followed it  |
 * | An image                 | The last of each page is copied                                |
 * | Its prepare record       | Copied, with the new positions of the images                   |
 *
 * The copies go in envelopes, under a new id, and so does the checkpoint that names them. Until the
 * anchor points to that checkpoint, restart finds the originals alone; from then on, the copies alone.
 * So restart needs to know nothing of all this.
 */
import { hasCode } from '../../base/errors.js';
import type { Fuse } from '../../disk/store-file.js';
import { NO_LSN, PAGE_BYTES, type Lsn, type PageId } from '../../page/page.js';
import { PageUpdate, UpdateKind } from '../../page/page-update.js';
import { EnvelopeWriter } from '../log/envelope.js';
import {
  decodePrepare,
  encodePrepare,
  recordBytes,
  RecordType,
  type TransactionId,
} from '../log/log-record.js';
import type { Log } from '../log/log.js';
import type { PageTable } from '../page-table.js';
import type { Transaction } from '../transaction.js';

/** Where a transaction's copies are. */
export interface Copy {
  readonly transaction: Transaction;
  readonly id: TransactionId;
  readonly lastLsn: Lsn;
  readonly loggedBytes: number;
  readonly images: ReadonlyMap<PageId, Lsn>;
}

interface Plan {
  readonly transaction: Transaction;
  /** The updates to copy or to apply, oldest first. */
  readonly updates: readonly Lsn[];
  readonly bytes: number;
}

export class CarryForward {
  constructor(
    private readonly log: Log,
    private readonly pages: PageTable,
    private readonly fuse: Fuse,
  ) {}

  /**
   * Whether the writers keep `slackBytes` more of the log than twice their own share. So copying
   * never writes more than the others have, and a transaction that runs alone is never copied.
   */
  isDue(writers: Iterable<Transaction>, slackBytes: number): boolean {
    let firstLsn: number = this.log.endLsn;
    let ownBytes = 0;
    for (const { id, loggedBytes } of writers) {
      firstLsn = Math.min(firstLsn, id);
      ownBytes += loggedBytes;
    }
    return this.log.endLsn - firstLsn >= slackBytes + 2 * ownBytes;
  }

  /** Undefined if the disk is full or what they need is damaged. They then stay where they are. */
  copy(writers: Iterable<Transaction>): Copy[] | undefined {
    try {
      // Restart lists the prepared ones in the order of their last records.
      const plans = [...writers].sort((a, b) => a.lastLsn - b.lastLsn).map((t) => this.plan(t));
      this.log.makeRoom(plans.reduce((sum, { bytes }) => sum + bytes, 0));
      return plans.map((plan) => this.write(plan));
    } catch (error) {
      const isRefusal = hasCode(error, 'DISK_FULL') || hasCode(error, 'CORRUPT');
      if (isRefusal && !this.fuse.failure) return undefined;
      throw error;
    }
  }

  /** Call it once the anchor points to a checkpoint that names the copy. */
  adopt({ transaction, id, lastLsn, loggedBytes, images }: Copy): void {
    Object.assign(transaction, { id, lastLsn, loggedBytes, hasAllRecords: false });
    for (const [page, lsn] of images) transaction.images.set(page, lsn);
    const { awaitedPages } = transaction;
    for (const page of awaitedPages.keys()) awaitedPages.set(page, id as number as Lsn);
  }

  private plan(transaction: Transaction): Plan {
    const updates: Lsn[] = [];
    let bytes = transaction.images.size * recordBytes(PAGE_BYTES);
    for (let lsn = transaction.lastLsn; lsn !== NO_LSN;) {
      const { type, body, endLsn, previousLsn } = this.log.read(lsn);
      if (type === RecordType.update) {
        const update = new PageUpdate(body);
        const isCopied = needsUndo(transaction, update);
        if (isCopied) bytes += endLsn - lsn;
        if (isCopied || isAwaited(transaction, update, lsn)) updates.push(lsn);
      }
      lsn = previousLsn;
    }
    return { transaction, updates: updates.reverse(), bytes };
  }

  private write({ transaction, updates }: Plan): Copy {
    const { log } = this;
    const envelopes = new EnvelopeWriter(log);
    const id = log.endLsn as number as TransactionId;
    let lastLsn = NO_LSN;
    const add = (type: RecordType, body: Uint8Array): Lsn =>
      (lastLsn = envelopes.add(type, id, lastLsn, body));

    for (const lsn of updates) {
      const update = new PageUpdate(log.read(lsn).body);
      if (isAwaited(transaction, update, lsn)) this.pages.redo(update, lsn);
      if (needsUndo(transaction, update)) add(RecordType.update, update.bytes);
    }
    // After the updates, because redo may start at an image or at the last record.
    const images = new Map<PageId, Lsn>();
    for (const [page, lsn] of transaction.images) {
      images.set(page, add(RecordType.image, log.read(lsn).body));
    }
    const last = log.read(transaction.lastLsn);
    if (last.type === RecordType.prepare) {
      // Its dirty pages will be in the checkpoint.
      const body = { ...decodePrepare(last.body), dirtyPages: [], images: [...images] };
      add(RecordType.prepare, encodePrepare(body));
    } else {
      add(RecordType.unlogged, new Uint8Array(0));
    }
    envelopes.flush();
    return { transaction, id, lastLsn, loggedBytes: log.endLsn - id, images };
  }
}

function needsUndo({ allocated }: Transaction, { kind, page }: PageUpdate): boolean {
  return kind === UpdateKind.undoable && !allocated.has(page);
}

function isAwaited({ awaitedPages }: Transaction, { page }: PageUpdate, lsn: Lsn): boolean {
  return lsn >= (awaitedPages.get(page) ?? Infinity);
}
