/**
 * The references of a store that is being loaded. One may come before its target, so each is first
 * written with only its stamp and class, and with the number of its line where its page will be.
 */
import { FIRST_MAP_PAGE, type PageId } from '../../core/page/page.js';
import { readObjectId, writeObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { CELL_CLASS_AT, CellKind, cellKind, holdsCells } from '../format/cell.js';
import { readReference, type Row } from '../format/row.js';
import type { StoredType } from '../format/stored-type.js';
import { eachCell } from '../records/cells.js';
import { formatId, parseId } from '../records/id-map.js';
import { eachCellOfRecord } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import { badLine } from '../jsonl/line-reader.js';

/** No object is ever on it. */
const NOWHERE = FIRST_MAP_PAGE;
const MAX_STRAYS = 1_000_000;

export class References {
  /** Ids above the last, such as those of objects that were rolled back, and the stamps they get. */
  private readonly strays = new Map<number, number>();

  constructor(
    private readonly records: Records,
    private readonly lastStamp: number,
  ) {}

  /** Fills in all of a cell but its kind. False if the reference is not of the type. */
  write(type: StoredType, json: unknown, view: DataView, at: number, line: number): boolean {
    const { layoutsByName } = this.records;
    const [name, id] = Array.isArray(json) && json.length === 2 ? (json as unknown[]) : [];
    const layout = layoutsByName.get(name as string);
    const stamp = typeof id === 'string' ? parseId(id) : undefined;
    if (!layout || !stamp) return false;
    if (type.kind === 'ref' && !layoutsByName.get(type.target)!.family.has(layout)) return false;
    writeObjectId(view, at, { page: line as PageId, slot: 0, stamp: this.stampFor(stamp, line) });
    view.setUint16(at + CELL_CLASS_AT, layout.stored.id, true);
    return true;
  }

  /** Completes those among the cells of a body, and in the bodies that they own. */
  resolve(owner: ObjectId, label: string): void {
    eachCell(this.records.bodies, owner, (view, at, offset) =>
      this.resolveCell(owner, offset, view, at, label),
    );
  }

  resolveRecord(row: Row): void {
    const { name } = this.records.layouts[row.classId].stored;
    eachCellOfRecord(this.records, row, (view, at, field) =>
      this.resolveCell(row, at, view, at, `${name}.${field.name}`),
    );
  }

  private resolveCell(
    owner: ObjectId,
    offset: number,
    view: DataView,
    at: number,
    label: string,
  ): void {
    const { bodies, ids, layouts } = this.records;
    const kind = cellKind(view, at);
    if (holdsCells(kind)) return this.resolve(readObjectId(view, at), label);
    if (kind !== CellKind.reference) return;
    const { page: line, stamp, classId } = readReference(view, at);
    const target = ids.find(stamp);
    if (target && target.classId !== classId) {
      const [said, is] = [classId, target.classId].map((id) => layouts[id].stored.name);
      throw badLine(line, `${label} refers to ${said} ${formatId(stamp)}, which is a ${is}`);
    }
    writeObjectId(view, at, target ?? { page: NOWHERE, slot: 0, stamp });
    bodies.write(owner, offset, new Uint8Array(view.buffer, view.byteOffset + at, CELL_CLASS_AT));
  }

  private stampFor(stamp: number, line: number): number {
    const { strays } = this;
    if (stamp <= this.lastStamp) return stamp;
    if (!strays.has(stamp)) strays.set(stamp, this.records.client.stamps.next());
    if (strays.size <= MAX_STRAYS) return strays.get(stamp)!;
    throw badLine(line, `over ${MAX_STRAYS} references are to ids above lastId`, 'LIMIT_EXCEEDED');
  }
}
