/**
 * Takes back the edits of one subject, in the pages, so that it needs none of the application's classes. Each edit is first
 * compared with what is there now. Its caller keeps the keyed indexes, and rolls back to a savepoint if it throws.
 */
import { viewOf } from '../../core/base/bytes.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsItems,
  inCellOrder,
  isTable,
  readObjectId,
  stampInCell,
} from '../format/cell.js';
import { isSameKey } from '../format/keys.js';
import { Path } from '../format/path.js';
import { isObject } from '../format/properties.js';
import { ANY, elementTypeOf } from '../format/stored-type.js';
import { required } from '../format/types.js';
import { NOT_PRIMITIVE, primitiveOf, untag } from '../jsonl/format.js';
import type { Edit, Likeness, Position } from '../jsonl/history-lines.js';
import { stampIn } from '../jsonl/plain-values.js';
import { allocate, copyOut } from '../records/cells.js';
import type { TableKey } from '../records/key-tree.js';
import { NOT_FOUND, VALUE_AT } from '../records/table.js';
import { Anchor } from '../transaction/anchor.js';
import { editBody, type BodyEditParts } from '../transaction/body-edit.js';
import type { ReadBytes } from '../transaction/read-bytes.js';
import { Items } from './items.js';
import { cellOf, isScalar, type RecordedValues, type Spot } from './recorded-values.js';

/** A whole number of items of any width. */
const COPIED_BYTES = 48 * 1024;

export interface UndoingParts extends BodyEditParts {
  readonly readBytes: Pick<ReadBytes, 'find' | 'noteEdit'>;
}

/** A value whose contents can be edited. */
interface Opened {
  readonly anchor: Anchor;
  readonly items: Items;
  readonly depth: number;
}

export class Undoing {
  /** The keys that are in a table twice, until the later entry has been removed. */
  private readonly twins = new Set<string>();
  /** The stamps of the elements that the last edits were in, outermost first. Those have been checked, and may have changed since. */
  private readonly entered: number[] = [];

  constructor(
    private readonly parts: UndoingParts,
    private readonly values: RecordedValues,
  ) {}

  /** With no field, for the root. */
  undo(field: Spot | undefined, edit: Edit): void {
    let spot = field;
    let lists = 0;
    for (const step of edit.path ?? []) {
      const opened = this.open(spot);
      spot = this.enter(opened, step);
      const likeness = opened.anchor.cell === CellKind.list && edit.elements?.[lists];
      if (likeness) this.checkElement(opened.items, undone(step as Position), likeness, lists++);
    }
    if (edit.at === undefined) {
      this.values.expectAt(spot!, edit.after);
      return this.replace(spot!, this.values.build(spot!, edit.before));
    }
    const opened = this.open(spot);
    if (!isTable(opened.anchor.cell)) this.undoRange(opened, spot!, edit);
    else if (edit.after === undefined) this.putEntryBack(opened, edit);
    else this.takeEntryOut(opened, edit);
  }

  /** After the subject's last edit. */
  finish(): void {
    if (this.twins.size > 0) throw this.values.changed();
  }

  /** With no spot, the root. */
  private open(spot: Spot | undefined): Opened {
    const { bodies, schema } = this.parts.records;
    if (!spot) {
      const anchor = new Anchor(CellKind.dictionary, Path.toStored('root', ANY), undefined, 0);
      anchor.identify(schema.root);
      return { anchor, items: new Items(bodies, anchor, anchor.cell, ANY), depth: -1 };
    }
    const { holder, offset, type, path, depth } = spot;
    const cell = !isScalar(spot) && copyOut(bodies, holder, offset, CELL_BYTES);
    if (!cell || cellKind(cell, 0) < CellKind.bytes) throw this.values.changed();
    const anchor = new Anchor(cellKind(cell, 0), path, holder, offset).identify(
      readObjectId(cell, 0),
    );
    this.values.checkSettled(anchor);
    return { anchor, items: new Items(bodies, anchor, anchor.cell, required(type)), depth };
  }

