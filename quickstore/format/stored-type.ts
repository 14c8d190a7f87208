import { CellKind } from './cell.js';
import { storedNameOf } from './class-names.js';
import { mapTargets, type Type, type TypeOver } from './types.js';

/** A type as the store records it: with the names of classes, where a `Type` has the classes. */
export type StoredType = TypeOver<string>;

export const ANY: StoredType = { kind: 'any' };
export const STRING: StoredType = { kind: 'string' };

/** For a collection that is kept under the type: its elements, or the values of a map. */
export function elementTypeOf(type: StoredType): StoredType {
  return 'element' in type ? type.element : ANY;
}

/** For a table of that kind: its keys, or the elements of a set. */
export function keyTypeOf(type: StoredType, kind: CellKind): StoredType {
  if (kind === CellKind.dictionary) return STRING;
  return type.kind === 'map' ? type.key : elementTypeOf(type);
}

export function toStoredType(type: Type): StoredType {
  return mapTargets(type, (target) => storedNameOf(target())!);
}

/**
 * Such as `list(ref("Part"))`. Equal types, and only those, have equal descriptions: the order of an
 * enum's values or a struct's members is no part of a type.
 */
export function describeType(type: StoredType): string {
  const quoted = (value: unknown): string => JSON.stringify(value);
  switch (type.kind) {
    case 'ref':
      return `ref(${quoted(type.target)})`;
    case 'typedArray':
      return `typedArray(${type.array})`;
    case 'enum':
      return `enum(${type.values.map(quoted).sort().join(', ')})`;
    case 'optional':
      return `optional(${describeType(type.inner)})`;
    case 'list':
    case 'set':
      return `${type.kind}(${describeType(type.element)})`;
    case 'map':
      return `map(${describeType(type.key)}, ${describeType(type.element)})`;
    case 'struct': {
      const members = type.members.map((m) => `${quoted(m.name)}: ${describeType(m.type)}`);
      return `struct(${members.sort().join(', ')})`;
    }
    default:
      return type.kind;
  }
}

const descriptions = new WeakMap<Type, string>();

/** Whether a value that is stored under the one can be under the other, as it is. */
export function isSameType(a: Type, b: Type): boolean {
  const describe = (type: Type): string => {
    if (!descriptions.has(type)) descriptions.set(type, describeType(toStoredType(type)));
    return descriptions.get(type)!;
  };
  return a === b || describe(a) === describe(b);
}
