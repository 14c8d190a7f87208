import type { Atom, FieldName } from './query.js';

/** A `LargeObject`. */
interface Blob {
  deleteBytes(start: number, length: number): void;
}

/** A shape reaches through collections, to their elements, or a Map's values. */
type Innermost<V> =
  V extends ReadonlyMap<unknown, infer Element>
    ? Innermost<Element>
    : V extends readonly (infer Element)[] | ReadonlySet<infer Element>
      ? Innermost<Element>
      : Exclude<V, Atom | Blob>;

type InnerShape<V> = unknown extends V
  ? object
  : [Innermost<V>] extends [never]
    ? never
    : Shape<Innermost<V>>;

/** Which fields of a `T` to select: `true` for a whole value, or a shape for the fields of what it refers to. */
export type Shape<T> = {
  readonly [Key in FieldName<T> | '$id']?:
    boolean | (Key extends keyof T ? InnerShape<T[Key]> : never);
};

/** The names in `S`, at any depth, that are not fields. */
type Strays<T, S> = unknown extends T
  ? never
  : {
      [Key in keyof S]-?: Key extends FieldName<T>
        ? S[Key] extends object
          ? Strays<unknown extends T[Key] ? unknown : Innermost<T[Key]>, S[Key]>
          : never
        : Exclude<Key, '$id'>;
    }[keyof S];

/** `S`, unless it names what is no field. Then TypeScript reports that against `Shape<T>`. */
export type Checked<T, S> = [Strays<T, S>] extends [never] ? S : Shape<T>;

/** The option `select`, whose shape is `S`. */
export interface Selecting<T, S> {
  /** Gives plain data with only these fields, in place of each object. */
  select?: Checked<T, S>;
}

/** A type cannot tell a class from an interface, so `true` on either may give an id, or a struct's copy. */
type Whole<V> =
  V extends Record<string, unknown>
    ? { [Key in keyof V]: Copy<V[Key], true> }
    : { $id: string } & { [Key in FieldName<V>]?: Copy<V[Key], true> };

type Copy<V, S> = unknown extends V
  ? unknown
  : V extends Atom
    ? V
    : V extends Blob
      ? Uint8Array
      : V extends ReadonlyMap<infer Key, infer Element>
        ? Map<Copy<Key, true>, Copy<Element, S>>
        : V extends readonly (infer Element)[] | ReadonlySet<infer Element>
          ? Copy<Element, S>[]
          : S extends object
            ? Selected<V, S>
            : Whole<V>;

type Chosen<T, Key, S> = Key extends keyof T ? Copy<T[Key], S> : string;

/** The plain data that the shape `S` makes of a `T`. */
export type Selected<T, S> = {
  -readonly [Key in keyof S as S[Key] extends false | undefined ? never : Key]:
    | Chosen<T, Key, Exclude<S[Key], false | undefined>>
    | (S[Key] extends true | object ? never : undefined);
};

/** What a query gives for each `T`. */
export type Found<T, S> = [S] extends [undefined] ? T : Selected<T, S>;

type Many<T> = readonly T[] | ReadonlySet<T> | IterableIterator<T>;

/** The object, or those in it, if it is an array or the like. */
export type ItemOf<Given> = Given extends Many<infer T> ? T : NonNullable<Given>;

/** What `store.select` gives. */
export type SelectedFrom<Given, S> = Given extends null | undefined
  ? Given
  : Given extends Many<infer T>
    ? Selected<T, S>[]
    : Selected<Given, S>;