  private enter({ anchor: holder, items, depth: outer }: Opened, step: unknown): Spot {
    const { cell, path } = holder;
    const { type } = items;
    const depth = outer + 1;
    if (type.kind === 'struct') {
      const members = inCellOrder(type.members);
      const index = members.findIndex(({ name }) => name === step);
      if (index < 0) throw this.values.changed();
      const { name, type: own } = members[index];
      return {
        holder,
        offset: index * CELL_BYTES,
        type: own,
        path: path.memberNamed(name)!,
        depth,
      };
    }
    const key = cell === CellKind.map || cell === CellKind.dictionary ? keyIn(step) : undefined;
    const index = key
      ? this.parts.records.table(holder, cell).find(key.value)
      : cell === CellKind.list
        ? undone(step as Position)
        : NOT_FOUND;
    if (!Number.isInteger(index) || index < 0 || index >= items.length) throw this.values.changed();
    const inner = cell === CellKind.dictionary ? path.property(step as string) : path.element;
    const offset = items.offsetOf(index) + (key ? VALUE_AT : 0);
    return { holder, offset, type: elementTypeOf(type), path: inner, depth };
  }

  /** Another element may have taken its place, and happen to have the value that the commit wrote. */
  private checkElement(items: Items, index: number, recorded: Likeness, level: number): void {
    const { view, at } = items.slot(index);
    if (!hasBody(cellKind(view, at))) throw this.values.changed();
    const stamp = stampInCell(view, at);
    if (this.entered[level] === stamp) return;
    const isSame = stamp === recorded[0] && this.values.hasOwnStamps;
    if (!isSame && items.likenessOf(index)[1] !== recorded[1]) throw this.values.changed();
    this.entered[level] = stamp;
  }

  /** For a list, bytes, a typed array or a blob. */
  private undoRange(
    opened: Opened,
    spot: Spot,
    { at, count = 0, after, before, around }: Edit,
  ): void {
    const { records, readBytes } = this.parts;
    const { bodies } = records;
    const {
      items,
      anchor: { cell, stamp },
    } = opened;
    const start = undone(at!);
    if (start + count > items.length || cell === CellKind.struct) throw this.values.changed();
    if (after !== undefined)
      this.values.expect(after, (writer) => writer.body(items.range(start, start + count)));
    else if (around !== items.around(start)) throw this.values.changed();

    const source = before === undefined ? undefined : this.buildItems(opened, before);
    const [from, removed, added] = [
      items.offsetOf(start),
      count * items.width,
      (source?.length ?? 0) * items.width,
    ];
    // The transaction has lent such an array out, or an index goes by its contents. So it is replaced, and not edited.
    const isArray = !holdsItems(cell) && cell !== CellKind.blob;
    const isReplaced = isArray && (spot.path.hasTerms || !!readBytes.find(stamp));
    if (isArray && !isReplaced) readBytes.noteEdit(stamp);
    const id = isReplaced ? bodies.create(bodies.read(items.id), items.id.page) : items.id;
    const splice = (offset: number, deleteCount: number, bytes: Uint8Array): void =>
      bodies[holdsItems(cell) ? 'edit' : 'splice'](id, from + offset, deleteCount, bytes);
    const apply = (): void => {
      if (removed > added) splice(added, removed - added, allocate(0));
      for (let done = 0, length; done < added; done += length) {
        length = Math.min(COPIED_BYTES, (done < removed ? Math.min(removed, added) : added) - done);
        splice(
          done,
          done < removed ? length : 0,
          bodies.read(source!.id, source!.offsetOf(0) + done, length),
        );
      }
      if (source) bodies.destroy(source.id);
    };
    if (!isReplaced)
      return editBody(this.parts, opened.anchor, { start: from, removed, added }, apply);
    apply();
    this.replace(spot, cellOf(cell, id));
  }

