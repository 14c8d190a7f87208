/** `store.aggregate`: checks what it is asked, and gives a row for each group, in the order of `by`. */
import { readOptions, type Rule, type Rules } from '../../../core/base/options.js';
import { Sorter } from '../../../core/sort/external-sort.js';
import { decodeBy } from '../../format/custom.js';
import { compareKeys, OPAQUE, type Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import { scalarOf } from '../../format/scalars.js';
import type { StoredType } from '../../format/stored-type.js';
import { isComparable, required } from '../../format/types.js';
import type { Layout } from '../../records/records.js';
import { isRow } from '../../records/values/composite.js';
import type { Context } from '../context.js';
import { scopeOfClass } from '../members.js';
import { memberIn } from '../parse/operands.js';
import { Place } from '../parse/place.js';
import { FIELDS } from '../parse/query.js';
import { parseWhere } from '../parse/where.js';
import { Execution } from '../run/execution.js';
import { put } from '../selection.js';
import { groupFromIndex } from './from-index.js';
import { Group, type Measure } from './group.js';
import { distinguished, Grouping } from './grouping.js';

const FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const;

type Lists = { [Name in 'by' | (typeof FUNCTIONS)[number]]?: readonly string[] };
type Given = Lists & { where?: object; count?: boolean };

const NAMES: Rule<readonly string[]> = {
  fallback: undefined,
  expected: 'an array of the names of fields',
  accepts: (value) =>
    Array.isArray(value) && Array.from(value).every((name) => typeof name === 'string'),
};
const RULES: Rules<Given> = {
  where: FIELDS,
  by: NAMES,
  count: {
    fallback: false,
    expected: 'true or false',
    accepts: (value) => typeof value === 'boolean',
  },
  sum: NAMES,
  avg: NAMES,
  min: NAMES,
  max: NAMES,
};

export function aggregate(
  context: Context,
  layout: Layout,
  query: unknown,
  objectAt: (row: Row) => object,
): object[] {
  const given: Given = readOptions(query as Given, RULES);
  const where = parseWhere(context, scopeOfClass(context, layout), given.where, Place.of('where'));
  checkLists(context, layout, given);
  const { by = [], sum = [], avg = [], min = [], max = [] } = given;
  const measures = [...new Set([...sum, ...avg, ...min, ...max])].map((name): Measure => ({
    name,
    isSummed: sum.includes(name) || avg.includes(name),
    isRanged: min.includes(name) || max.includes(name),
  }));

  const valueOf = (name: string, key: Key, isTotal: boolean): unknown => {
    const value = isRow(key) ? objectAt(key) : key === 0 ? 0 : key === OPAQUE ? undefined : key;
    const { type, label } = scopeOfClass(context, layout).find(name)!;
    return isTotal ? value : decodeBy(type, value, label);
  };
  const results: { keys: Key[]; result: object }[] = [];
  const finish = (group: Group): void => {
    results.push({
      keys: distinguished(group.keys),
      result: resultOf(given, measures, group, valueOf),
    });
  };
  const execution = new Execution(context, { layout, where });
  if (by.length + measures.length === 0) {
    finish(Object.assign(new Group([], []), { count: execution.count() }));
  } else {
    Sorter.using(context.workspace, undefined, (overflow) => {
      const grouping = new Grouping(context, by, measures, overflow);
      if (by.length === 0) grouping.groupFor([]);
      if (!groupFromIndex(context, layout, execution.plan, grouping))
        execution.each((row) => grouping.add(row));
      grouping.finish(finish);
    });
  }
  return results.sort((a, b) => compareLists(a.keys, b.keys)).map(({ result }) => result);
}

function checkLists(context: Context, layout: Layout, given: Lists): void {
  for (const option of ['by', ...FUNCTIONS] as const) {
    const top = Place.of(option);
    given[option]?.forEach((name, i) => {
      const place = top.at(i);
      const { kind, type, label } = memberIn(context, scopeOfClass(context, layout), name, place);
      const isSum = option === 'sum' || option === 'avg';
      if (kind === 'field' && (isSum ? isNumeric(type) : isComparable(type))) return;
      const wanted = isSum ? 'numbers or bigints' : 'values that have an order';
      throw place.refuse(
        `${option} takes fields of ${wanted}, and ${label} is ${kind === 'id' ? 'no field' : `a ${required(type).kind}`}`,
      );
    });
  }
}

function isNumeric(declared: StoredType): boolean {
  const type = required(declared);
  if (type.kind === 'enum') return type.values.every((value) => typeof value === 'number');
  return type.kind === 'bigint' || (type.kind !== 'boolean' && scalarOf(type) !== undefined);
}

function resultOf(
  given: Given,
  measures: readonly Measure[],
  group: Group,
  valueOf: (name: string, key: Key, isTotal: boolean) => unknown,
): object {
  const fieldsOf = (
    names: readonly string[],
    keyFor: (name: string, i: number) => Key,
    isTotal = false,
  ): object => {
    const object: Record<string, unknown> = {};
    names.forEach((name, i) => put(object, name, valueOf(name, keyFor(name, i), isTotal)));
    return object;
  };
  const result: Record<string, unknown> = {};
  if (given.by) result.by = fieldsOf(given.by, (_, i) => group.keys[i]);
  if (given.count) result.count = group.count;
  for (const option of FUNCTIONS) {
    const totalOf = (name: string): Key =>
      group.totals[measures.findIndex((each) => each.name === name)][option];
    if (given[option])
      result[option] = fieldsOf(given[option], totalOf, option === 'sum' || option === 'avg');
  }
  return result;
}

/** No list is the start of another. */
function compareLists(a: readonly Key[], b: readonly Key[]): number {
  for (let i = 0; i < a.length; i++) {
    const order = compareKeys(a[i], b[i]);
    if (order !== 0) return order;
  }
  return 0;
}
