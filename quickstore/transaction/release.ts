/** What happens to a value when its cell is overwritten or removed. */
import { viewOf } from '../../core/base/bytes.js';
import { readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import type { Heap } from '../store/assemble.js';
import { copyOut, eachCell } from '../records/cells.js';
import { attachmentOf } from './attachment.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  hasIdentity,
  holdsCells,
  isTable,
  stampInCell,
} from '../format/cell.js';
import { isObject } from '../format/kinds.js';
import type { Site } from '../format/path.js';

/** The stamp of the stored value that an object is, unless it is a persistent object. */
export function stampOfValue(heap: Heap, value: object): number | undefined {
  const attachment = attachmentOf(value);
  if (attachment) return attachment.heap === heap ? attachment.stamp : undefined;
  return heap.bytes.stampOf(value) ?? heap.blobs.stampOf(value);
}

/** Whether the cell holds this very value, so that assigning it would change nothing. */
export function holds(heap: Heap, view: DataView, at: number, value: unknown): boolean {
  const kind = cellKind(view, at);
  if (!isObject(value) || !hasIdentity(kind) || kind === CellKind.reference) return false;
  return stampOfValue(heap, value) === stampInCell(view, at);
}

/** Gives a cell of a body a checked value. */
export function replaceCell(
  heap: Heap,
  site: Site,
  body: ObjectId,
  offset: number,
  value: unknown,
): void {
  const old = copyOut(heap.objects, body, offset, CELL_BYTES);
  if (holds(heap, old, 0, value)) return;
  heap.client.asOneChange(() => {
    heap.objects.write(body, offset, heap.encoder.cell(site, value, body.page));
    releaseCell(heap, old, 0);
  });
}

/** Another client may have changed a date since it was last read. */
function catchUp(held: Date | undefined, view: DataView, at: number): void {
  if (held) Date.prototype.setTime.call(held, view.getFloat64(at, true));
}

export function releaseCells(heap: Heap, cells: Uint8Array): void {
  const view = viewOf(cells);
  for (let at = 0; at < cells.length; at += CELL_BYTES) releaseCell(heap, view, at);
}

/**
 * Destroys all that the cell owns, given a copy of the cell. Whoever holds the value keeps its
 * contents, unless the caller knows that nobody does.
 */
export function releaseCell(heap: Heap, view: DataView, at: number, mayBeHeld = true): void {
  const kind = cellKind(view, at);
  if (!hasBody(kind) && kind !== CellKind.date) return;
  const stamp = stampInCell(view, at);
  if (!mayBeHeld) heap.identities.delete(stamp);
  if (kind === CellKind.date) catchUp(heap.identities.get(stamp) as Date | undefined, view, at);
  if (hasIdentity(kind)) attachmentOf(heap.identities.get(stamp))?.detach();
  if (kind === CellKind.date) return;

  const id = readObjectId(view, at);
  if (kind === CellKind.blob) return heap.blobs.release(id);
  if (kind === CellKind.bytes) heap.bytes.release(stamp);
  if (holdsCells(kind))
    eachCell(heap.objects, id, (cells, i) => releaseCell(heap, cells, i, mayBeHeld));
  if (isTable(kind)) heap.records.table(id, kind).unindex();
  heap.objects.destroy(id);
}
