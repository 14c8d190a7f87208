/**
 * Works out what a transaction has changed, by comparing the pages that it wrote with their
 * before-images. So no setter has anything to do for it, and a value set to what it was is no change.
 */
import { viewOf } from '../../../core/base/bytes.js';
import { NumberSet } from '../../../core/base/number-set.js';
import { PAGE_BYTES, type PageId } from '../../../core/page/page.js';
import { CELL_BYTES, CellKind, cellKind, hasBody, stampInCell } from '../../format/cell.js';
import type { Row } from '../../format/row.js';
import { copyOut } from '../../records/cells.js';
import type { FieldLayout } from '../../records/layout.js';
import { copyRecord } from '../../records/record-fields.js';
import type { Records } from '../../records/records.js';
import { Reader } from '../../records/values/reader.js';
import { NOT_FOUND, VALUE_AT } from '../../records/table.js';
import { Comparison, sameBytes } from './compare.js';
import type { Touched } from './touched.js';

export interface ObjectChange {
  /** Where it lay before the transaction, and where it lies now. It lacks the one if it was created, and the other if deleted. */
  readonly was: Row | undefined;
  readonly is: Row | undefined;
  /** An edit inside a value counts as one of the field that it is in. There may be none, if it has only been added. */
  readonly fields: readonly FieldLayout[];
  /** The values of those fields, before and after each, if they were asked for, and all are scalars that lie where they did. */
  readonly scalars?: readonly unknown[];
}

const NO_FIELDS: readonly FieldLayout[] = [];
const SPARE = new Uint8Array(PAGE_BYTES);
const SPARE_VIEW = viewOf(SPARE);

/** All that the transaction has done is in the pages. */
export class ChangeSet {
  private compared: Comparison | undefined;
  private lastChanged = NO_FIELDS;

  constructor(
    readonly after: Records,
    /** Most commits have no need of it. */
    private readonly recordsBefore: () => Records,
    readonly touched: Touched,
    private readonly givesScalars: boolean,
  ) {}

  get comparison(): Comparison {
    return (this.compared ??= new Comparison(this.recordsBefore(), this.after, this.touched));
  }

  /** Once. In no order, and in bounded memory. `visit` may write other pages than those of objects. */
  eachObject(visit: (change: ObjectChange) => void): void {
    const { owners, restored } = this.touched;
    /** An object may be on several pages, and in `owners`. */
    let compared: NumberSet | undefined;
    const compare = (row: Row): void => {
      const change = (compared ??= new NumberSet()).add(row.stamp) && this.changeOf(row);
      if (change) visit(change);
    };
    for (const page of this.after.client.sealBeforeImages()) {
      const { plain, others } = this.candidatesOn(page);
      for (const change of plain) visit(change);
      for (const row of others)
        compare(restored.has(row.stamp) ? (this.after.ids.find(row.stamp) ?? row) : row);
    }
    for (const row of owners.values()) compare(row);
  }

  /** The names in `store.root` that have been added, removed or changed. */
  rootNames(): string[] {
    const { rootNames } = this.touched;
    return rootNames.size > 0
      ? [...rootNames].filter((name) => !this.isSameEntry(name)).sort()
      : [];
  }

  /** The changes that the page's own bytes tell all of, and the objects that need a closer look. */
  private candidatesOn(page: PageId): { plain: ObjectChange[]; others: Row[] } {
    const { after, touched } = this;
    const [plain, others]: [ObjectChange[], Row[]] = [[], []];
    const bytes = after.client.readBefore(page, SPARE);
    const old = bytes && (bytes === SPARE ? SPARE_VIEW : viewOf(bytes));
    const now = after.client.tryFetch(page)?.view;
    const strays = after.eachDiffering(page, old, now, (row, places) => {
      const isPlain = !touched.owners.has(row.stamp) && !touched.restored.has(row.stamp);
      if (isPlain && !old) return void plain.push({ was: undefined, is: row, fields: NO_FIELDS });
      const fields = isPlain && places && this.changedInPlace(row, old!, now!, places);
      if (!fields) others.push(row);
      else if (fields.length > 0)
        plain.push({
          was: row,
          is: row,
          fields,
          scalars: this.givesScalars ? scalarsOf(fields, old!, now!, places) : undefined,
        });
    });
    for (const stamp of strays)
      others.push(after.ids.find(stamp) ?? this.comparison.before.ids.find(stamp)!);
    return { plain, others };
  }

