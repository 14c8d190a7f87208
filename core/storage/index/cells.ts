/**
 * A cell is how a node keeps one string: a u16 length, then that many bytes. A string too long for
 * that has the top bit of the length set, and keeps only its start in the cell, followed by the id
 * of an overflow object with the rest. Most comparisons are settled by the start.
 */
import { compareBytes, concat, copyBytes, viewOf } from '../../base/bytes.js';
import type { PageId } from '../../page/page.js';
import { OBJECT_ID_BYTES, readObjectId, writeObjectId, type ObjectId } from '../object-id.js';
import type { Objects } from '../objects.js';

const MAX_INLINE_BYTES = 1000;
const START_BYTES = 240;
const OVERFLOWS = 0x80;

export function cellBytesAt(bytes: Uint8Array, at: number): number {
  return 2 + (bytes[at] | ((bytes[at + 1] & ~OVERFLOWS) << 8));
}

export function isOverflowing(bytes: Uint8Array, at: number): boolean {
  return (bytes[at + 1] & OVERFLOWS) !== 0;
}

export function fitsInline(entry: Uint8Array): boolean {
  return entry.length <= MAX_INLINE_BYTES;
}

/** The size of the cell that a string would get. */
export function cellBytesFor(entry: Uint8Array): number {
  return 2 + (fitsInline(entry) ? entry.length : START_BYTES + OBJECT_ID_BYTES);
}

export function overflowOf(cell: Uint8Array): ObjectId | undefined {
  return cell[1] & OVERFLOWS ? readObjectId(viewOf(cell), 2 + START_BYTES) : undefined;
}

export class Cells {
  constructor(
    readonly objects: Objects,
    /** The file for overflow objects, made when first asked for. */
    private readonly overflowFile: () => PageId,
  ) {}

  create(entry: Uint8Array): Uint8Array {
    const cell = new Uint8Array(cellBytesFor(entry));
    cell[0] = cell.length - 2;
    cell[1] = (cell.length - 2) >>> 8;
    if (fitsInline(entry)) {
      copyBytes(entry, 0, cell, 2, entry.length);
    } else {
      cell[1] |= OVERFLOWS;
      cell.set(entry.subarray(0, START_BYTES), 2);
      const rest = this.objects.create(this.overflowFile(), entry.subarray(START_BYTES));
      writeObjectId(viewOf(cell), 2 + START_BYTES, rest);
    }
    return cell;
  }

  /** The cell must be a copy, and not in a frame. */
  read(cell: Uint8Array): Uint8Array {
    const rest = overflowOf(cell);
    if (!rest) return cell.subarray(2);
    return concat(cell.subarray(2, 2 + START_BYTES), this.objects.read(rest));
  }

  destroy(cell: Uint8Array): void {
    const rest = overflowOf(cell);
    if (rest) this.objects.destroy(rest);
  }

  /** Compares the cell at `at` in a frame's bytes with a string. It may fetch other pages. */
  compare(bytes: Uint8Array, at: number, entry: Uint8Array): number {
    const overflows = isOverflowing(bytes, at);
    const held = overflows ? START_BYTES : cellBytesAt(bytes, at) - 2;
    const length = Math.min(held, entry.length);
    for (let i = 0; i < length; i++) {
      if (bytes[at + 2 + i] !== entry[i]) return bytes[at + 2 + i] - entry[i];
    }
    if (!overflows) return held - entry.length;
    if (entry.length <= held) return 1;
    return compareBytes(this.read(bytes.slice(at, at + cellBytesAt(bytes, at))), entry);
  }
}
