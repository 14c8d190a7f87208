/** Reading the cells of a record or a body, with no need of their types. */
import { viewOf } from '../../core/base/bytes.js';
import { CELL_BYTES, cellKind, hasIdentity, stampInCell, type ObjectId } from '../format/cell.js';
import type { Bodies } from './bodies.js';

export type { Bodies };

const CHUNK_BYTES = 64 * 1024;
const PEEKED = new Uint8Array(CELL_BYTES);
const PEEKED_VIEW = viewOf(PEEKED);

/** Zeroed memory from Node's pool. An array of its own would cost far more once it had a view. */
export function allocate(length: number): Uint8Array {
  return Buffer.allocUnsafe(length).fill(0);
}

export function copyOut(bodies: Bodies, id: ObjectId, start: number, length: number): DataView {
  const bytes = Buffer.allocUnsafe(length);
  bodies.readInto(id, start, bytes);
  return viewOf(bytes);
}

/** The cell at `offset`, in memory that the next call reuses. */
export function peekCell(bodies: Bodies, id: ObjectId, offset: number): DataView {
  bodies.readInto(id, offset, PEEKED);
  return PEEKED_VIEW;
}

/** For each call of `eachCell` that is under way, memory for a few cells. */
const SPARES: { bytes: Uint8Array; view: DataView }[] = [];
const SPARE_BYTES = 1024;

/** What a visitor of cells returns to see no more of them. */
export const STOP = Symbol('stop');

/** Visits copies of the cells from `start` to `end`, holding few at a time. True if it was stopped. */
export function eachCell(
  bodies: Bodies,
  id: ObjectId,
  visit: (view: DataView, at: number, offset: number) => unknown,
  start = 0,
  end = bodies.size(id),
): boolean {
  const length = end - start;
  if (length <= 0) return false;
  const copy =
    length > SPARE_BYTES
      ? memoryFor(Math.min(CHUNK_BYTES, length))
      : (SPARES.pop() ?? memoryFor(SPARE_BYTES));
  let isStopped = false;
  for (; start < end && !isStopped; start += CHUNK_BYTES) {
    const count = Math.min(CHUNK_BYTES, end - start);
    bodies.readInto(id, start, copy.bytes, count);
    for (let at = 0; at < count && !isStopped; at += CELL_BYTES)
      isStopped = visit(copy.view, at, start + at) === STOP;
  }
  if (length <= SPARE_BYTES) SPARES.push(copy);
  return isStopped;
}

function memoryFor(length: number): { bytes: Uint8Array; view: DataView } {
  const bytes = new Uint8Array(length);
  return { bytes, view: viewOf(bytes) };
}

/** The offset of a cell, before `end`, whose value has the stamp. The search spreads from `hint`. */
export function findCell(
  bodies: Bodies,
  id: ObjectId,
  stamp: number,
  hint: number,
  end = bodies.size(id),
): number | undefined {
  const last = end - (end % CELL_BYTES) - CELL_BYTES;
  const middle = Math.min(hint, last);
  let found: number | undefined;
  const visit = (view: DataView, at: number, offset: number): void => {
    if (!hasIdentity(cellKind(view, at)) || stampInCell(view, at) !== stamp) return;
    if (found === undefined || Math.abs(offset - middle) < Math.abs(found - middle)) found = offset;
  };
  for (let reach = 0; last >= 0; reach = 8 * (reach + CELL_BYTES)) {
    const [low, high] = [Math.max(0, middle - reach), Math.min(last, middle + reach)];
    eachCell(bodies, id, visit, low, high + CELL_BYTES);
    if (found !== undefined || (low === 0 && high === last)) break;
  }
  return found;
}
