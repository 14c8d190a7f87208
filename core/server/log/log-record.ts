/**
 * A record of the log. Its LSN is its position, always a multiple of 4.
 *
 *    0  u32  CRC-32 of the rest, seeded with the salt and the high half of the LSN
 *    4  u32  low half of the LSN, inverted: neither zeros nor an earlier lap of the ring pass
 *    8  u32  size, with header and padding
 *   12  u32  the mark: how far before this record the log was durable when it was written
 *   16  u64  transaction
 *   24  u64  the transaction's previous record; in a compensation, the next one to undo
 *   32  u32  type
 *   36       body
 *
 * | Type         | Body                                                                    |
 * | ------------ | ----------------------------------------------------------------------- |
 * | update       | a page update                                                           |
 * | compensation | a redo-only page update                                                 |
 * | image        | a whole page, with its number in its header                             |
 * | commit       | lists: dirty pages, images, allocated runs, freed runs, tokens (0 or 1) |
 * |              | then, with an archive, a trailer of four u64                            |
 * | aborted      | nothing: the transaction is wholly undone                               |
 * | checkpoint   | lists: dirty pages, running transactions with their last records;       |
 * |              | in an envelope both are empty, and whole records follow                 |
 * | unlogged     | nothing: new pages may be on their way home, so a crash needs a restart |
 * | prepare      | u64 log reserve; the global id; changed runs; then as a commit          |
 */
import { crc32 } from 'node:zlib';
import { ByteReader, ByteWriter, getUint64, setUint64, viewOf } from '../../base/bytes.js';
import { PAGE_BYTES, type Lsn, type PageId } from '../../page/page.js';
import { UPDATE_KIND_AT, UpdateKind } from '../../page/page-update.js';
import type { CommitToken } from '../../page/shipment.js';

/** The LSN of the transaction's first record, so it is unique and doubles as its start LSN. */
export type TransactionId = number & { readonly brand: 'TransactionId' };

export const NO_TRANSACTION = 0 as TransactionId;

export const RecordType = {
  update: 1,
  compensation: 2,
  image: 3,
  commit: 4,
  aborted: 5,
  checkpoint: 6,
  unlogged: 7,
  prepare: 8,
} as const;
export type RecordType = (typeof RecordType)[keyof typeof RecordType];

export const RECORD_HEADER_BYTES = 36;
export const RECORD_ALIGNMENT = 4;

const UNKNOWN_MARK = 0xffffffff;
const CLIENT_ID_BYTES = 16;
const RECORD_TYPES = new Set<number>(Object.values(RecordType));
const UPDATE_KINDS = new Set<number>(Object.values(UpdateKind));

export interface LogRecord {
  readonly lsn: Lsn;
  readonly endLsn: Lsn;
  /** Everything before this was durable when the record was written. */
  readonly markLsn: Lsn;
  readonly type: RecordType;
  readonly transaction: TransactionId;
  readonly previousLsn: Lsn;
  readonly body: Uint8Array;
}

export function recordBytes(bodyBytes: number): number {
  return (RECORD_HEADER_BYTES + bodyBytes + RECORD_ALIGNMENT - 1) & -RECORD_ALIGNMENT;
}

export function writeHeader(
  view: DataView,
  at: number,
  size: number,
  type: RecordType,
  transaction: TransactionId,
  previousLsn: Lsn,
): void {
  view.setUint32(at + 8, size, true);
  setUint64(view, at + 16, transaction);
  setUint64(view, at + 24, previousLsn);
  view.setUint32(at + 32, type, true);
}

/** Completes the records in `batch`, the first of which is at `firstLsn`, as they leave for disk. */
export function sealRecords(batch: Uint8Array, firstLsn: Lsn, durableLsn: Lsn, salt: number): void {
  const view = viewOf(batch);
  for (let at = 0; at < batch.length; at += sizeAt(view, at)) {
    const lsn = firstLsn + at;
    view.setInt32(at + 4, ~lsn, true);
    view.setUint32(at + 12, Math.min(lsn - durableLsn, UNKNOWN_MARK), true);
    view.setUint32(at, checksum(batch.subarray(at + 4, at + sizeAt(view, at)), lsn, salt), true);
  }
}

