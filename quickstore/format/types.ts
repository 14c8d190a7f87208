import { QuickStoreError } from '../../core/base/errors.js';
import { sharedByCopies } from '../../core/base/shared-by-copies.js';

/**
 * A class whose instances are `T`. It may be abstract, and its constructor private or protected.
 * Give this type to a variable that holds a class: from `new () => T`, the store infers `any`.
 */
export type Class<T extends object = object> =
  | (abstract new (...args: never[]) => T)
  // eslint-disable-next-line @typescript-eslint/no-unsafe-function-type
  | (Function & { readonly prototype: T });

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

/** The body of one says which it is by its position here. */
export const TYPED_ARRAYS = [
  'Int8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
] as const;
export type TypedArrayName = (typeof TYPED_ARRAYS)[number];

/** How `t.custom` turns a value into what is stored, and back. */
export interface Codec<Value, Stored> {
  /** Gives what to store for a value. It is never given null or undefined, and must not give them. */
  encode(value: Value): Stored;
  /** Makes a value of a copy of what was stored. */
  decode(stored: Stored): Value;
}

/** A custom type is the type that it is stored as, with its codec under this key. JSON leaves that out. */
const CODEC = Symbol.for('quickstore.codec');
/** @internal */
export const OR_REFERENCE = Symbol.for('quickstore.orReference');

/** A type, in which a reference names its class by a `Target`. */
export type TypeOver<Target> =
  | { readonly kind: ScalarKind }
  | { readonly kind: 'string' | 'bigint' | 'bytes' | 'date' | 'blob' | 'any' }
  | { readonly kind: 'typedArray'; readonly array: TypedArrayName }
  | { readonly kind: 'enum'; readonly values: readonly (string | number)[] }
  | { readonly kind: 'ref'; readonly target: Target }
  | { readonly kind: 'optional'; readonly inner: TypeOver<Target> }
  | { readonly kind: 'list' | 'set'; readonly element: TypeOver<Target> }
  | { readonly kind: 'map'; readonly key: TypeOver<Target>; readonly element: TypeOver<Target> }
  | {
      readonly kind: 'struct';
      readonly members: readonly { readonly name: string; readonly type: TypeOver<Target> }[];
    };

/** How a field is stored. Make one with {@link t}. Its properties are not part of the API. */
export type Type = TypeOver<() => Class>;

/**
 * A type whose values are all of one sort, for `@field` to check. The property is never there. Each sort has its
 * own, so that any type may still be assigned to a variable that was inferred from another. It is not exported,
 * so that an application's declarations spell it out.
 */
type Holding<Sort extends string> = Type & { readonly [Key in `holds ${Sort}`]?: true };

const knownTypes = sharedByCopies('types', () => new WeakSet<object>());

/** @internal */
export function make(type: Type): Type {
  knownTypes.add(type);
  return Object.freeze(type);
}

function holding<Sort extends string>(type: Type): Holding<Sort> {
  return make(type);
}

export function isType(value: unknown): value is Type {
  return knownTypes.has(value as object);
}

/** False for a class itself. */
export function isClassGetter(value: unknown): value is () => Class {
  return typeof value === 'function' && !/^class\b/.test(Function.prototype.toString.call(value));
}

function checked(type: Type, maker: string): Type {
  if (isType(type)) return type;
  throw misuse(`${maker} takes a type, such as t.string`);
}

function misuse(message: string): QuickStoreError {
  return new QuickStoreError('INVALID_CLASS', `${message}.`);
}

/** TypeScript also maps each number of an enum back to its name. Those entries are left out. */
function valuesOfEnum(members: Readonly<Record<string, unknown>>): unknown[] {
  const isReverse = ([key, value]: [string, unknown]): boolean =>
    typeof value === 'string' && typeof members[value] === 'number' && `${members[value]}` === key;
  return Object.entries(members).flatMap((entry) => (isReverse(entry) ? [] : [entry[1]]));
}

/**
 * The types that a field can have.
 *
 * @example
 * ```ts
 * const partsByName = t.map(t.string, t.list(t.ref(() => Part)));
 * ```
 */
