/** Finds the fields that refer to an object: by an index where the field has one, and otherwise by a scan. */
import { mayReferTo } from '../format/relations.js';
import type { Row } from '../format/row.js';
import { required } from '../format/types.js';
import type { Layout } from '../records/records.js';
import { eachReferenceIn, type Value } from '../records/values/composite.js';
import type { Context } from './context.js';
import { scopeOfClass, typeOfElements, type Member } from './members.js';
import { Execution } from './run/execution.js';
import { among, type Test } from './test.js';

export interface Referrer {
  readonly row: Row;
  readonly field: string;
}

export function holdsReference(value: Value, { stamp }: Row): boolean {
  let holds = false;
  eachReferenceIn(value, (row) => (holds ||= row.stamp === stamp));
  return holds;
}

/** In order of id. */
export function referrersOf(context: Context, target: Row): Referrer[] {
  const { records, reader } = context;
  const isTarget = (name: string): boolean =>
    !!records.layoutsByName.get(name)?.family.has(records.layouts[target.classId]);
  const found: Referrer[] = [];
  for (const layout of records.layoutsByName.values()) {
    const unindexed: string[] = [];
    for (const { name, type } of layout.fields.values()) {
      if (!mayReferTo(context.transaction?.declaredTypeOf(layout, name) ?? type, isTarget))
        continue;
      const add = (row: Row): boolean => (
        row.classId === layout.stored.id && found.push({ row, field: name }),
        false
      );
      if (!visitIndexed(context, layout, scopeOfClass(context, layout).find(name)!, target, add))
        unindexed.push(name);
    }
    if (unindexed.length === 0) continue;
    records.extents.some(layout.stored, (row) => {
      for (const field of unindexed)
        if (holdsReference(reader.field(row, field), target)) found.push({ row, field });
      return false;
    });
  }
  return found.sort((a, b) => a.row.stamp - b.row.stamp || (a.field < b.field ? -1 : 1));
}

/** False, with nothing visited, if no index has each reference in the field. */
function visitIndexed(
  context: Context,
  layout: Layout,
  member: Member,
  target: Row,
  visit: (row: Row) => boolean,
): boolean {
  const index = layout.termIndex(member.name, 'referrers');
  if (index && !index.isUnbuilt) {
    context.transaction?.prepareIndex(index);
    index.tree.someOf(index.encode(target.stamp), 0, visit);
    return true;
  }
  const { kind } = required(member.type);
  const isFlat =
    (kind === 'list' || kind === 'set') && required(typeOfElements(member.type)!).kind === 'ref';
  if (kind !== 'ref' && !isFlat) return false;
  const test: Test = isFlat ? { is: 'some', test: among([target]) } : among([target]);
  const execution = new Execution(context, { layout, where: { is: 'at', member, test } });
  if (execution.plan.access.label === undefined) return false;
  execution.each(visit);
  return true;
}
