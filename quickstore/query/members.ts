/** What a query can name in a class, a struct or a `t.any`. */
import { ANY, STRING, type StoredType } from '../format/stored-type.js';
import { codecOf, innerTypesOf, required } from '../format/types.js';
import type { Layout } from '../records/records.js';
import type { Context } from './context.js';

export const ID = '$id';

export interface Member {
  readonly kind: 'field' | 'backlink' | 'id';
  readonly name: string;
  readonly type: StoredType;
  /** Such as `Issue.title`. */
  readonly label: string;
}

export interface Scope {
  readonly label: string;
  /** If it is a class. */
  readonly layout?: Layout;
  /** A `t.any` may have any name. */
  readonly isOpen?: boolean;
  find(name: string): Member | undefined;
  /** Says that it lacks the name. */
  lacks(name: string): string;
}

/** By the fields of a layout, which are another object after any change to the schema. */
const scopes = new WeakMap<Layout['fields'], Scope>();

export function scopeOfClass(context: Context, layout: Layout): Scope {
  let scope = scopes.get(layout.fields);
  if (scope) return scope;
  const label = layout.stored.name;
  const members = [...layout.fields.values()].map(({ name, type }) =>
    memberOf(label, name, context.transaction?.declaredTypeOf(layout, name) ?? type),
  );
  for (const { name, source } of layout.backlinks.values()) {
    const type: StoredType = { kind: 'set', element: { kind: 'ref', target: source } };
    members.push(memberOf(label, name, type, 'backlink'));
  }
  scope = { ...listed(label, members, memberOf(label, ID, STRING, 'id')), layout };
  scopes.set(layout.fields, scope);
  return scope;
}

/** Undefined unless a value of the type can have fields. */
export function scopeOfType(
  context: Context,
  declared: StoredType,
  label: string,
): Scope | undefined {
  const type = required(declared);
  if (type.kind === 'ref')
    return scopeOfClass(context, context.records.layoutsByName.get(type.target)!);
  if (type.kind === 'struct')
    return listed(
      label,
      type.members.map((each) => memberOf(label, each.name, each.type)),
    );
  if (type.kind !== 'any') return undefined;
  const find = (name: string): Member => memberOf(label, name, ANY, name === ID ? 'id' : 'field');
  return { label, isOpen: true, find, lacks: () => '' };
}

/** That of the elements of a list or a Set, or of the keys of a Map. Undefined for any other type. */
export function typeOfElements(declared: StoredType): StoredType | undefined {
  const type = required(declared);
  if (type.kind === 'any') return ANY;
  return type.kind === 'map' ? type.key : 'element' in type ? type.element : undefined;
}

function memberOf(
  owner: string,
  name: string,
  type: StoredType,
  kind: Member['kind'] = 'field',
): Member {
  return { kind, name, type, label: `${owner}.${name}` };
}

function listed(label: string, members: readonly Member[], id?: Member): Scope {
  const byName = new Map(members.map((member) => [member.name, member]));
  return {
    label,
    find: (name) => byName.get(name) ?? (name === ID ? id : undefined),
    lacks: (name) =>
      `${label} has no field ${name}. Its fields are: ${[...byName.keys()].join(', ')}`,
  };
}

/** Whether a value of the type may have a part that can be changed in place with nothing told. */
export function mayHoldBytes(type: StoredType): boolean {
  const isUnwatched = type.kind === 'bytes' || type.kind === 'typedArray' || type.kind === 'any';
  return isUnwatched || !!codecOf(type) || innerTypesOf(type).some(mayHoldBytes);
}
