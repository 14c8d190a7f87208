/**
 * Writes the edits that lead from a value as it was to the value as it is. One that has been replaced is written whole. In one
 * that is still the same body, only the items that differ are.
 */
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsCells,
  inCellOrder,
  isTable,
  readObjectId,
  type ObjectId,
} from '../format/cell.js';
import type { Primitive } from '../format/primitives.js';
import { scalarOf } from '../format/scalars.js';
import { elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { required } from '../format/types.js';
import { Damage } from '../jsonl/damage.js';
import { primitiveJson } from '../jsonl/format.js';
import { editLine, positionJson, type Where } from '../jsonl/history-lines.js';
import { ValueWriter } from '../jsonl/write-values.js';
import { copyOut } from '../records/cells.js';
import type { Hunk, Records } from '../records/records.js';
import { KEY_AT, VALUE_AT } from '../records/table.js';
import { sameBytes, type Comparison } from '../transaction/changes/compare.js';
import { isShortKey, Items, type Slot } from './items.js';
import { runsIn, trimmed, type Matches } from './runs.js';

/** One side of an edit in JSON, or what gives that. */
export type Side = string | ((writer: ValueWriter) => string) | undefined;

export function writerOn(records: Records): ValueWriter {
  return new ValueWriter(records, new Damage(records.client, undefined), false);
}

export function sideOf(type: StoredType, slot: Slot | undefined): Side {
  const scalar = scalarOf(type);
  if (slot && scalar) return primitiveJson(scalar.read(slot.view, slot.at) as Primitive);
  return slot && ((writer) => writer.cell(type, slot.view, slot.at));
}

export class Differ {
  private readonly writers: { readonly before: ValueWriter; readonly after: ValueWriter };

  constructor(
    private readonly comparison: Comparison,
    private readonly write: (line: string) => void,
  ) {
    this.writers = { before: writerOn(comparison.before), after: writerOn(comparison.after) };
  }

  /** For two that differ. A slot is undefined if there is nothing there. */
  value(type: StoredType, old: Slot | undefined, now: Slot | undefined, where: Where): void {
    const id = old && now && !scalarOf(type) && sharedBody(old, now);
    if (id) this.inside(required(type), cellKind(now.view, now.at), id, where);
    else this.edit(where, '', sideOf(type, old), sideOf(type, now));
  }

  inside(type: StoredType, kind: CellKind, id: ObjectId, where: Where): void {
    const { before, after, touched } = this.comparison;
    if (type.kind === 'struct') return this.members(type.members, id, where);
    const [old, now] = [before, after].map(({ bodies }) => new Items(bodies, id, kind, type));
    /** The old items that may have been edited where they lie. */
    const edited = new Set(
      touched.offsetsIn(before, id).map((offset) => Math.floor(old.indexAt(offset))),
    );
    const matches = this.matcher(old, now, edited);
    const isBinary = !holdsCells(kind) && kind !== CellKind.packedList;
    const runs = this.hunksOf(old, now).flatMap((hunk) =>
      isBinary ? (trimmed(hunk, matches) ?? []) : runsIn(hunk, matches),
    );
    const pending = [...edited].sort((a, b) => b - a);
    let shift = 0;
    for (const run of [...runs, undefined]) {
      while (pending.length > 0 && pending.at(-1)! < (run?.oldEnd ?? Infinity)) {
        const index = pending.pop()!;
        if (!run || index < run.oldStart) this.item(old, index, now, index + shift, where);
      }
      if (!run) return;
      this.run(old, now, run, where);
      shift = run.end - run.oldEnd;
    }
  }

  /** `details` is more of the line's JSON. */
  edit(where: Where, details: string, before: Side, after: Side): void {
    const { writers } = this;
    const now =
      typeof after === 'function' ? writers.after.lines(() => after(writers.after)) : undefined;
    const old =
      typeof before === 'function' ? writers.before.lines(() => before(writers.before)) : undefined;
    this.write(
      editLine(
        where,
        details,
        old?.next().value ?? (before as string),
        now?.next().value ?? (after as string),
      ),
    );
    if (now) for (const part of now) this.write(part);
    if (old) for (const part of old) this.write(part);
  }

  private members(
    members: readonly { name: string; type: StoredType }[],
    id: ObjectId,
    where: Where,
  ): void {
    const { before, after } = this.comparison;
    const views = [before, after].map(({ bodies }) =>
      copyOut(bodies, id, 0, members.length * CELL_BYTES),
    );
    inCellOrder(members).forEach(({ name, type }, index) => {
      const at = index * CELL_BYTES;
      const [old, now] = views.map((view) => ({ view, at }));
      if (!this.isSame(old, now)) this.cell(type, old, now, within(where, JSON.stringify(name)));
    });
  }

  /** As `value`, where even a scalar has a cell. */
  private cell(type: StoredType, old: Slot, now: Slot, where: Where): void {
    const id = sharedBody(old, now);
    const sideIn = ({ view, at }: Slot): Side =>
      cellKind(view, at) === CellKind.absent ? undefined : (writer) => writer.cell(type, view, at);
    if (id) this.inside(required(type), cellKind(now.view, now.at), id, where);
    else this.edit(where, '', sideIn(old), sideIn(now));
  }

  /** The ranges of items outside which the two bodies have the same bytes. */
  private hunksOf(old: Items, now: Items): Hunk[] {
    const { before, after } = this.comparison;
    const ranges = after.differingRanges(before, now.id);
    if (!ranges) return [{ oldStart: 0, oldEnd: old.length, start: 0, end: now.length }];
    const hunks: Hunk[] = [];
    for (const range of ranges) {
      const last = hunks.at(-1);
      const oldStart = Math.floor(old.indexAt(range.oldStart));
      const from =
        last && last.oldEnd >= oldStart
          ? hunks.pop()!
          : { oldStart, start: Math.floor(now.indexAt(range.start)) };
      hunks.push({
        ...from,
        oldEnd: Math.ceil(old.indexAt(range.oldEnd)),
        end: Math.ceil(now.indexAt(range.end)),
      });
    }
    return hunks;
  }

  /** Two items match if they are the same, or if an edit inside the one gives the other. It adds those to `edited`. */
  private matcher(old: Items, now: Items, edited: Set<number>): Matches {
    const { before, touched } = this.comparison;
    const { kind, width } = now;
    if (!holdsCells(kind)) {
      return (i, j) => {
        const [a, b] = [old.slot(i), now.slot(j)];
        return sameBytes(a.view, a.at, b.view, b.at, width);
      };
    }
    if (!isTable(kind)) {
      return (i, j) => {
        const [a, b] = [old.slot(i), now.slot(j)];
        const id = sharedBody(a, b);
        if (id && touched.stamps.has(id.stamp)) edited.add(i);
        return !!id || this.isSame(a, b);
      };
    }
    return (i, j) => {
      const key = old.slot(i, KEY_AT);
      if (!this.isSame(key, now.slot(j, KEY_AT))) return false;
      if (kind === CellKind.set || this.isSame(old.slot(i, VALUE_AT), now.slot(j, VALUE_AT)))
        return true;
      return isShortKey(before.bodies, key) && !!edited.add(i);
    };
  }

  /** For two that take each other's place. */
  private item(old: Items, i: number, now: Items, j: number, where: Where): void {
    const { kind, type } = now;
    const element = elementTypeOf(type);
    if (!isTable(kind)) {
      const [a, b] = [old.slot(i), now.slot(j)];
      if (this.isSame(a, b)) return;
      const elements = [...(where.elements ?? []), now.likenessOf(j)];
      return this.cell(element, a, b, { ...within(where, positionJson(j, i)), elements });
    }
    const key = now.slot(j, KEY_AT);
    const isSameKey = this.isSame(old.slot(i, KEY_AT), key);
    const [a, b] = [old.slot(i, VALUE_AT), now.slot(j, VALUE_AT)];
    if (isSameKey && (kind === CellKind.set || this.isSame(a, b))) return;
    if (!isSameKey || !isShortKey(this.comparison.after.bodies, key))
      return this.run(old, now, { oldStart: i, oldEnd: i + 1, start: j, end: j + 1 }, where);
    const { after } = this.writers;
    const [step] = after.lines(() => after.cell(keyTypeOf(type, kind), key.view, key.at));
    this.cell(element, a, b, within(where, step));
  }

  /** The entries of a table are written one by one, so that a revert can find each by its key. */
  private run(old: Items, now: Items, { oldStart, oldEnd, start, end }: Hunk, where: Where): void {
    const at = (after: number, undone: number): string => `,"at":${positionJson(after, undone)}`;
    const side = (items: Items, from: number, to: number): Side =>
      from < to ? (writer) => writer.body(items.range(from, to)) : undefined;
    if (!isTable(now.kind)) {
      const extent = start === end ? `,"around":${now.around(start)}` : `,"count":${end - start}`;
      return this.edit(
        where,
        at(start, oldStart) + extent,
        side(old, oldStart, oldEnd),
        side(now, start, end),
      );
    }
    for (let i = oldStart; i < oldEnd; i++)
      this.edit(where, at(start + i - oldStart, i), side(old, i, i + 1), undefined);
    for (let j = start; j < end; j++)
      this.edit(where, at(j, oldEnd), undefined, side(now, j, j + 1));
  }

  private isSame(old: Slot, now: Slot): boolean {
    return this.comparison.isSameCell(old.view, old.at, now.view, now.at);
  }
}

function within(where: Where, step: string): Where {
  return { ...where, path: [...where.path, step] };
}

/** The body that two cells both have, if it is one that can be edited. */
function sharedBody(old: Slot, now: Slot): ObjectId | undefined {
  const kind = cellKind(now.view, now.at);
  if (!hasBody(kind) || kind < CellKind.bytes || kind !== cellKind(old.view, old.at))
    return undefined;
  const id = readObjectId(now.view, now.at);
  return id.stamp === readObjectId(old.view, old.at).stamp ? id : undefined;
}
