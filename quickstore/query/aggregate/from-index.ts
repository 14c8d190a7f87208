/** Totals straight from the pages of an index that has every field, and in which a group's entries lie together. */
import { readNumberKey } from '../../../core/storage/index/keys.js';
import { decodeKey, endOfKey, Rank, type Identity, type Key } from '../../format/keys.js';
import { classOfEntry, rowOfEntry, type ClassIndex } from '../../records/class-index.js';
import type { Layout, Records } from '../../records/records.js';
import type { Context } from '../context.js';
import { KeyedAccess } from '../plan/keyed-access.js';
import type { Plan } from '../plan/planner.js';
import { familyTest } from '../plan/route.js';
import { FIRST, LAST, overlap, startingWith, type Stretch } from '../plan/spans.js';
import type { Group } from './group.js';
import type { Grouping } from './grouping.js';

/** False, with nothing done, if no index has all that the plan would read. */
export function groupFromIndex(
  context: Context,
  layout: Layout,
  { access, filters }: Plan,
  grouping: Grouping,
): boolean {
  const { by, measures } = grouping;
  const keyed = access instanceof KeyedAccess ? access : undefined;
  const serves = ({ stored: { kind, fields }, isUnbuilt }: ClassIndex): boolean => {
    const end = fields.findIndex((name, i) => i >= (keyed?.equalities ?? 0) && !by.includes(name));
    const leading = end < 0 ? fields : fields.slice(0, end);
    const hasAll =
      by.every((name) => leading.includes(name)) &&
      measures.every(({ name }) => fields.includes(name));
    return kind === 'btree' && !isUnbuilt && hasAll;
  };
  const isOwn = (index: ClassIndex): boolean => context.records.indexes.get(index) === layout;
  const isScan = access.label === undefined && access.isSimple;
  const index = keyed?.index ?? (isScan && layout.indexes.filter(isOwn).find(serves));
  if (!index || !serves(index) || filters.length > 0 || context.transaction?.countNewcomers(layout))
    return false;
  const isOfClass = isOwn(index) ? undefined : familyTest(context.records, layout);
  const reader = new IndexReader(context.records, index, grouping, isOfClass);
  for (const stretch of keyed?.stretches() ?? [{ low: FIRST, high: LAST }]) reader.read(stretch);
  return true;
}

class IndexReader {
  /** The positions among the index's fields. */
  private readonly byPlaces: number[];
  private readonly measurePlaces: number[];
  /** So many keys are the same throughout a run of entries. */
  private readonly leadingCount: number;

  constructor(
    private readonly records: Records,
    private readonly index: ClassIndex,
    private readonly grouping: Grouping,
    /** Undefined if every entry is of the class. */
    private readonly isOfClass: ((classId: number) => boolean) | undefined,
  ) {
    const { fields } = index.stored;
    this.byPlaces = grouping.by.map((name) => fields.indexOf(name));
    this.measurePlaces = grouping.measures.map(({ name }) => fields.indexOf(name));
    this.leadingCount = Math.max(-1, ...this.byPlaces) + 1;
  }

  read({ low, high }: Stretch): void {
    const { index, grouping, isOfClass } = this;
    for (let first; (first = index.entries.first({ low, high }));) {
      const entry = first;
      const leading = entry.subarray(0, skipKeys(entry, 0, this.leadingCount));
      const run = overlap({ low, high }, startingWith(leading));
      const keys = this.keysIn(entry, this.byPlaces);
      const isMember = !isOfClass || isOfClass(classOfEntry(entry, entry.length));
      const group = keys && isMember ? grouping.groupFor(keys) : undefined;
      if (!group) this.visit(run, (bytes, _, end) => grouping.add(rowOfEntry(bytes, end)));
      else if (grouping.measures.length === 0 && !isOfClass)
        group.count += index.entries.count(run);
      else this.total(run, group, leading.length);
      low = run.high;
    }
  }

  private total(run: Stretch, group: Group, leadingBytes: number): void {
    const { measurePlaces, leadingCount, grouping } = this;
    const addAny = (bytes: Uint8Array, start: number, end: number): void => {
      const entry = bytes.slice(start, end);
      const keys = this.keysIn(entry, measurePlaces);
      if (!keys) return grouping.add(rowOfEntry(entry));
      group.count++;
      for (const [i, key] of keys.entries()) group.totals[i].add(key);
    };
    if (measurePlaces.length !== 1 || measurePlaces[0] !== leadingCount)
      return this.visit(run, addAny);
    // The commonest case, one number straight after the group's keys, needs no copy, and is ten times as quick.
    const [totals] = group.totals;
    this.visit(run, (bytes, start, end) => {
      if (bytes[start + leadingBytes] !== Rank.number) return addAny(bytes, start, end);
      group.count++;
      totals.addNumber(readNumberKey(bytes, start + leadingBytes + 1));
    });
  }

  private visit(
    run: Stretch,
    visit: (bytes: Uint8Array, start: number, end: number) => void,
  ): void {
    const { isOfClass, index } = this;
    index.entries.visit(
      run,
      isOfClass
        ? (bytes, start, end) => isOfClass(classOfEntry(bytes, end)) && visit(bytes, start, end)
        : visit,
    );
  }

  /** Undefined if only the record can tell: an entry is the same for null and NaN, and has no way to a deleted object. */
  private keysIn(entry: Uint8Array, places: readonly number[]): Key[] | undefined {
    const keys = places.map((place) => {
      const at = skipKeys(entry, 0, place);
      const key = decodeKey(entry, at) ?? undefined;
      return entry[at] === Rank.identity ? this.records.ids.find((key as Identity).stamp) : key;
    });
    return keys.includes(undefined) ? undefined : keys;
  }
}

function skipKeys(entry: Uint8Array, at: number, count: number): number {
  for (let i = 0; i < count; i++) at = endOfKey(entry, at);
  return at;
}