export const t = Object.freeze({
  /** true or false. */
  boolean: holding<'a boolean'>({ kind: 'boolean' }),
  /** Any number: -0, NaN and the infinities too. */
  number: holding<'a number'>({ kind: 'number' }),
  /** A number, rounded as by `Math.fround`. */
  float32: holding<'a number'>({ kind: 'float32' }),
  /** A whole number from -128 to 127. */
  int8: holding<'a number'>({ kind: 'int8' }),
  /** A whole number from -32,768 to 32,767. */
  int16: holding<'a number'>({ kind: 'int16' }),
  /** A whole number from -(2^31) to 2^31 - 1. */
  int32: holding<'a number'>({ kind: 'int32' }),
  /** A whole number from 0 to 255. */
  uint8: holding<'a number'>({ kind: 'uint8' }),
  /** A whole number from 0 to 65,535. */
  uint16: holding<'a number'>({ kind: 'uint16' }),
  /** A whole number from 0 to 2^32 - 1. */
  uint32: holding<'a number'>({ kind: 'uint32' }),
  /** A bigint of 64 bits, signed. */
  int64: holding<'a bigint'>({ kind: 'int64' }),
  /** A bigint of any size. */
  bigint: holding<'a bigint'>({ kind: 'bigint' }),
  /** Any string, of any length. */
  string: holding<'a string'>({ kind: 'string' }),
  /** A Uint8Array, which is loaded whole. */
  bytes: holding<'an object'>({ kind: 'bytes' }),
  /** A Date. A change through its setters is saved. */
  date: holding<'an object'>({ kind: 'date' }),
  /** A `LargeObject`: bytes that are read and edited a piece at a time. */
  blob: holding<'an object'>({ kind: 'blob' }),
  /** A value of any other type, or a plain object or array of them. */
  any: make({ kind: 'any' }),

  /** A typed array of that class, which is loaded whole: `t.typedArray(Float32Array)`. */
  typedArray(array: new (length: number) => ArrayBufferView): Holding<'an object'> {
    const name = typeof array === 'function' && 'BYTES_PER_ELEMENT' in array ? array.name : '';
    if (name === 'Uint8Array') return make({ kind: 'bytes' });
    if (TYPED_ARRAYS.includes(name as TypedArrayName))
      return make({ kind: 'typedArray', array: name as TypedArrayName });
    throw misuse(
      "t.typedArray takes one of the language's typed arrays: t.typedArray(Float32Array)",
    );
  },

  /**
   * Any value, stored as the value of `type` that `encode` gives.
   *
   * @example
   * ```ts
   * const url = t.custom(t.string, { encode: (url: URL) => url.href, decode: (href) => new URL(href) });
   * ```
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  custom<Value = any, Stored = any>(type: Type, codec: Codec<Value, Stored>): Type {
    const inner = codecOf(checked(type, 't.custom'));
    if (typeof codec?.encode !== 'function' || typeof codec.decode !== 'function')
      throw misuse('t.custom takes a type, and then { encode, decode }, which are functions');
    if (JSON.stringify(type).includes('"kind":"blob"'))
      throw misuse('t.custom cannot be stored as a blob. Use t.bytes');
    const whole: Codec<Value, unknown> = inner
      ? {
          encode: (value) => inner.encode(codec.encode(value)),
          decode: (stored) => codec.decode(inner.decode(stored) as Stored),
        }
      : codec;
    return make(Object.assign({ ...type }, { [CODEC]: whole }));
  },

  /** One of some strings or numbers: `t.enum(['open', 'shut'])`, or `t.enum(Color)`. */
  enum(choices: readonly (string | number)[] | Readonly<Record<string, string | number>>): Type {
    const isList = Array.isArray(choices) || typeof choices !== 'object' || choices === null;
    const values: unknown = isList ? choices : valuesOfEnum(choices as Record<string, unknown>);
    const isChoice = (value: unknown): boolean =>
      typeof value === 'string' || Number.isFinite(value);
    if (!Array.isArray(values) || values.length === 0 || !values.every(isChoice)) {
      throw misuse('t.enum takes an enum, or an array of one or more strings or finite numbers');
    }
    return make({ kind: 'enum', values: [...new Set(values as (string | number)[])] });
  },

  /**
   * A stored object of a class or its subclasses. The class is given by a function, so that classes
   * can refer to themselves and to each other: `t.ref(() => Part)`.
   */
  // The function's result is left untyped, or a class that refers to itself could not be inferred.
  ref(target: () => unknown): Holding<'an object'> {
    if (!isClassGetter(target)) throw misuse('t.ref takes a function: t.ref(() => Part)');
    return make({ kind: 'ref', target });
  },

  /** A value of `type`, null or undefined. */
  optional(type: Type): Type {
    const inner = checked(type, 't.optional');
    return allowsNull(inner) ? inner : make({ kind: 'optional', inner });
  },

  /** An array. */
  list(element: Type): Holding<'an object'> {
    return make({ kind: 'list', element: checked(element, 't.list') });
  },

  /** A Set, in the order of insertion. */
  set(element: Type): Holding<'an object'> {
    return make({ kind: 'set', element: checked(element, 't.set') });
  },

  /** A Map, in the order of insertion. */
  map(key: Type, value: Type): Holding<'an object'> {
    return make({ kind: 'map', key: checked(key, 't.map'), element: checked(value, 't.map') });
  },

  /** A plain object with these keys: `t.struct({ w: t.number, h: t.number })`. */
  struct(members: Readonly<Record<string, Type>>): Holding<'an object'> {
    if (typeof members !== 'object' || members === null) {
      throw misuse('t.struct takes an object of types: t.struct({ width: t.number })');
    }
    const entries = Object.entries(members);
    const named = entries.map(([name, type]) => ({ name, type: checked(type, 't.struct') }));
    return make({ kind: 'struct', members: named });
  },
});

