/** Gathers rows into groups. Once those fill its memory, the rows of any further group are sorted on disk. */
import { compareBytes, textOf } from '../../../core/base/bytes.js';
import type { Sorter } from '../../../core/sort/external-sort.js';
import { encodeKeys, Rank, rankOf, type Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import { keysOfEntry, ROW_BYTES, rowOfEntry, writeRow } from '../../records/class-index.js';
import { keyOf, type Value } from '../../records/values/composite.js';
import type { Context } from '../context.js';
import { bytesOf } from '../run/row-sorter.js';
import { Group, type Measure } from './group.js';

const TOTALS_BYTES = 160;

type Column = (row: Row) => Value;

export class Grouping {
  private readonly groups = new Map<unknown, Group>();
  private readonly encodedGroups = new Map<unknown, Group>();
  private roomBytes: number;
  private readonly byColumns: Column[];
  private readonly measureColumns: Column[];

  constructor(
    { reader, workspace }: Context,
    readonly by: readonly string[],
    readonly measures: readonly Measure[],
    private readonly overflow: Sorter,
  ) {
    this.roomBytes = workspace.memoryBytes / 2;
    this.byColumns = by.map((name) => reader.column(name));
    this.measureColumns = measures.map(({ name }) => reader.column(name));
  }

  keysOf(row: Row): Key[] {
    return this.byColumns.map((column) => keyOf(column(row)) ?? null);
  }

  /** Undefined if it is new, and there is no room for it. */
  groupFor(keys: readonly Key[]): Group | undefined {
    const isPrimitive = keys.length === 1 && typeof keys[0] !== 'object';
    const groups = isPrimitive ? this.groups : this.encodedGroups;
    const tag = isPrimitive ? keys[0] : textOf(encodeGroup(keys, 0));
    let group = groups.get(tag);
    if (group || this.roomBytes < 0) return group;
    this.roomBytes -= 2 * bytesOf(keys) + TOTALS_BYTES * this.measures.length;
    groups.set(tag, (group = new Group(keys, this.measures)));
    return group;
  }

  add(row: Row): void {
    const keys = this.keysOf(row);
    const group = this.groupFor(keys);
    if (group) this.addTo(group, row);
    else this.overflow.add(writeRow(encodeGroup(keys, ROW_BYTES), row));
  }

  /** In no order. */
  finish(visit: (group: Group) => void): void {
    for (const groups of [this.groups, this.encodedGroups])
      for (const group of groups.values()) visit(group);
    if (this.roomBytes >= 0) return;
    let group: Group | undefined;
    let last: Uint8Array | undefined;
    for (const item of this.overflow.finish()) {
      const [row, encoded] = [rowOfEntry(item), keysOfEntry(item)];
      if (!group || compareBytes(last!, encoded) !== 0) {
        if (group) visit(group);
        group = new Group(this.keysOf(row), this.measures);
        last = encoded;
      }
      this.addTo(group, row);
    }
    if (group) visit(group);
  }

  private addTo(group: Group, row: Row): void {
    const { measureColumns } = this;
    group.count++;
    for (let i = 0; i < measureColumns.length; i++)
      group.totals[i].add(keyOf(measureColumns[i](row)));
  }
}

/** NaN ties with null in an order, and yet is a group of its own. */
export function distinguished(keys: readonly Key[]): Key[] {
  return keys.flatMap((key): Key[] => (rankOf(key) === Rank.blank ? [null, key !== null] : [key]));
}

function encodeGroup(keys: readonly Key[], roomAfter: number): Uint8Array {
  return encodeKeys(distinguished(keys), 0, roomAfter);
}
