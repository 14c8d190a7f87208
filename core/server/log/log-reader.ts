/**
 * Reads records from the log file, and tells a torn tail from damage.
 *
 * The sectors of an unsynced batch land in any order, so a good record after a bad one proves
 * nothing by itself. But each record carries a mark: how far the log was durable when it was
 * written. A bad record below any mark is damage. One above them all is where the log ends.
 */
import { viewOf } from '../../base/bytes.js';
import { corrupt, QuickStoreError } from '../../base/errors.js';
import type { Lsn } from '../../page/page.js';
import {
  claimsLsn,
  decodeRecord,
  isKnown,
  isSealed,
  RECORD_ALIGNMENT,
  RECORD_HEADER_BYTES,
  sizeAt,
  type LogRecord,
} from './log-record.js';
import type { LogRing } from './log-ring.js';

const SCAN_BYTES = 256 * 1024;

export interface LogTail {
  /** Just past the last whole record. */
  readonly endLsn: Lsn;
  /** What lies from here to the end may be only in the operating system's cache. */
  readonly syncedLsn: Lsn;
  /** Just past the last remnant of a torn batch; `endLsn` if there is none. */
  readonly debrisEndLsn: Lsn;
}

export class LogReader {
  constructor(
    private readonly ring: LogRing,
    private readonly salt: number,
  ) {}

  /** A record that is known to have been written. */
  read(lsn: Lsn): LogRecord {
    const record = this.tryRead(lsn, new Window(this.ring, 512));
    if (!record) throw this.damaged(lsn);
    return record;
  }

  /** The records of a stretch that is known to have been written. */
  *scan(fromLsn: Lsn, toLsn: Lsn): Iterable<LogRecord> {
    const window = new Window(this.ring, SCAN_BYTES);
    for (let lsn = fromLsn; lsn < toLsn;) {
      const record = this.tryRead(lsn, window);
      if (!record) throw this.damaged(lsn);
      yield record;
      lsn = record.endLsn;
    }
  }

  /** The first whole record that starts in this stretch. */
  findFirst(fromLsn: Lsn, toLsn: Lsn): Lsn | undefined {
    const window = new Window(this.ring, 512);
    for (const lsn of this.headersFrom(fromLsn, toLsn)) if (this.tryRead(lsn, window)) return lsn;
    return undefined;
  }

  /** Finds where the log ends. It is known to reach `durableLsn`, and any debris `knownDebrisLsn`. */
  findTail(fromLsn: Lsn, durableLsn: Lsn, knownDebrisLsn: Lsn): LogTail {
    const window = new Window(this.ring, SCAN_BYTES);
    let syncedLsn = durableLsn;
    let endLsn = fromLsn;
    for (let record; (record = this.tryRead(endLsn, window)); endLsn = record.endLsn) {
      if (record.markLsn > syncedLsn) syncedLsn = record.markLsn;
    }
    if (endLsn < durableLsn) throw this.damaged(endLsn);

    let debrisEndLsn = Math.max(endLsn, knownDebrisLsn) as Lsn;
    for (const lsn of this.headersFrom(endLsn, this.ring.limitLsn)) {
      if ((this.tryRead(lsn, window)?.markLsn ?? 0) > endLsn) throw this.damaged(endLsn);
      debrisEndLsn = Math.max(debrisEndLsn, lsn + RECORD_HEADER_BYTES) as Lsn;
    }
    return { endLsn, syncedLsn, debrisEndLsn };
  }

  /** Every position in a stretch that looks like the start of a record. */
  private *headersFrom(fromLsn: Lsn, limitLsn: Lsn): Iterable<Lsn> {
    const window = new Window(this.ring, SCAN_BYTES);
    for (let first: number = fromLsn; first + RECORD_HEADER_BYTES <= limitLsn;) {
      const view = viewOf(window.bytesAt(first, Math.min(SCAN_BYTES, limitLsn - first)));
      const last = view.byteLength - RECORD_HEADER_BYTES;
      for (const at of claimsIn(view, last, first)) yield (first + at) as Lsn;
      first += last + RECORD_ALIGNMENT;
    }
  }

  private tryRead(lsn: Lsn, window: Window): LogRecord | undefined {
    const room = this.ring.limitLsn - lsn;
    if (room < RECORD_HEADER_BYTES) return undefined;
    const header = viewOf(window.bytesAt(lsn, RECORD_HEADER_BYTES));
    const size = sizeAt(header, 0);
    if (!claimsLsn(header, 0, lsn) || size < RECORD_HEADER_BYTES || size > room) return undefined;
    const bytes = window.bytesAt(lsn, size);
    if (!isSealed(bytes, lsn, this.salt)) return undefined;
    const record = decodeRecord(bytes, lsn);
    if (isKnown(record)) return record;
    // A restart that passed over it would free the log, and lose whatever it stands for.
    throw new QuickStoreError(
      'FORMAT_TOO_NEW',
      `${this.ring.file.path}: the record at ${this.ring.describe(lsn)}, is of a kind that this release does not know. Upgrade quickstore.`,
    );
  }

  private damaged(lsn: Lsn): QuickStoreError {
    return corrupt(this.ring.file.path, `the record at ${this.ring.describe(lsn)}, is damaged`);
  }
}

function claimsIn(view: DataView, last: number, firstLsn: number): number[] {
  const found: number[] = [];
  for (let at = 0; at <= last; at += RECORD_ALIGNMENT) {
    if (claimsLsn(view, at, firstLsn + at)) found.push(at);
  }
  return found;
}

/** Reads ahead. Each refill takes new memory, so what it handed out earlier stays valid. */
class Window {
  private bytes = new Uint8Array(0);
  private firstLsn = 0;

  constructor(
    private readonly ring: LogRing,
    private readonly aheadBytes: number,
  ) {}

  bytesAt(lsn: number, length: number): Uint8Array {
    if (lsn < this.firstLsn || lsn + length > this.firstLsn + this.bytes.length) {
      const size = Math.min(Math.max(length, this.aheadBytes), this.ring.limitLsn - lsn);
      this.bytes = Buffer.allocUnsafe(size);
      this.firstLsn = lsn;
      this.ring.read(this.bytes, lsn);
    }
    return this.bytes.subarray(lsn - this.firstLsn, lsn - this.firstLsn + length);
  }
}