  /** Undefined if that takes more than the two records. It reads no page. */
  private changedInPlace(
    { classId }: Row,
    old: DataView,
    now: DataView,
    places: readonly number[],
  ): readonly FieldLayout[] | undefined {
    const changed: FieldLayout[] = [];
    for (const field of this.after.layouts[classId].fieldList) {
      const { scalar, offset } = field;
      const oldAt = places[0] + offset;
      const at = places[1] + offset;
      if (offset >= places[2] || sameBytes(old, oldAt, now, at, scalar?.bytes ?? CELL_BYTES))
        continue;
      const kind = scalar ? undefined : cellKind(now, at);
      if (scalar && Object.is(scalar.read(old, oldAt), scalar.read(now, at))) continue;
      if (kind !== undefined && kind === cellKind(old, oldAt)) {
        if (hasBody(kind) || kind === CellKind.date) return undefined;
        if (kind === CellKind.reference && stampInCell(old, oldAt) === stampInCell(now, at))
          continue;
      }
      changed.push(field);
    }
    // Many objects mostly change alike, and whoever groups them can then tell at a glance.
    const { lastChanged: last } = this;
    const isAlike =
      last.length === changed.length && last.every((field, i) => field === changed[i]);
    return isAlike ? last : (this.lastChanged = changed);
  }

  private changeOf(row: Row): ObjectChange | undefined {
    const { before, after } = this.comparison;
    const hasMoved = this.touched.restored.has(row.stamp);
    const [was, is] = [before, after].map((records) =>
      hasMoved ? records.ids.find(row.stamp) : records.bodies.exists(row) ? row : undefined,
    );
    if (!was || !is) return (was ?? is) && { was, is, fields: NO_FIELDS };
    const fields = this.changedFields(was, is);
    const isChanged = fields.length > 0 || before.isAdded(was) !== after.isAdded(is);
    return isChanged ? { was, is, fields } : undefined;
  }

  private changedFields(was: Row, is: Row): FieldLayout[] {
    const { comparison, after } = this;
    const { before } = comparison;
    const [old, now] = [copyRecord(before.bodies, was), copyRecord(after.bodies, is)];
    const isSame = ({ name, scalar, offset }: FieldLayout): boolean => {
      if (offset >= old.byteLength || offset >= now.byteLength)
        return Object.is(new Reader(before).field(was, name), new Reader(after).field(is, name));
      if (scalar) return Object.is(scalar.read(old, offset), scalar.read(now, offset));
      return comparison.isSameCell(old, offset, now, offset);
    };
    return after.layouts[is.classId].fieldList.filter((field) => !isSame(field));
  }

  private isSameEntry(name: string): boolean {
    const { comparison } = this;
    const [old, now] = [comparison.before, comparison.after].map((records) => {
      const table = records.table(records.schema.root, CellKind.dictionary);
      const position = table.find(name);
      if (position === NOT_FOUND) return undefined;
      return copyOut(records.bodies, table.id, table.offsetOf(position) + VALUE_AT, CELL_BYTES);
    });
    return old && now ? comparison.isSameCell(old, 0, now, 0) : old === now;
  }
}

function scalarsOf(
  fields: readonly FieldLayout[],
  old: DataView,
  now: DataView,
  places: readonly number[],
): unknown[] | undefined {
  const values: unknown[] = [];
  for (const { scalar, offset } of fields) {
    if (!scalar) return undefined;
    values.push(scalar.read(old, places[0] + offset), scalar.read(now, places[1] + offset));
  }
  return values;
}
