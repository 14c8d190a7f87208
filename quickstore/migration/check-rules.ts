/** Refuses a schema change after which a delete rule would not hold. */
import { isSameRelations } from '../format/relations.js';
import type { StoredClass, StoredIndex } from '../format/stored-schema.js';
import { describeType, toStoredType } from '../format/stored-type.js';
import { describeDangling } from '../records/dangling.js';
import type { Layout, Records } from '../records/records.js';
import { mismatch, type ClassChange, type SchemaPlan } from './plan.js';

/**
 * A subclass that is left out of `classes` keeps its old fields, and yet takes its base's rules by their names.
 * So under a rule, its field must still be the base's.
 */
export function checkLeftOut(records: Records, plan: SchemaPlan): void {
  const isLeftOut = new Set(
    plan.classes.flatMap((each) => (plan.changes.has(each) ? [] : each.name)),
  );
  for (const change of plan.changes.values()) {
    const { family, rules } = records.layoutsByName.get(change.model.name)!;
    for (const member of rules.size > 0 ? family : []) {
      const label = isLeftOut.has(member.stored.name) && outOfStep(change, member, rules);
      if (!label || !records.extents.some(member.stored, () => true)) continue;
      throw mismatch(
        `${label} has a delete rule, and differs from that field in ${member.stored.name}, which is left out`,
        `List ${member.stored.name} in classes, so that it changes too`,
      );
    }
  }
}

/** A rule can be broken only where it is new, or where the values under it are. */
export function checkNoneDangle(
  records: Records,
  plan: SchemaPlan,
  rebuilt: ReadonlySet<StoredIndex>,
): void {
  const before = new Map<string, StoredClass>(plan.classes.map((stored) => [stored.name, stored]));
  const owners = [...records.layoutsByName.values()].filter(
    ({ stored, termIndexes }) =>
      !isSameRelations(stored, before.get(stored.name) ?? {}) ||
      termIndexes.some((index) => rebuilt.has(index.stored)),
  );
  const dangling = describeDangling(records, owners);
  if (dangling) throw mismatch(dangling, 'Open the store without that rule, and mend them first');
}

/** The label of a field with a rule, if the subclass has it under another name or type, or has another by its name. */
function outOfStep(
  { model, fields }: ClassChange,
  subclass: Layout,
  rules: Layout['rules'],
): string | undefined {
  return model.fields.find(({ name, type }, i) => {
    const { source } = fields[i];
    const theirs = subclass.fields.get(name) ?? (source && subclass.fields.get(source.name));
    if (!theirs || !rules.has(name)) return false;
    return source?.name !== name || describeType(theirs.type) !== describeType(toStoredType(type));
  })?.label;
}