/** Whether the header at `at` claims to be that of the record at `lsn`. */
export function claimsLsn(view: DataView, at: number, lsn: number): boolean {
  return view.getInt32(at + 4, true) === ~lsn;
}

/** The latest LSN below `limit` that the header at `at` could be claiming. */
export function claimedLsn(view: DataView, at: number, limit: Lsn): Lsn {
  return (limit - 1 - ((limit - 1 - ~view.getInt32(at + 4, true)) >>> 0)) as Lsn;
}

export function sizeAt(view: DataView, at: number): number {
  return view.getUint32(at + 8, true);
}

export function isSealed(record: Uint8Array, lsn: Lsn, salt: number): boolean {
  return viewOf(record).getUint32(0, true) === checksum(record.subarray(4), lsn, salt);
}

export function decodeRecord(record: Uint8Array, lsn: Lsn): LogRecord {
  const view = viewOf(record);
  const mark = view.getUint32(12, true);
  return {
    lsn,
    endLsn: (lsn + record.length) as Lsn,
    markLsn: (mark === UNKNOWN_MARK ? 0 : lsn - mark) as Lsn,
    type: view.getUint32(32, true) as RecordType,
    transaction: getUint64(view, 16) as TransactionId,
    previousLsn: getUint64(view, 24) as Lsn,
    body: record.subarray(RECORD_HEADER_BYTES),
  };
}

/** Whether this release knows what the record means. */
export function isKnown({ type, body }: LogRecord): boolean {
  const isUpdate = type === RecordType.update || type === RecordType.compensation;
  return isUpdate ? UPDATE_KINDS.has(body[UPDATE_KIND_AT]) : RECORD_TYPES.has(type);
}

function checksum(bytes: Uint8Array, lsn: number, salt: number): number {
  return crc32(bytes, (salt ^ Math.floor(lsn / 2 ** 32)) >>> 0);
}

export type PageAndLsn = readonly [PageId, Lsn];
export type PageRun = readonly [first: PageId, count: number];

export const NO_TAG = 0;
export const TRAILER_BYTES = 32;

/** What an archive must know of a commit: see commit-trail.ts. */
export interface Trailer {
  readonly time: number;
  readonly previousTag: number;
  readonly tag: number;
  /** The last of a chain of records that has all its changes to pages. */
  readonly lastLsn: Lsn;
}

export interface CommitBody {
  /** The commit dirty page list: shipped pages not yet home, with their recovery LSNs. */
  readonly dirtyPages: readonly PageAndLsn[];
  /** Each page logged whole, with its last image. The commit is what makes these count. */
  readonly images: readonly PageAndLsn[];
  readonly allocated: readonly PageRun[];
  readonly freed: readonly PageRun[];
  readonly token: CommitToken | undefined;
}

interface PrepareBody extends CommitBody {
  readonly gtid: string;
  /** The log that finishing it may take. */
  readonly reservedBytes: number;
  readonly changed: readonly PageRun[];
}

interface CheckpointBody {
  readonly dirtyPages: readonly PageAndLsn[];
  readonly transactions: readonly (readonly [TransactionId, Lsn])[];
}

const image = new Uint8Array(PAGE_BYTES);

/** Valid until the next call. */
export function encodeImage(page: PageId, bytes: Uint8Array): Uint8Array {
  image.set(bytes);
  viewOf(image).setUint32(4, page, true);
  return image;
}

export function pageOfImage(body: Uint8Array): PageId {
  return viewOf(body).getUint32(4, true) as PageId;
}

