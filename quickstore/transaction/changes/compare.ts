/** Compares a value before a transaction with one after it, by what a dump would show of them. */
import { bufferOf } from '../../../core/base/bytes.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsCells,
  isTable,
  readObjectId,
  stampInCell,
  TABLE_HEADER_BYTES,
  type ObjectId,
} from '../../format/cell.js';
import { copyOut } from '../../records/cells.js';
import type { Records } from '../../records/records.js';
import { entryBytesOf } from '../../records/table.js';
import type { Touched } from './touched.js';

/** A whole number of cells. */
const CHUNK_BYTES = 16_384;

export class Comparison {
  constructor(
    readonly before: Records,
    readonly after: Records,
    readonly touched: Touched,
  ) {}

  /** The views are copies. */
  isSameCell(old: DataView, oldAt: number, now: DataView, at: number): boolean {
    const kind = cellKind(now, at);
    if (kind !== cellKind(old, oldAt)) return false;
    // An object that has been brought back lies elsewhere.
    if (kind === CellKind.reference) return stampInCell(old, oldAt) === stampInCell(now, at);
    if (!hasBody(kind))
      return sameBytes(old, oldAt, now, at, kind === CellKind.date ? 8 : CELL_BYTES);
    const [oldId, id] = [readObjectId(old, oldAt), readObjectId(now, at)];
    const isUntouched = id.stamp === oldId.stamp && !this.touched.stamps.has(id.stamp);
    return isUntouched || this.isSameBody(kind, oldId, id);
  }

  isSameBody(kind: CellKind, oldId: ObjectId, id: ObjectId): boolean {
    const { before, after, touched } = this;
    const size = after.bodies.size(id);
    if (size !== before.bodies.size(oldId)) return false;
    const isSame = (start: number, end: number): boolean =>
      this.isSameRange(kind, oldId, id, start, end);
    const hunks = id.stamp === oldId.stamp && after.differingRanges(before, id);
    if (!hunks) return isSame(0, size);
    const isShifted = hunks.some(({ oldStart, start }) => oldStart !== start);
    const ranges = isShifted ? [{ start: hunks[0].start, end: hunks.at(-1)!.end }] : hunks;
    const toCell = (offset: number): number => offset - (offset % CELL_BYTES);
    return (
      ranges.every(({ start, end }) =>
        isSame(toCell(start), Math.min(size, toCell(end) + CELL_BYTES)),
      ) && touched.offsetsIn(before, id).every((offset) => isSame(offset, offset + CELL_BYTES))
    );
  }

  private isSameRange(
    kind: CellKind,
    oldId: ObjectId,
    id: ObjectId,
    start: number,
    end: number,
  ): boolean {
    const { before, after } = this;
    // The header of a table, and the marks of its entries, say nothing of its contents.
    const isContent = (offset: number): boolean =>
      !isTable(kind) || (offset > 0 && (offset - TABLE_HEADER_BYTES) % entryBytesOf(kind) !== 0);
    for (; start < end; start += CHUNK_BYTES) {
      const length = Math.min(CHUNK_BYTES, end - start);
      const old = copyOut(before.bodies, oldId, start, length);
      const now = copyOut(after.bodies, id, start, length);
      if (!holdsCells(kind) && !sameBytes(old, 0, now, 0, length)) return false;
      for (let at = 0; holdsCells(kind) && at < length; at += CELL_BYTES)
        if (isContent(start + at) && !this.isSameCell(old, at, now, at)) return false;
    }
    return true;
  }
}

export function sameBytes(
  a: DataView,
  aAt: number,
  b: DataView,
  bAt: number,
  length: number,
): boolean {
  if (length > CELL_BYTES) {
    const bytesOf = (view: DataView, at: number): Uint8Array =>
      new Uint8Array(view.buffer, view.byteOffset + at, length);
    return bufferOf(bytesOf(a, aAt)).equals(bytesOf(b, bAt));
  }
  let i = 0;
  for (; i + 4 <= length; i += 4)
    if (a.getInt32(aAt + i, true) !== b.getInt32(bAt + i, true)) return false;
  for (; i < length; i++) if (a.getUint8(aAt + i) !== b.getUint8(bAt + i)) return false;
  return true;
}
