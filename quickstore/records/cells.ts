/** Reading the cells of a record or a body, with no need of their types. */
import { viewOf } from '../../core/base/bytes.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Objects } from '../../core/storage/objects.js';
import { CELL_BYTES } from '../format/cell.js';

const CHUNK_BYTES = 64 * 1024;
const PEEKED = new Uint8Array(CELL_BYTES);
const PEEKED_VIEW = viewOf(PEEKED);

/** Zeroed memory from Node's pool. An array of its own would cost far more once it had a view. */
export function allocate(length: number): Uint8Array {
  return Buffer.allocUnsafe(length).fill(0);
}

export function copyOut(objects: Objects, id: ObjectId, start: number, length: number): DataView {
  const bytes = Buffer.allocUnsafe(length);
  objects.readInto(id, start, bytes);
  return viewOf(bytes);
}

/** The cell at `offset`, in memory that the next call reuses. */
export function peekCell(objects: Objects, id: ObjectId, offset: number): DataView {
  objects.readInto(id, offset, PEEKED);
  return PEEKED_VIEW;
}

/** Visits copies of the cells from `start` to `end`, holding few at a time. */
export function eachCell(
  objects: Objects,
  id: ObjectId,
  visit: (view: DataView, at: number, offset: number) => void,
  start = 0,
  end = objects.size(id),
): void {
  for (; start < end; start += CHUNK_BYTES) {
    const view = copyOut(objects, id, start, Math.min(CHUNK_BYTES, end - start));
    for (let at = 0; at < view.byteLength; at += CELL_BYTES) visit(view, at, start + at);
  }
}
