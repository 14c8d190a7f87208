/**
 * `onDelete: 'clear'`. A reference to an object that is going is dealt with at the nearest place that allows it:
 *
 * | It is                                         | And so                                      |
 * | --------------------------------------------- | ------------------------------------------- |
 * | An element of a list or a Set                 | The element is removed                      |
 * | A key or a value of a Map                     | The entry is removed                        |
 * | A field or a member that can be null          | It is set to null                           |
 * | Any other member of a struct                  | The same goes for the place of that struct  |
 *
 * It works on the pages, as the referrer's class need not be one that the application has.
 */
import { NumberSet } from '../../../core/base/number-set.js';
import {
  CELL_BYTES,
  CELL_KIND_AT,
  CellKind,
  cellKind,
  holdsCells,
  isTable,
  readObjectId,
  stampInCell,
  TABLE_HEADER_BYTES,
} from '../../format/cell.js';
import { Path } from '../../format/path.js';
import type { Row } from '../../format/row.js';
import { ANY } from '../../format/stored-type.js';
import { mayRefer } from '../../format/types.js';
import { copyOut, eachCell } from '../../records/cells.js';
import type { FieldLayout } from '../../records/layout.js';
import { lacks } from '../../records/record-fields.js';
import { entryBytesOf, KEY_AT, NOT_FOUND } from '../../records/table.js';
import { eachReferenceIn } from '../../records/values/composite.js';
import { Reader, type Overlay } from '../../records/values/reader.js';
import { Anchor, type Holder } from '../anchor.js';
import { editBody, type BodyEditParts } from '../body-edit.js';
import type { IdentityTable } from '../identity-table.js';
import type { Journal } from '../journal.js';
import type { LiveCell, LiveValues } from '../live-values.js';
import type { Originals } from '../originals.js';
import { GONE, PlainClearing } from './clear-plain.js';

const NULL_CELL = new Uint8Array(CELL_BYTES);
NULL_CELL[CELL_KIND_AT] = CellKind.null;

export interface ClearingParts extends BodyEditParts {
  readonly identities: Pick<IdentityTable, 'get'>;
  readonly journal: Journal;
  readonly live: Pick<LiveValues, 'byStamp' | 'supersede'>;
  readonly originals: Originals;
  readonly overlay: Overlay;
}

interface Field {
  readonly path: Path;
  /** Whether it is a Set or a Map whose only references are its keys, which can be found with no scan. */
  readonly isKeyed: boolean;
  /** The objects in which it has been cleared of every target. */
  readonly done: NumberSet;
}

/** For one delete. Its caller makes it all one change. */
export class Clearing {
  private readonly fields = new Map<FieldLayout, Field>();
  private readonly plain: PlainClearing;

  constructor(
    private readonly parts: ClearingParts,
    private readonly going: NumberSet,
  ) {
    const { originals, overlay, records } = parts;
    this.plain = new PlainClearing({
      originals,
      isDeleted: (object) => going.has(overlay.rowOf(object)?.stamp ?? 0),
      holdsDeleted(collection): boolean {
        let holds = false;
        const value = new Reader(records, overlay).plain(ANY, collection);
        eachReferenceIn(value, ({ stamp }) => (holds ||= going.has(stamp)));
        return holds;
      },
      clearStored: ({ anchor, parts: { client } }) =>
        client === records.client && this.body(anchor),
    });
  }

  /** The row's field refers to the target, or did. */
  clear(row: Row, name: string, target: Row): void {
    const { records, overlay, identities, live } = this.parts;
    const layout = records.layouts[row.classId].fields.get(name)!;
    const { path, isKeyed, done } = this.fieldOf(layout);
    if (done.has(row.stamp) || lacks(records.bodies, row, layout)) return;
    const unwritten = overlay.unwritten(row);
    const view = copyOut(records.bodies, row, layout.offset, CELL_BYTES);
    const held = unwritten
      ? overlay.fieldOf(unwritten, name)
      : isTable(cellKind(view, 0))
        ? live.byStamp.get(stampInCell(view, 0))?.value
        : undefined;
    if (isKeyed && this.plain.removeKey(held, identities.get(target.stamp))) return;
    if (isKeyed && !unwritten && !held && isTable(cellKind(view, 0))) {
      const anchor = anchorOf(view, 0, row, path, layout.offset);
      const position = records.table(anchor, anchor.cell).find(target);
      if (position !== NOT_FOUND) this.removeEntry(anchor, position);
      return;
    }
    done.add(row.stamp);
    if (unwritten) this.plain.field(unwritten, path);
    else if (this.mustGo(view, 0, row, path, layout.offset)) this.nullField(row, layout, view);
  }

