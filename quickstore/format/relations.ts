/** What the delete rules and back-links of a schema mean for its classes. */
import { hasCustom } from './custom.js';
import { isKeyed, type ClassShape, type IndexShape } from './stored-schema.js';
import { allowsNull, isInterface, mayRefer, required, type TypeOver } from './types.js';

export const DELETE_RULES = ['restrict', 'clear', 'cascade'] as const;

/**
 * Gives classes that have only their declared indexes those of referrers: one for each field that has `onDelete`,
 * or that a back-link follows. An index covers the subclasses too, so it is on the highest class that needs it.
 */
export function withReferrerIndexes(classes: readonly ClassShape[]): ClassShape[] {
  const parents = new Map(classes.map(({ name, parent }) => [name, parent]));
  const needs = new Map(classes.map(({ name }) => [name, new Set<string>()]));
  for (const { name, rules = [], backlinks = [] } of classes) {
    for (const { field, onDelete } of rules) if (onDelete) needs.get(name)!.add(field);
    for (const { source, field } of backlinks) needs.get(source)!.add(field);
  }
  const isCovered = (name: string | null | undefined, field: string): boolean =>
    typeof name === 'string' &&
    (needs.get(name)!.has(field) || isCovered(parents.get(name), field));
  return classes.map((shape) => {
    const added = [...needs.get(shape.name)!]
      .filter((field) => !isCovered(shape.parent, field))
      .map((field): IndexShape => ({ fields: [field], kind: 'referrers', unique: false }));
    return { ...shape, indexes: [...shape.indexes, ...added] };
  });
}

/** Whether a client of format 1 would get the class wrong. */
export function needsFormat2({ fields, indexes, rules, backlinks }: ClassShape): boolean {
  const isNew = (index: IndexShape): boolean => !isKeyed(index) || index.kind === 'ignoreCase';
  const hasTypedArrays = JSON.stringify(fields).includes('"kind":"typedArray"');
  return hasTypedArrays || !!rules?.length || !!backlinks?.length || indexes.some(isNew);
}

/** Whether each reference in a field of the type can be set to null, or removed, or lies in what can. */
function mayClear(type: TypeOver<unknown>): boolean {
  if (allowsNull(type) || 'element' in type || !mayRefer(type)) return true;
  return type.kind === 'struct' && type.members.every((member) => mayClear(member.type));
}

/** Whether a value of the type can refer to an object whose class passes the test. */
export function mayReferTo<Target>(
  declared: TypeOver<Target>,
  accepts: (target: Target) => boolean,
): boolean {
  const type = required(declared);
  if (type.kind === 'ref') return accepts(type.target);
  if (isInterface(type)) return true;
  if (type.kind === 'struct') return type.members.some((each) => mayReferTo(each.type, accepts));
  if (type.kind === 'map' && mayReferTo(type.key, accepts)) return true;
  return 'element' in type ? mayReferTo(type.element, accepts) : type.kind === 'any';
}

/** Completes "Class.field …". Undefined if a field of the type can have the rule. */
export function faultOfRule(
  type: TypeOver<unknown>,
  onDelete: string | undefined,
): string | undefined {
  if (!mayRefer(type)) return 'holds no references, so it cannot have onDelete or owns';
  if (onDelete === 'clear' && hasCustom(type))
    return "has t.custom in its type, so it cannot have onDelete: 'clear'. Keep the references in a field of their own";
  if (onDelete !== 'clear' || mayClear(type)) return undefined;
  return "has onDelete: 'clear', and a reference in it can be neither null nor removed. Use t.optional, or another rule";
}

export type Relations = Pick<ClassShape, 'rules' | 'backlinks'>;

/** Their order does not count. */
export function isSameRelations(a: Relations, b: Relations): boolean {
  const describe = ({ rules = [], backlinks = [] }: Relations): string =>
    [
      ...rules.map(({ field, onDelete, owns }) => JSON.stringify([field, onDelete, owns])),
      ...backlinks.map(({ name, source, field }) => JSON.stringify({ name, source, field })),
    ]
      .sort()
      .join();
  return describe(a) === describe(b);
}
