/**
 * Appends the records of transactions, and holds in reserve the log that undoing them would take.
 *
 * Invariants:
 *  1. A transaction is among the writers from its first record until it is forgotten. Its id is the
 *     position of that record, or of the start of its copies once it has been carried forward.
 *  2. The log's reserve is the sum of the writers', so a rollback never needs new space.
 */
import { hasCode } from '../base/errors.js';
import type { Lsn } from '../page/page.js';
import type { Anchor } from './files/anchor.js';
import {
  NO_TRANSACTION,
  recordBytes,
  type RecordType,
  type TransactionId,
} from './log/log-record.js';
import type { Log } from './log/log.js';
import type { Transaction } from './transaction.js';

export class TransactionLog {
  readonly writers = new Set<Transaction>();
  private isShortOfSpace = false;

  constructor(
    private readonly log: Log,
    private readonly anchor: Anchor,
  ) {}

  append(transaction: Transaction, type: RecordType, body: Uint8Array, undoBytes = 0): Lsn {
    const { log } = this;
    const isFirst = transaction.id === NO_TRANSACTION;
    if (isFirst) this.anchor.confirm();
    const reserve = undoBytes + (isFirst ? recordBytes(0) : 0);
    this.needingSpace(() => log.makeRoom(recordBytes(body.length) + reserve));
    const id = isFirst ? (log.endLsn as number as TransactionId) : transaction.id;
    transaction.lastLsn = log.append(type, id, transaction.lastLsn, body);
    transaction.id = id;
    transaction.loggedBytes += recordBytes(body.length);
    transaction.reservedBytes += reserve;
    log.reservedBytes += reserve;
    if (isFirst) this.writers.add(transaction);
    return transaction.lastLsn;
  }

  /** For a prepared transaction that restart has found. */
  reinstate(transaction: Transaction): void {
    this.writers.add(transaction);
    this.log.reservedBytes += transaction.reservedBytes;
  }

  releaseReserve(transaction: Transaction): void {
    this.log.reservedBytes -= transaction.reservedBytes;
    transaction.reservedBytes = 0;
  }

  forget(transaction: Transaction): void {
    this.writers.delete(transaction);
    this.releaseReserve(transaction);
  }

  /** Notes a full disk, so that the abort that follows gives the log's spare space back. */
  needingSpace<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      if (hasCode(error, 'DISK_FULL')) this.isShortOfSpace = true;
      throw error;
    }
  }

  /** True once after the disk has filled, when no writer is left to need the log. */
  takeShrinkDue(): boolean {
    const isDue = this.isShortOfSpace && this.writers.size === 0;
    if (isDue) this.isShortOfSpace = false;
    return isDue;
  }
}