export function codecOf(type: TypeOver<unknown>): Codec<unknown, unknown> | undefined {
  return Reflect.get(type, CODEC) as Codec<unknown, unknown> | undefined;
}

/** Those that lie directly within it. */
export function innerTypesOf<Target>(type: TypeOver<Target>): TypeOver<Target>[] {
  if (type.kind === 'struct') return type.members.map((member) => member.type);
  if (type.kind === 'map') return [type.key, type.element];
  return type.kind === 'optional' ? [type.inner] : 'element' in type ? [type.element] : [];
}

export function allowsNull({ kind }: TypeOver<unknown>): boolean {
  return kind === 'optional' || kind === 'any';
}

/** The type of a value that is neither null nor undefined. */
export function required<Target>(type: TypeOver<Target>): TypeOver<Target> {
  return type.kind === 'optional' ? type.inner : type;
}

/** The same type, with each reference's class named in another way. */
export function mapTargets<From, To>(type: TypeOver<From>, map: (from: From) => To): TypeOver<To> {
  const inside = (inner: TypeOver<From>): TypeOver<To> => mapTargets(inner, map);
  switch (type.kind) {
    case 'ref':
      return { ...type, target: map(type.target) };
    case 'optional':
      return { ...type, inner: inside(type.inner) };
    case 'list':
    case 'set':
      return { ...type, element: inside(type.element) };
    case 'map':
      return { ...type, key: inside(type.key), element: inside(type.element) };
    case 'struct':
      return { ...type, members: type.members.map((m) => ({ ...m, type: inside(m.type) })) };
    default:
      return type;
  }
}

/** Whether a value of the type can hold a reference, at any depth. */
export function mayRefer(type: TypeOver<unknown>): boolean {
  return (
    type.kind === 'ref' ||
    type.kind === 'any' ||
    isInterface(type) ||
    innerTypesOf(type).some(mayRefer)
  );
}

/** Whether it is from `structOrReference`. */
export function isInterface(type: TypeOver<unknown>): boolean {
  return OR_REFERENCE in type;
}

/** Whether its values have an order, so that queries and indexes can use them. */
export function isComparable(type: TypeOver<unknown>): boolean {
  return !['list', 'set', 'map', 'struct', 'blob', 'typedArray'].includes(required(type).kind);
}

/** Whether the type leaves open how deep its values nest. */
export function mayHoldAnything(type: TypeOver<unknown>): boolean {
  return /"kind":"any"/.test(JSON.stringify(type));
}