export function encodeCommit(
  { dirtyPages, images, allocated, freed, token }: CommitBody,
  trailer?: Trailer,
): Uint8Array {
  const listBytes =
    12 * (dirtyPages.length + images.length) + 8 * (allocated.length + freed.length);
  const endBytes = (token ? CLIENT_ID_BYTES + 8 : 0) + (trailer ? TRAILER_BYTES : 0);
  const writer = new ByteWriter(20 + listBytes + endBytes);
  writePages(writer, dirtyPages);
  writePages(writer, images);
  writeRuns(writer, allocated);
  writeRuns(writer, freed);
  writer.uint32(token ? 1 : 0);
  if (token) writer.raw(Buffer.from(token.client, 'hex')).uint64(token.sequence);
  if (trailer)
    writer
      .uint64(trailer.time)
      .uint64(trailer.previousTag)
      .uint64(trailer.tag)
      .uint64(trailer.lastLsn);
  return writer.bytes;
}

export function decodeCommit(body: Uint8Array): CommitBody & { readonly trailer?: Trailer } {
  const reader = new ByteReader(body);
  const commit = readCommit(reader);
  if (reader.restBytes < TRAILER_BYTES) return commit;
  const [time, previousTag, tag] = [reader.uint64(), reader.uint64(), reader.uint64()];
  return { ...commit, trailer: { time, previousTag, tag, lastLsn: reader.uint64() as Lsn } };
}

export function encodePrepare(prepare: PrepareBody): Uint8Array {
  const gtid = Buffer.from(prepare.gtid);
  const commit = encodeCommit(prepare);
  const writer = new ByteWriter(16 + gtid.length + 8 * prepare.changed.length + commit.length);
  writer.uint64(prepare.reservedBytes).uint32(gtid.length).raw(gtid);
  writeRuns(writer, prepare.changed);
  return writer.raw(commit).bytes;
}

export function decodePrepare(body: Uint8Array): PrepareBody {
  const reader = new ByteReader(body);
  const reservedBytes = reader.uint64();
  const gtid = reader.raw(reader.uint32()).toString();
  return { reservedBytes, gtid, changed: readRuns(reader), ...readCommit(reader) };
}

function readCommit(reader: ByteReader): CommitBody {
  const readToken = (): CommitToken => ({
    client: reader.raw(CLIENT_ID_BYTES).toString('hex'),
    sequence: reader.uint64(),
  });
  return {
    dirtyPages: readPages(reader),
    images: readPages(reader),
    allocated: readRuns(reader),
    freed: readRuns(reader),
    token: reader.list(readToken)[0],
  };
}

export function encodeCheckpoint({ dirtyPages, transactions }: CheckpointBody): Uint8Array {
  const writer = new ByteWriter(8 + 12 * dirtyPages.length + 16 * transactions.length);
  writePages(writer, dirtyPages);
  writer.uint32(transactions.length);
  for (const [id, lastLsn] of transactions) writer.uint64(id).uint64(lastLsn);
  return writer.bytes;
}

export function decodeCheckpoint(body: Uint8Array): CheckpointBody {
  const reader = new ByteReader(body);
  return {
    dirtyPages: readPages(reader),
    transactions: reader.list(() => [reader.uint64() as TransactionId, reader.uint64() as Lsn]),
  };
}

function writeRuns(writer: ByteWriter, runs: readonly PageRun[]): void {
  writer.uint32(runs.length);
  for (const [first, count] of runs) writer.uint32(first).uint32(count);
}

function readRuns(reader: ByteReader): PageRun[] {
  return reader.list(() => [reader.uint32() as PageId, reader.uint32()]);
}

function writePages(writer: ByteWriter, pages: readonly PageAndLsn[]): void {
  writer.uint32(pages.length);
  for (const [page, lsn] of pages) writer.uint32(page).uint64(lsn);
}

function readPages(reader: ByteReader): PageAndLsn[] {
  return reader.list(() => [reader.uint32() as PageId, reader.uint64() as Lsn]);
}
