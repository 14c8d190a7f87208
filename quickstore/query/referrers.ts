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
  const found = referrersOfAny(context, [target], (stamp) => stamp === target.stamp);
  return found.sort((a, b) => a.row.stamp - b.row.stamp || (a.field < b.field ? -1 : 1));
}

/** It scans each class at most once. A field may be listed for each target that it has. */
export function referrersOfAny(
  context: Context,
  targets: Iterable<Row>,
  isTarget: (stamp: number) => boolean,
): Referrer[] {
  const { records, reader } = context;
  const classIds = new Set(Array.from(targets, ({ classId }) => classId));
  const found: Referrer[] = [];
  for (const layout of records.layoutsByName.values()) {
    const unindexed: string[] = [];
    for (const { name, type: stored } of layout.fields.values()) {
      const type = context.transaction?.declaredTypeOf(layout, name) ?? stored;
      const fitting = [...classIds].filter((id) =>
        mayReferTo(
          type,
          (each) => !!records.layoutsByName.get(each)?.family.has(records.layouts[id]),
        ),
      );
      const add = (row: Row): boolean => (
        row.classId === layout.stored.id && found.push({ row, field: name }),
        false
      );
      for (const target of fitting.length > 0 ? targets : []) {
        if (!fitting.includes(target.classId)) continue;
        if (visitIndexed(context, layout, scopeOfClass(context, layout).find(name)!, target, add))
          continue;
        unindexed.push(name);
        break;
      }
    }
    if (unindexed.length === 0) continue;
    records.extents.some(layout.stored, (row) => {
      for (const field of unindexed) {
        let holds = false;
        eachReferenceIn(reader.field(row, field), ({ stamp }) => (holds ||= isTarget(stamp)));
        if (holds) found.push({ row, field });
      }
      return false;
    });
  }
  return found;
}

/** False, with nothing visited, if no index has each reference in the field. */
export function visitIndexed(
  context: Context,
  layout: Layout,
  member: Member,
  target: Row,
  visit: (row: Row) => boolean,
  wanted = Infinity,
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
  const execution = new Execution(context, { layout, where: { is: 'at', member, test } }, wanted);
  if (execution.plan.access.label === undefined) return false;
  execution.each(visit);
  return true;
}
