/**
 * Writes records that restart cannot come upon by itself.
 *
 * An envelope is a checkpoint record with two empty lists, and then whole records, each sealed for
 * the position at which it lies. A scan steps over all of it. The records inside can be read by
 * position, and a scan that starts at one goes on through the rest and out into the log.
 */
import { viewOf } from '../../base/bytes.js';
import { NO_LSN, type Lsn } from '../../page/page.js';
import {
  encodeCheckpoint,
  NO_TRANSACTION,
  RECORD_HEADER_BYTES,
  recordBytes,
  RecordType,
  writeHeader,
  type TransactionId,
} from './log-record.js';
import type { Log } from './log.js';

const FULL_BYTES = 64 * 1024;
const EMPTY_LISTS = encodeCheckpoint({ dirtyPages: [], transactions: [] });

/** Nothing else may be appended to the log between `add` and `flush`. */
export class EnvelopeWriter {
  private readonly records: Uint8Array[] = [];
  private bytes = 0;

  constructor(private readonly log: Log) {}

  /** Returns where the record will lie. */
  add(type: RecordType, transaction: TransactionId, previousLsn: Lsn, body: Uint8Array): Lsn {
    const record = new Uint8Array(recordBytes(body.length));
    writeHeader(viewOf(record), 0, record.length, type, transaction, previousLsn);
    record.set(body, RECORD_HEADER_BYTES);
    const lsn = (this.log.endLsn + recordBytes(EMPTY_LISTS.length) + this.bytes) as Lsn;
    this.log.seal(record, lsn);
    this.records.push(record);
    this.bytes += record.length;
    if (this.bytes >= FULL_BYTES) this.flush();
    return lsn;
  }

  flush(): void {
    if (this.bytes === 0) return;
    const body = Buffer.concat([EMPTY_LISTS, ...this.records.splice(0)]);
    this.bytes = 0;
    this.log.makeRoom(recordBytes(body.length));
    this.log.append(RecordType.checkpoint, NO_TRANSACTION, NO_LSN, body);
  }
}
