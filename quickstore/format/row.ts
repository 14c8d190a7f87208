import { CELL_CLASS_AT, readObjectId, type ObjectId } from './cell.js';

/** A stored object with no handle: all that a reference, an index or an extent says of it. */
export interface Row extends ObjectId {
  readonly classId: number;
}

export function toRow({ page, slot, stamp }: ObjectId, classId: number): Row {
  return { page, slot, stamp, classId };
}

export function readReference(view: DataView, at: number): Row {
  return toRow(readObjectId(view, at), view.getUint16(at + CELL_CLASS_AT, true));
}