  private fieldOf(layout: FieldLayout): Field {
    let field = this.fields.get(layout);
    if (field) return field;
    const path = Path.toStored(layout.name, layout.type, { hasTerms: true, isGoverned: true });
    const isKeyed =
      (path.takes === 'set' || (path.takes === 'map' && !mayRefer(path.element.type))) &&
      path.key.takes === 'ref';
    this.fields.set(layout, (field = { path, isKeyed, done: new NumberSet() }));
    return field;
  }

  /** Clears what is inside a cell's value. True if the value itself cannot stay. The view is a copy. */
  private mustGo(view: DataView, at: number, holder: Holder, path: Path, offset: number): boolean {
    const kind = cellKind(view, at);
    if (kind === CellKind.reference) return this.going.has(stampInCell(view, at));
    if (!holdsCells(kind)) return false;
    const live = this.parts.live.byStamp.get(stampInCell(view, at));
    return live
      ? this.liveValue(live, holder, path)
      : this.body(anchorOf(view, at, holder, path, offset));
  }

  private liveValue(cell: LiveCell, holder: Holder, path: Path): boolean {
    const kept = this.plain.value(cell.value, path);
    if (kept === GONE || kept === cell.value) return kept === GONE;
    const { records, live, originals } = this.parts;
    const forgetCached = (): void => records.bodies.locate(holder)!.frame.invalidate();
    this.parts.journal.recordForSavepoint(forgetCached);
    originals.quietly(() => live.supersede(cell, kept as object));
    forgetCached();
    return false;
  }

  private body(anchor: Anchor): boolean {
    const { cell } = anchor;
    const spoilt: [offset: number, path: Path][] = [];
    const visit = (view: DataView, at: number, offset: number): void => {
      const kind = cellKind(view, at);
      if (kind !== CellKind.reference && !holdsCells(kind)) return;
      const path = this.pathAt(anchor, offset);
      if (this.mustGo(view, at, anchor, path, offset)) spoilt.push([offset, path]);
    };
    if (holdsCells(cell)) eachCell(this.parts.records.bodies, anchor, visit);
    if (cell === CellKind.struct && spoilt.some(([, path]) => !path.allowsNull)) return true;
    const { bodies } = this.parts.records;
    let removed = NOT_FOUND;
    // From the end, so that the offsets stay right.
    for (const [offset, { name }] of spoilt.reverse()) {
      if (cell === CellKind.set || cell === CellKind.map) {
        const position = entryAt(cell, offset);
        if (position !== removed) this.removeEntry(anchor, (removed = position));
      } else {
        const bytes = cell === CellKind.list ? NULL_CELL.subarray(0, 0) : NULL_CELL;
        const range = { start: offset, removed: CELL_BYTES, added: bytes.length, name };
        editBody(this.parts, anchor, range, () => bodies.edit(anchor, offset, CELL_BYTES, bytes));
      }
    }
    return false;
  }

  private pathAt(anchor: Anchor, offset: number): Path {
    const { cell, path } = anchor;
    if (cell === CellKind.list) return path.element;
    if (cell === CellKind.struct)
      return path.members.find(({ cellIndex }) => cellIndex * CELL_BYTES === offset)!;
    if ((offset - TABLE_HEADER_BYTES) % entryBytesOf(cell) === KEY_AT) return path.key;
    if (cell === CellKind.map) return path.element;
    return path.property(
      this.parts.records.table(anchor, cell).keyAt(entryAt(cell, offset)) as string,
    );
  }

  private removeEntry(anchor: Anchor, position: number): void {
    const table = this.parts.records.table(anchor, anchor.cell);
    const range = { start: table.offsetOf(position), removed: table.entryBytes, added: 0 };
    editBody(this.parts, anchor, range, () => table.remove(position, position + 1));
  }

  private nullField(row: Row, { name, offset }: FieldLayout, old: DataView): void {
    const { records, termCounts, release } = this.parts;
    const { bodies, lateEntries } = records;
    const indexes = records.layouts[row.classId].indexes.filter(({ stored }) =>
      stored.fields.includes(name),
    );
    lateEntries.reindex(row, 'remove', indexes);
    termCounts.countRow(row, -1, name);
    bodies.write(row, offset, NULL_CELL);
    bodies.locateRecord(row).frame.invalidate();
    release.cell(old, 0, row, name);
    lateEntries.reindex(row, 'insert', indexes);
  }
}

function anchorOf(view: DataView, at: number, holder: Holder, path: Path, offset: number): Anchor {
  return new Anchor(cellKind(view, at), path, holder, offset).identify(readObjectId(view, at));
}

/** The position of the table's entry that has the cell. */
function entryAt(table: CellKind, offset: number): number {
  return Math.floor((offset - TABLE_HEADER_BYTES) / entryBytesOf(table));
}
