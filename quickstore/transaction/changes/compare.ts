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
  TABLE_HEADER_BYTES,
  type ObjectId,
} from '../../format/cell.js';
import { copyOut } from '../../records/cells.js';
import type { Records } from '../../records/records.js';

/** A whole number of cells, and of the entries of any table. */
const CHUNK_BYTES = 96 * 512;

export class Comparison {
  constructor(
    private readonly before: Records,
    private readonly after: Records,
    /** The stamps of the bodies that may have changed, and of those around them. */
    private readonly touched: Pick<ReadonlySet<number>, 'has'>,
  ) {}

  /** The views are copies. */
  isSameCell(old: DataView, oldAt: number, now: DataView, at: number): boolean {
    const kind = cellKind(now, at);
    if (kind !== cellKind(old, oldAt)) return false;
    if (!hasBody(kind))
      return sameBytes(old, oldAt, now, at, kind === CellKind.date ? 8 : CELL_BYTES);
    const [oldId, id] = [readObjectId(old, oldAt), readObjectId(now, at)];
    return (
      (id.stamp === oldId.stamp && !this.touched.has(id.stamp)) || this.isSameBody(kind, oldId, id)
    );
  }

  private isSameBody(kind: CellKind, oldId: ObjectId, id: ObjectId): boolean {
    const { before, after } = this;
    const size = after.bodies.size(id);
    if (size !== before.bodies.size(oldId)) return false;
    // The marks of a table's entries say nothing of its contents.
    const entryBytes = isTable(kind) ? after.table(id, kind).entryBytes : undefined;
    for (let start = entryBytes ? TABLE_HEADER_BYTES : 0; start < size; start += CHUNK_BYTES) {
      const length = Math.min(CHUNK_BYTES, size - start);
      const old = copyOut(before.bodies, oldId, start, length);
      const now = copyOut(after.bodies, id, start, length);
      if (!holdsCells(kind) && !sameBytes(old, 0, now, 0, length)) return false;
      for (let at = 0; holdsCells(kind) && at < length; at += CELL_BYTES) {
        const isMark = entryBytes !== undefined && at % entryBytes === 0;
        if (!isMark && !this.isSameCell(old, at, now, at)) return false;
      }
    }
    return true;
  }
}

function sameBytes(a: DataView, aAt: number, b: DataView, bAt: number, length: number): boolean {
  if (length > CELL_BYTES) {
    const bytesOf = (view: DataView, at: number): Uint8Array =>
      new Uint8Array(view.buffer, view.byteOffset + at, length);
    return bufferOf(bytesOf(a, aAt)).equals(bytesOf(b, bAt));
  }
  for (let i = 0; i < length; i++) if (a.getUint8(aAt + i) !== b.getUint8(bAt + i)) return false;
  return true;
}
