import { QuickStoreError } from '../../core/base/errors.js';

/** A class, abstract or not, whose instances are `T`. */
export type Class<T extends object = object> = abstract new (...args: never[]) => T;

export type ScalarKind =
  | 'boolean'
  | 'number'
  | 'float32'
  | 'int8'
  | 'int16'
  | 'int32'
  | 'uint8'
  | 'uint16'
  | 'uint32'
  | 'int64';

/** How a field is stored. Make one with {@link t}. */
export type Type =
  | { readonly kind: ScalarKind }
  | { readonly kind: 'string' }
  | { readonly kind: 'ref'; readonly target: () => Class }
  | { readonly kind: 'optional'; readonly inner: Type }
  | { readonly kind: 'list'; readonly element: Type }
  | { readonly kind: 'any' };

const knownTypes = new WeakSet<object>();

function make(type: Type): Type {
  knownTypes.add(type);
  return Object.freeze(type);
}

export function isType(value: unknown): value is Type {
  return knownTypes.has(value as object);
}

function checked(type: Type, maker: string): Type {
  if (isType(type)) return type;
  throw new QuickStoreError('INVALID_CLASS', `${maker} takes a type, such as ${maker}(t.string).`);
}

/** The type of a root entry. */
export const ANY = make({ kind: 'any' });

/** The types that a field can have. */
export const t = Object.freeze({
  boolean: make({ kind: 'boolean' }),
  /** Any number: -0, NaN and the infinities too. */
  number: make({ kind: 'number' }),
  /** A number, rounded as by `Math.fround`. */
  float32: make({ kind: 'float32' }),
  int8: make({ kind: 'int8' }),
  int16: make({ kind: 'int16' }),
  int32: make({ kind: 'int32' }),
  uint8: make({ kind: 'uint8' }),
  uint16: make({ kind: 'uint16' }),
  uint32: make({ kind: 'uint32' }),
  /** A bigint of 64 bits, signed. */
  int64: make({ kind: 'int64' }),
  /** Any string, of any length. */
  string: make({ kind: 'string' }),

  /**
   * A stored object of a class or its subclasses. The class is given by a function, so that classes
   * can refer to themselves and to each other: `t.ref(() => Part)`.
   */
  // The function's result is left untyped, or a class that refers to itself could not be inferred.
  ref(target: () => unknown): Type {
    if (typeof target !== 'function' || /^class\b/.test(Function.prototype.toString.call(target))) {
      throw new QuickStoreError('INVALID_CLASS', 't.ref takes a function: t.ref(() => Part).');
    }
    return make({ kind: 'ref', target: target as () => Class });
  },

  /** A value of `type`, null or undefined. */
  optional(type: Type): Type {
    const inner = checked(type, 't.optional');
    return inner.kind === 'optional' ? inner : make({ kind: 'optional', inner });
  },

  /** An array. */
  list(element: Type): Type {
    return make({ kind: 'list', element: checked(element, 't.list') });
  },
});
