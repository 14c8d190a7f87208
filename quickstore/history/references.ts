/**
 * Keeps a revert from making a reference dangle. One that dangled before the commit may dangle again, since the state from
 * before the commit is what is wanted.
 */
import type { NumberSet } from '../../core/base/number-set.js';
import { FIRST_MAP_PAGE } from '../../core/page/page.js';
import {
  CELL_CLASS_AT,
  CellKind,
  cellKind,
  holdsCells,
  readObjectId,
  stampInCell,
  writeObjectId,
  type ObjectId,
} from '../format/cell.js';
import type { Row } from '../format/row.js';
import type { StoredType } from '../format/stored-type.js';
import type { ReferenceWriter } from '../jsonl/read-values.js';
import { StoredChange } from '../jsonl/stored-change.js';
import type { Context } from '../query/context.js';
import { referrersOfAny } from '../query/referrers.js';
import { eachCell } from '../records/cells.js';
import { ROOT_SUBJECT, type CommitTree } from '../records/history/commit-tree.js';
import { formatId, parseId } from '../records/id-map.js';
import { eachCellOfRecord } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import type { RowList } from '../records/row-list.js';
import { eachReferenceIn } from '../records/values/composite.js';
import { Reader } from '../records/values/reader.js';
import { conflict, nameOf } from './conflict.js';
import type { Names } from './names.js';

export class References implements ReferenceWriter {
  /** Of the field that is being written. */
  field = { label: '', isGoverned: false };
  private readonly records: Records;
  private readonly tree: CommitTree;

  constructor(
    private readonly context: Context,
    /** As the running transaction found the store. */
    private readonly committed: Records,
    private readonly names: Names,
    private readonly commit: number,
  ) {
    this.records = context.records;
    this.tree = this.records.history.tree!;
  }

  write(type: StoredType, json: unknown, view: DataView, at: number): boolean {
    const { records } = this;
    const [className, id] = json as string[];
    const stamp = parseId(id)!;
    const target = records.ids.find(stamp);
    const layout = target ? records.layouts[target.classId] : this.names.layoutOf(className);
    if (type.kind === 'ref' && !records.layoutsByName.get(type.target)!.family.has(layout))
      return false;
    if (!target && (this.field.isGoverned || this.existed(stamp)))
      throw conflict(
        this.commit,
        `${this.field.label} would refer to ${layout.stored.name} ${id}, which has been deleted`,
      );
    // No object is ever on a map's page.
    writeObjectId(view, at, target ?? { page: FIRST_MAP_PAGE, slot: 0, stamp });
    view.setUint16(at + CELL_CLASS_AT, layout.stored.id, true);
    return true;
  }

  /** Once all else is done. The references to the objects that are back are given their new places. */
  settle(rows: RowList, back: NumberSet, gone: NumberSet): void {
    if (rows.length === 0) return;
    const { records, context } = this;
    const { root } = records.schema;
    const isSubject = (stamp: number): boolean => back.has(stamp) || gone.has(stamp);
    const holders = new Map<number, Row | undefined>([[ROOT_SUBJECT, undefined]]);
    for (const { row } of referrersOfAny(context, rows, isSubject)) holders.set(row.stamp, row);
    for (const row of holders.values()) {
      const dangling = this.countsIn(context.reader, row, (stamp) => gone.has(stamp));
      if (dangling.size > 0) this.checkDangledBefore(row, dangling);
      if (row) eachCellOfRecord(records, row, (view, at) => this.mend(row, at, view, at, back));
      else
        eachCell(records.bodies, root, (view, at, offset) =>
          this.mend(root, offset, view, at, back),
        );
    }
  }

  /** Whether an object that is not there now was there just after the commit. */
  private existed(stamp: number): boolean {
    const { tree } = this;
    const next = tree.next(this.commit, false, stamp);
    if (!next) return this.committed.ids.find(stamp) !== undefined;
    return new StoredChange(tree, next.commit, stamp).subject.kind !== 'created';
  }

  /** How often an object, or with none the root, refers to each of those that pass the test. */
  private countsIn(
    reader: Reader,
    row: Row | undefined,
    passes: (stamp: number) => boolean,
  ): Map<number, number> {
    const counts = new Map<number, number>();
    const count = ({ stamp }: Row): unknown =>
      passes(stamp) && counts.set(stamp, (counts.get(stamp) ?? 0) + 1);
    if (!row) reader.root().eachReference(count);
    else
      for (const { name } of this.records.layouts[row.classId].cells)
        eachReferenceIn(reader.field(row, name), count);
    return counts;
  }

  /** What it had before the commit is what it has committed, less all that it has gained from then on. */
  private checkDangledBefore(row: Row | undefined, dangling: ReadonlyMap<number, number>): void {
    const { records, committed, tree } = this;
    const subject = row?.stamp ?? ROOT_SUBJECT;
    const was = row && committed.ids.find(subject);
    const earlier =
      row && !was
        ? new Map<number, number>()
        : this.countsIn(new Reader(committed), was, (stamp) => dangling.has(stamp));
    for (
      let head = tree.next(this.commit - 1, false, subject);
      head;
      head = tree.next(head.commit, false, subject)
    ) {
      new StoredChange(tree, head.commit, subject).skim((stamp, gain) => {
        if (dangling.has(stamp)) earlier.set(stamp, (earlier.get(stamp) ?? 0) - gain);
      });
    }
    for (const [stamp, count] of dangling) {
      if (count <= (earlier.get(stamp) ?? 0) && !(row && this.governs(row, stamp))) continue;
      const referrer = row ? nameOf(records, row) : 'the root';
      throw conflict(
        this.commit,
        `it made the object ${formatId(stamp)}, to which ${referrer} now refers`,
      );
    }
  }

  private governs(row: Row, target: number): boolean {
    let isFound = false;
    for (const { field, onDelete } of this.records.layouts[row.classId].rules.values())
      if (onDelete)
        eachReferenceIn(
          this.context.reader.field(row, field),
          ({ stamp }) => (isFound ||= stamp === target),
        );
    return isFound;
  }

  private mend(
    holder: ObjectId,
    offset: number,
    view: DataView,
    at: number,
    back: NumberSet,
  ): void {
    const { bodies, ids } = this.records;
    const kind = cellKind(view, at);
    if (holdsCells(kind)) {
      const id = readObjectId(view, at);
      return void eachCell(bodies, id, (inner, innerAt, within) =>
        this.mend(id, within, inner, innerAt, back),
      );
    }
    if (
      kind !== CellKind.reference ||
      !back.has(stampInCell(view, at)) ||
      bodies.exists(readObjectId(view, at))
    )
      return;
    writeObjectId(view, at, ids.find(stampInCell(view, at))!);
    bodies.write(holder, offset, new Uint8Array(view.buffer, view.byteOffset + at, CELL_CLASS_AT));
  }
}
