import { readObjectId } from '../../core/storage/object-id.js';
import { CELL_BYTES, cellKind, hasBody, holdsCells } from '../format/cell.js';
import type { Row } from '../format/row.js';
import { eachCell } from '../records/cells.js';
import { eachCellOfRecord } from '../records/record-fields.js';
import type { Records } from '../records/records.js';

/** A collection that is longer than this many cells for each value in the budget is not looked into. */
const CELLS_PER_VALUE = 16;

/** Of an object and its values. It measures only so many of those, and leaves the budget below 0 if there were more. */
export function bytesOfObject(records: Records, row: Row, budget = { values: Infinity }): number {
  const { bodies } = records;
  let bytes = bodies.size(row);
  const add = (view: DataView, at: number): void => {
    const kind = cellKind(view, at);
    if (!hasBody(kind) || --budget.values < 0) return;
    const id = readObjectId(view, at);
    const size = bodies.storedSize(id);
    bytes += size;
    if (!holdsCells(kind)) return;
    if (size / CELL_BYTES <= CELLS_PER_VALUE * (budget.values + 1)) eachCell(bodies, id, add);
    else budget.values = -1;
  };
  eachCellOfRecord(records, row, add);
  return bytes;
}