  private takeEntryOut({ anchor, items }: Opened, { at, after }: Edit): void {
    const table = this.parts.records.table(anchor, anchor.cell);
    const [, entries] = untag(after);
    const entry: unknown = Array.isArray(entries) ? entries[0] : undefined;
    const key = keyIn(anchor.cell !== CellKind.set && Array.isArray(entry) ? entry[0] : entry);
    let position = undone(at!);
    if (position >= items.length || (key && !isSameKey(table.keyAt(position), key.value)))
      position = key ? table.find(key.value) : NOT_FOUND;
    if (position === NOT_FOUND) throw this.values.changed();
    this.values.expect(after, (writer) => writer.body(items.range(position, position + 1)));
    const found = table.keyAt(position);
    this.twins.delete(textOfKey(anchor, found));
    const range = {
      start: items.offsetOf(position),
      removed: items.width,
      added: 0,
      name: nameIn(anchor, found),
    };
    editBody(this.parts, anchor, range, () => table.remove(position, position + 1));
  }

  private putEntryBack(opened: Opened, { at, before }: Edit): void {
    const { records } = this.parts;
    const { anchor, items } = opened;
    const source = this.buildItems(opened, before);
    if (source.length !== 1) throw this.values.changed();
    const table = records.table(anchor, anchor.cell);
    const key = records.table(source.id, source.kind).keyAt(0);
    if (table.find(key) !== NOT_FOUND) this.twins.add(textOfKey(anchor, key));
    const position = Math.min(undone(at!), items.length);
    const range = {
      start: items.offsetOf(position),
      removed: 0,
      added: items.width,
      name: nameIn(anchor, key),
    };
    editBody(this.parts, anchor, range, () => {
      table.insert(position, records.bodies.read(source.id, source.offsetOf(0)));
      records.bodies.destroy(source.id);
    });
  }

  private replace(spot: Spot, bytes: Uint8Array): void {
    const { records, release, termCounts } = this.parts;
    const { bodies } = records;
    const {
      holder,
      offset,
      path: { name },
    } = spot;
    const write = (): void => bodies.write(holder, offset, bytes);
    if (holder instanceof Anchor)
      return editBody(
        this.parts,
        holder,
        { start: offset, removed: CELL_BYTES, added: CELL_BYTES, name },
        write,
      );
    const old = copyOut(bodies, holder, offset, bytes.length);
    termCounts.countRow(holder, -1, name);
    write();
    bodies.locateRecord(holder).frame.invalidate();
    if (!isScalar(spot)) release.cell(old, 0, holder, name);
    termCounts.countRow(holder, 1, name);
  }

  /** In a body of their own, which the caller destroys once it has moved them out. */
  private buildItems({ anchor, items, depth }: Opened, json: unknown): Items {
    const { type, kind, width } = items;
    const cell = viewOf(
      this.values.build({ holder: anchor, offset: 0, type, path: anchor.path, depth }, json),
    );
    const built =
      cellKind(cell, 0) === kind &&
      new Items(this.parts.records.bodies, readObjectId(cell, 0), kind, type);
    if (!built || built.width !== width) throw this.values.changed();
    return built;
  }
}

function undone(position: Position): number {
  return Array.isArray(position) ? (position[1] as number) : (position as number);
}

/** Undefined unless it is a primitive or a reference. */
function keyIn(json: unknown): { value: TableKey } | undefined {
  const stamp = stampIn(json);
  const primitive = primitiveOf(json);
  if (stamp) return { value: { stamp } };
  return primitive === NOT_PRIMITIVE || json === undefined ? undefined : { value: primitive };
}

function textOfKey(table: Anchor, key: TableKey): string {
  return `${table.stamp} ${typeof key} ${isObject(key) ? key.stamp : String(key)}`;
}

function nameIn(table: Anchor, key: TableKey): string | undefined {
  return table.cell === CellKind.dictionary ? (key as string) : undefined;
}
