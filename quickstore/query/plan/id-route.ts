/** The map of ids serves tests of `$id`, and gives objects in its order. */
import type { PageId } from '../../../core/page/page.js';
import type { Row } from '../../format/row.js';
import { formatId, parseId } from '../../records/id-map.js';
import { isRow } from '../../records/values/composite.js';
import type { Condition } from '../condition.js';
import type { Context } from '../context.js';
import { ID } from '../members.js';
import type { Search } from '../parse/query.js';
import type { Test } from '../test.js';
import { ENTRY_COST, familyTest, type Access, type Route } from './route.js';

const END_OF_STAMPS = 2 ** 48;

/** For a test that lists the objects, or their ids. */
export function listRoute(
  { records, reader }: Context,
  { layout, order }: Search,
  test: Test,
): Route | undefined {
  const inner = isOnId(test) ? test.test : test;
  const condition = inner.is === 'compare' ? inner.condition : undefined;
  const values = condition?.values;
  if (!values) return undefined;
  const isOfClass = familyTest(records, layout);
  const rowOf = (value: (typeof values)[number]): Row | undefined => {
    if (isRow(value)) return reader.exists(value) ? value : undefined;
    const stamp = typeof value === 'string' ? parseId(value) : undefined;
    return stamp === undefined ? undefined : records.ids.find(stamp);
  };
  const access: Access = {
    label: ID,
    rowCost: 1,
    estimate: () => values.length,
    some: (visit) =>
      values
        .flatMap((value) => rowOf(value) ?? [])
        .sort((a, b) => (order?.idSign ?? 1) * (a.stamp - b.stamp))
        .some(
          (row, i, rows) =>
            row.stamp !== rows[i - 1]?.stamp && isOfClass(row.classId) && visit(row),
        ),
    describe: () => [`Fetch ${values.length} by id`],
  };
  const settles = condition.hasRange || condition.hasRest ? [] : [test];
  return {
    access,
    uses: [test],
    settles,
    orderedTerms: 0,
    isSorted: !order?.terms.length,
    isSingle: values.length <= 1,
  };
}

/** For an order or a range of ids. The map has every class, so this is no way to the few objects of a large store. */
export function rangeRoute(
  context: Context,
  search: Search,
  conjuncts: readonly Test[],
  classSize: () => number,
): Route | undefined {
  const { ids, extents } = context.records;
  const { layout, order, after } = search;
  const isById = order?.terms.length === 0;
  let [first, end] = [0, END_OF_STAMPS];
  const uses = conjuncts.filter((test) => {
    if (!isOnId(test) || test.test.is !== 'compare' || test.test.condition.bounds.length === 0)
      return false;
    const [low, high] = stampsWithin(test.test.condition);
    [first, end] = [Math.max(first, low), Math.min(end, high)];
    return true;
  });
  if (!isById && uses.length === 0) return undefined;
  const isBackwards = isById && order.idSign === -1;
  if (isById && after && isBackwards) end = Math.min(end, after.stamp);
  else if (isById && after) first = Math.max(first, after.stamp + 1);
  const runs = ids.estimateRuns(first, end);
  if (runs * ENTRY_COST > classSize()) return undefined;

  const isOfClass = familyTest(context.records, layout);
  const access: Access = {
    label: ID,
    estimate: () => (classSize() * runs) / Math.max(1, ids.estimateRuns(0, END_OF_STAMPS)),
    some(visit) {
      const sets = Array.from(layout.family, ({ stored }) => extents.pagesOf(stored));
      const mayHold = (page: PageId): boolean => sets.some((pages) => pages.has(page));
      if (first >= end) return false;
      for (const row of ids.scan(first, end, isBackwards, mayHold))
        if (isOfClass(row.classId) && visit(row)) return true;
      return false;
    },
    describe: () => [
      `Read each ${layout.stored.name} in order of id${isById && after ? ', from the cursor on' : ''}`,
    ],
  };
  return { access, uses, settles: [], orderedTerms: 0, isSorted: !order || isById };
}

function isOnId(test: Test): test is Extract<Test, { is: 'at' }> {
  return test.is === 'at' && test.member.kind === 'id';
}

/** A bound may be any string. Ids rise with their stamps, so a search finds its place among them. */
function stampsWithin({ bounds }: Condition): [first: number, end: number] {
  let [first, end] = [0, END_OF_STAMPS];
  for (const { operator, key } of bounds) {
    if (typeof key !== 'string') return [0, 0];
    let low = 0;
    for (let high = END_OF_STAMPS; low < high;) {
      const middle = Math.floor((low + high) / 2);
      if (formatId(middle) < key) low = middle + 1;
      else high = middle;
    }
    if (operator === 'gt' || operator === 'gte') first = Math.max(first, low);
    else end = Math.min(end, low + 1);
  }
  return [first, end];
}
