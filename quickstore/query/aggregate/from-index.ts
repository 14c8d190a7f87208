/** Totals straight from the pages of an index that has every field, with no record read. */
import { decodeKey, endOfKey, Rank, type Key } from '../../format/keys.js';
import { classOfEntry, rowOfEntry, type ClassIndex, type Span } from '../../records/class-index.js';
import type { Layout } from '../../records/records.js';
import type { Context } from '../context.js';
import { KeyedAccess } from '../plan/keyed-access.js';
import type { Plan } from '../plan/planner.js';
import { familyTest } from '../plan/route.js';
import type { Group, Measure } from './group.js';
import type { Grouping } from './grouping.js';

/** False, with nothing done, if no index has all that the plan would read. */
export function groupFromIndex(
  context: Context,
  layout: Layout,
  { access, filters }: Plan,
  by: readonly string[],
  measures: readonly Measure[],
  grouping: Grouping,
): boolean {
  const names = [...by, ...measures.map(({ name }) => name)];
  const covers = ({ stored, isUnbuilt }: ClassIndex): boolean =>
    !isUnbuilt && stored.kind === 'btree' && names.every((name) => stored.fields.includes(name));
  const isOwn = (index: ClassIndex): boolean => context.records.indexes.get(index) === layout;
  const isScan = access.label === undefined && access.isSimple;
  const index =
    access instanceof KeyedAccess
      ? access.index
      : isScan && layout.indexes.filter(isOwn).find(covers);
  if (!index || !covers(index) || filters.length > 0 || context.transaction?.countNewcomers(layout))
    return false;
  const spans: Span[] = access instanceof KeyedAccess ? access.stretches() : [{}];
  const visitor = visitorFor(index, by, measures, grouping, familyTest(context.records, layout));
  for (const span of spans) index.entries.visit(span, visitor);
  return true;
}

function visitorFor(
  { stored: { fields } }: ClassIndex,
  by: readonly string[],
  measures: readonly Measure[],
  grouping: Grouping,
  isOfClass: (classId: number) => boolean,
): (bytes: Uint8Array, start: number, end: number) => void {
  const byPlaces = by.map((name) => fields.indexOf(name));
  const measurePlaces = measures.map(({ name }) => fields.indexOf(name));
  const leadingCount = Math.max(-1, ...byPlaces) + 1;
  const neededCount = Math.max(leadingCount - 1, ...measurePlaces) + 1;
  /** Where each key lies, from the start of its entry. */
  const offsets = new Int32Array(fields.length + 1);
  /** Neighbours mostly share their leading keys, and so their group. */
  let leading: Uint8Array = new Uint8Array(0);
  let group: Group | undefined;

  return (bytes, start, end) => {
    if (!isOfClass(classOfEntry(bytes, end))) return;
    let same = 0;
    while (same < leading.length && leading[same] === bytes[start + same]) same++;
    const isKnown = group !== undefined && same === leading.length;
    let isWhole = true;
    for (let i = isKnown ? leadingCount : 0; i < neededCount; i++) {
      const rank = bytes[start + offsets[i]];
      // An entry does not tell null from NaN, and has too little of a reference.
      if (rank === Rank.blank || rank === Rank.identity) isWhole = false;
      offsets[i + 1] = endOfKey(bytes, start + offsets[i]) - start;
    }
    if (!isKnown) {
      leading = bytes.slice(start, start + offsets[leadingCount]);
      group = isWhole
        ? grouping.groupFor(byPlaces.map((place): Key => decodeKey(leading, offsets[place])))
        : undefined;
    }
    if (!group || !isWhole) return grouping.add(rowOfEntry(bytes, end));
    group.count++;
    for (let i = 0; i < measurePlaces.length; i++)
      group.totals[i].add(decodeKey(bytes, start + offsets[measurePlaces[i]]));
  };
}
