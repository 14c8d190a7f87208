/**
 * Works out what a transaction has changed, by comparing the pages that it wrote with their
 * before-images. So no setter has anything to do for it, and a value set to what it was is no change.
 */
import { CELL_BYTES, CellKind } from '../../format/cell.js';
import type { Row } from '../../format/row.js';
import { copyOut } from '../../records/cells.js';
import type { FieldLayout } from '../../records/layout.js';
import { copyRecord } from '../../records/record-fields.js';
import type { Records } from '../../records/records.js';
import { Reader } from '../../records/values/reader.js';
import { NOT_FOUND, VALUE_AT } from '../../records/table.js';
import { recordsBefore } from './before.js';
import { Comparison } from './compare.js';

/** Each list is in order of id. An object that was created and deleted again is in none. */
export interface ChangeSet {
  readonly created: Row[];
  /** An edit inside a value counts as one of the field that it is in. */
  readonly updated: { readonly row: Row; readonly fields: string[] }[];
  readonly deleted: Row[];
  /** The names in `store.root` that have been added, removed or changed. */
  readonly root: string[];
  /** False if a value was changed that another client had moved, so that its owner is not known. */
  readonly isComplete: boolean;
}

/** What has been changed inside values, which the pages cannot trace to an owner. */
export interface Touched {
  /** Of the values, and of all those around them. */
  readonly stamps: ReadonlySet<number>;
  readonly owners: ReadonlyMap<number, Row>;
  readonly rootNames: ReadonlySet<string>;
  isWhereItSays(before: Records): boolean;
}

/** All that the transaction has done is in the pages. */
export function changeSetOf(after: Records, touched: Touched): ChangeSet {
  const before = recordsBefore(after);
  const comparison = new Comparison(before, after, touched.stamps);
  const rows = new Map(touched.owners);
  for (const page of after.bodies.client.changedPages()) {
    for (const row of [...before.rowsOn(page), ...after.rowsOn(page)]) rows.set(row.stamp, row);
  }

  const changes: ChangeSet = {
    created: [],
    updated: [],
    deleted: [],
    root: [...touched.rootNames]
      .filter((name) => !isSameEntry(before, after, comparison, name))
      .sort(),
    isComplete: !after.bodies.client.sharing || touched.isWhereItSays(before),
  };
  for (const row of [...rows.values()].sort((a, b) => a.stamp - b.stamp)) {
    const [was, is] = [before.bodies.exists(row), after.bodies.exists(row)];
    if (was !== is) changes[is ? 'created' : 'deleted'].push(row);
    const fields = was && is ? changedFields(before, after, comparison, row) : [];
    if (fields.length > 0) changes.updated.push({ row, fields });
  }
  return changes;
}

function changedFields(
  before: Records,
  after: Records,
  comparison: Comparison,
  row: Row,
): string[] {
  const fields = [...after.layouts[row.classId].fields.values()];
  const [old, now] = [before, after].map(({ bodies }) => copyRecord(bodies, row));
  const isSame = ({ name, scalar, offset, lateValue }: FieldLayout): boolean => {
    if (offset >= now.byteLength) return true;
    if (offset >= old.byteLength) return Object.is(new Reader(after).field(row, name), lateValue);
    if (scalar) return Object.is(scalar.read(old, offset), scalar.read(now, offset));
    return comparison.isSameCell(old, offset, now, offset);
  };
  return fields.filter((field) => !isSame(field)).map(({ name }) => name);
}

function isSameEntry(
  before: Records,
  after: Records,
  comparison: Comparison,
  name: string,
): boolean {
  const [old, now] = [before, after].map((records) => {
    const table = records.table(records.schema.root, CellKind.dictionary);
    const position = table.find(name);
    if (position === NOT_FOUND) return undefined;
    return copyOut(records.bodies, table.id, table.offsetOf(position) + VALUE_AT, CELL_BYTES);
  });
  return old && now ? comparison.isSameCell(old, 0, now, 0) : old === now;
}
