/**
 * The fields of one record. A record is as long as its class was when it was last given a late field's value, so adding
 * such a field touches no record.
 */
import { viewOf } from '../../core/base/bytes.js';
import { CELL_KIND_AT } from '../format/cell.js';
import { writePrimitive } from '../format/primitives.js';
import type { Row } from '../format/row.js';
import { allocate, copyOut, type Bodies } from './cells.js';
import type { FieldLayout, Layout } from './layout.js';

interface Parts {
  readonly bodies: Bodies;
  readonly layouts: readonly Layout[];
}

/** Whether the record ends before the field. */
export function lacks(
  bodies: Bodies,
  row: Row,
  field: Pick<FieldLayout, 'isLate' | 'offset'>,
): boolean {
  return field.isLate && bodies.size(row) <= field.offset;
}

export function copyRecord(bodies: Bodies, row: Row): DataView {
  return copyOut(bodies, row, 0, bodies.size(row));
}

/** Visits copies of the cells that the record has. */
export function eachCellOfRecord(
  { bodies, layouts }: Parts,
  row: Row,
  visit: (view: DataView, at: number, field: FieldLayout) => void,
): void {
  const { cells } = layouts[row.classId];
  if (cells.length === 0) return;
  const view = copyRecord(bodies, row);
  for (const field of cells) if (field.offset < view.byteLength) visit(view, field.offset, field);
}

/** Gives a record the fields that it lacks, with the values that they showed. It may move. */
export function lengthen({ bodies, layouts }: Parts, row: Row): void {
  const { stored, fields } = layouts[row.classId];
  const size = bodies.size(row);
  const rest = allocate(stored.recordBytes - size);
  const view = viewOf(rest);
  bodies.client.asOneChange(() => {
    for (const { offset, scalar, lateValue } of fields.values()) {
      const at = offset - size;
      if (at < 0) continue;
      if (scalar) scalar.write(view, at, lateValue as never);
      else view.setUint8(at + CELL_KIND_AT, writePrimitive(lateValue, view, at, bodies, row.page));
    }
    bodies.locateRecord(row).frame.invalidate();
    bodies.splice(row, size, 0, rest);
  });
}
