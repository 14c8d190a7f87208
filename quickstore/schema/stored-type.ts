import { storedNameOf } from './declarations.js';
import type { ScalarKind, Type } from './types.js';

/** A type as the store records it: with the names of classes, where a `Type` has the classes. */
export type StoredType =
  | { readonly kind: ScalarKind | 'string' | 'any' }
  | { readonly kind: 'ref'; readonly target: string }
  | { readonly kind: 'optional'; readonly inner: StoredType }
  | { readonly kind: 'list'; readonly element: StoredType };

export function toStoredType(type: Type): StoredType {
  switch (type.kind) {
    case 'ref':
      return { kind: 'ref', target: storedNameOf(type.target())! };
    case 'optional':
      return { kind: 'optional', inner: toStoredType(type.inner) };
    case 'list':
      return { kind: 'list', element: toStoredType(type.element) };
    default:
      return { kind: type.kind };
  }
}

/** Such as `list(ref("Part"))`. Equal types, and only those, have equal descriptions. */
export function describeType(type: StoredType): string {
  switch (type.kind) {
    case 'ref':
      return `ref(${JSON.stringify(type.target)})`;
    case 'optional':
      return `optional(${describeType(type.inner)})`;
    case 'list':
      return `list(${describeType(type.element)})`;
    default:
      return type.kind;
  }
}
