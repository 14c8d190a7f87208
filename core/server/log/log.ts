/**
 * The write-ahead log: appends records, and makes them durable.
 *
 * Invariants:
 *  1. durableLsn <= writtenLsn <= endLsn. The buffer holds the records from writtenLsn to endLsn.
 *  2. endLsn + reservedBytes <= the ring's limit. The reserve is what undoing every running
 *     transaction would log, so neither rollback nor restart can run out of room.
 */
import { viewOf } from '../../base/bytes.js';
import { assert, hasCode } from '../../base/errors.js';
import type { Lsn } from '../../page/page.js';
import type { LogReader, LogTail } from './log-reader.js';
import {
  decodeRecord,
  RECORD_HEADER_BYTES,
  recordBytes,
  sealRecords,
  sizeAt,
  writeHeader,
  type LogRecord,
  type RecordType,
  type TransactionId,
} from './log-record.js';
import type { LogRing } from './log-ring.js';

const REWRITE_BYTES = 256 * 1024;

export class Log {
  endLsn: Lsn;
  durableLsn: Lsn;
  /** Nothing from here on can have reached the file, even by a write that failed. */
  exposedLsn: Lsn;
  reservedBytes = 0;
  readonly counters = { logBytes: 0, logRecords: 0, logSyncs: 0 };
  onDurable: ((lsn: Lsn) => void) | undefined;

  private writtenLsn: Lsn;
  private buffer: Uint8Array = new Uint8Array(0);
  private view = viewOf(this.buffer);

  constructor(
    readonly ring: LogRing,
    readonly reader: LogReader,
    private readonly salt: number,
    private readonly bufferBytes: number,
    endLsn: Lsn,
  ) {
    this.endLsn = this.durableLsn = this.exposedLsn = this.writtenLsn = endLsn;
  }

  /** Makes what restart found durable, and erases what could be mistaken for its continuation. */
  settleTail({ syncedLsn, endLsn, debrisEndLsn }: LogTail): void {
    // After a failed sync Linux serves the lost bytes from its cache, and will not try them again.
    for (let lsn: number = syncedLsn; lsn < endLsn; lsn += REWRITE_BYTES) {
      const chunk = new Uint8Array(Math.min(REWRITE_BYTES, endLsn - lsn));
      this.ring.read(chunk, lsn);
      this.ring.write(chunk, lsn);
    }
    this.ring.erase(endLsn, debrisEndLsn);
    this.ring.file.sync();
  }

  /** Grows the ring, if need be, so that `bytes` more fit beside the reserve. */
  makeRoom(bytes: number): void {
    const missing = this.endLsn + this.reservedBytes + bytes - this.ring.limitLsn;
    if (missing > 0) this.ring.grow(missing);
  }

  append(type: RecordType, transaction: TransactionId, previousLsn: Lsn, body: Uint8Array): Lsn {
    const size = recordBytes(body.length);
    assert(this.endLsn + size <= this.ring.limitLsn, 'room is made before a record is appended');
    if (this.endLsn - this.writtenLsn + size > this.buffer.length) {
      this.write();
      if (size > this.buffer.length) {
        this.buffer = new Uint8Array(Math.max(size, this.bufferBytes));
        this.view = viewOf(this.buffer);
      }
    }
    const lsn = this.endLsn;
    const at = lsn - this.writtenLsn;
    this.view.setUint32(at + size - 4, 0); // the padding
    writeHeader(this.view, at, size, type, transaction, previousLsn);
    this.buffer.set(body, at + RECORD_HEADER_BYTES);
    this.endLsn = (lsn + size) as Lsn;
    this.counters.logBytes += size;
    this.counters.logRecords++;
    return lsn;
  }

  /** Completes a record that will lie at `lsn`, inside the body of another. */
  seal(record: Uint8Array, lsn: Lsn): void {
    sealRecords(record, lsn, this.durableLsn, this.salt);
  }

  /** The record's body is valid until the next append. */
  read(lsn: Lsn): LogRecord {
    if (lsn < this.writtenLsn) return this.reader.read(lsn);
    const at = lsn - this.writtenLsn;
    return decodeRecord(this.buffer.subarray(at, at + sizeAt(this.view, at)), lsn);
  }

  /** Returns once everything before `lsn` is durable. */
  force(lsn: Lsn = this.endLsn): void {
    if (lsn <= this.durableLsn) return;
    this.write();
    this.counters.logSyncs++;
    this.ring.file.sync();
    this.noteDurable(this.writtenLsn);
  }

  /** Forces all that has been appended so far, with the sync off the main thread. */
  forceInBackground(done: (error?: Error) => void): void {
    this.write();
    const lsn = this.writtenLsn;
    this.counters.logSyncs++;
    this.ring.file.syncInBackground((error) => {
      if (!error && lsn > this.durableLsn) this.noteDurable(lsn);
      done(error);
    });
  }

  private noteDurable(lsn: Lsn): void {
    this.durableLsn = lsn;
    this.onDurable?.(lsn);
  }

  private write(): void {
    if (this.writtenLsn === this.endLsn) return;
    const batch = this.buffer.subarray(0, this.endLsn - this.writtenLsn);
    sealRecords(batch, this.writtenLsn, this.durableLsn, this.salt);
    const { file } = this.ring;
    const before = file.bytesWritten;
    try {
      this.ring.write(batch, this.writtenLsn);
    } catch (error) {
      // A write refused for lack of space has stored nothing. Any other might have stored it all.
      const reached = hasCode(error, 'DISK_FULL') ? file.bytesWritten - before : batch.length;
      this.exposedLsn = Math.max(this.exposedLsn, this.writtenLsn + reached) as Lsn;
      throw error;
    }
    this.exposedLsn = this.writtenLsn = this.endLsn;
  }
}
