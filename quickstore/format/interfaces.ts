import {
  innerTypesOf,
  isInterface,
  make,
  OR_REFERENCE,
  required,
  t,
  type Type,
  type TypeOver,
} from './types.js';

/**
 * For the struct of an interface that persistent classes implement: it takes a reference too. The stored schema does
 * not say so, as it must stay what the first release made of such an interface.
 */
export function structOrReference(members: Readonly<Record<string, Type>>): Type {
  return make(Object.assign({ ...t.struct(members) }, { [OR_REFERENCE]: true }));
}

export function hasInterface(type: TypeOver<unknown>): boolean {
  return isInterface(type) || innerTypesOf(type).some(hasInterface);
}

/** With `t.any` for each struct that is from `structOrReference`. */
export function openInterfaces(type: Type): Type {
  if (!hasInterface(type)) return type;
  if (isInterface(required(type))) return t.any;
  if (type.kind === 'optional') return t.optional(openInterfaces(type.inner));
  if (type.kind === 'map') return t.map(openInterfaces(type.key), openInterfaces(type.element));
  if (type.kind === 'list' || type.kind === 'set')
    return t[type.kind](openInterfaces(type.element));
  const { members } = type as Extract<Type, { kind: 'struct' }>;
  return t.struct(
    Object.fromEntries(members.map((member) => [member.name, openInterfaces(member.type)])),
  );
}
