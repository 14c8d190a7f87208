/** The names of the properties of `T` that are not methods. */
export type FieldName<T> = {
  [Key in keyof T]-?: unknown extends T[Key]
    ? Key
    : NonNullable<T[Key]> extends (...args: never[]) => unknown
      ? never
      : Key;
}[keyof T] &
  string;

type Collection = readonly unknown[] | ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>;

/** Those that a query can compare and sort by. */
export type Queryable<T> = {
  [Key in FieldName<T>]: unknown extends T[Key]
    ? Key
    : NonNullable<T[Key]> extends Collection
      ? never
      : Key;
}[FieldName<T>];

/** What can bound a range of such values. */
type Bound<V> = unknown extends V
  ? string | number | bigint | Date | Uint8Array
  : V extends string
    ? string
    : V extends number
      ? number
      : V extends bigint
        ? bigint
        : Extract<V, Date | Uint8Array | object>;

/** No value is one. Its name is for TypeScript's message. */
interface OnlyForStrings {
  readonly onlyForStrings: never;
}

/** A value such as a URL may be stored as a string, by `t.custom`. */
type TextOf<V> = V extends Date ? never : V extends { toJSON(): string } ? string : never;

type ForStrings<V, Operand> = [Extract<Bound<V>, string> | TextOf<V>] extends [never]
  ? OnlyForStrings
  : Operand;

/** What has no fields for a query to reach. */
export type Atom = string | number | bigint | boolean | null | undefined | Date | ArrayBufferView;

/** The elements of a list or a Set, or the keys of a Map. */
type ElementOf<V> = unknown extends V
  ? unknown
  : V extends ReadonlyMap<infer Key, unknown>
    ? Key
    : V extends readonly (infer Element)[] | ReadonlySet<infer Element>
      ? Element
      : never;

/** What `is` takes. */
type Inside<V> = unknown extends V
  ? Record<string, unknown>
  : V extends Atom | Collection
    ? never
    : Where<V>;

/** What `some` takes: `where` for an element that has fields, and otherwise what a field's test would be. */
type ElementTest<E> = unknown extends E
  ? unknown
  : [NonNullable<E>] extends [Collection]
    ? CollectionOperators<E>
    : [E] extends [Atom]
      ? E | Operators<E>
      : Inside<E>;

/** Tests on one field. All that are given must hold. null, undefined and NaN are in no range. */
export interface Operators<V> {
  /** Equal to this. */
  equals?: V;
  /** Equal to one of these. */
  in?: readonly V[];
  /** Equal to none of these. */
  notIn?: readonly V[];
  /** Not equal to this. */
  ne?: V;
  /** Above this. */
  gt?: Bound<V>;
  /** This or above. */
  gte?: Bound<V>;
  /** Below this. */
  lt?: Bound<V>;
  /** This or below. */
  lte?: Bound<V>;
  /** A string with this prefix. */
  startsWith?: Extract<Bound<V>, string> | TextOf<V>;
  /** A string with this suffix. */
  endsWith?: ForStrings<V, string>;
  /** A string with this anywhere in it. */
  contains?: ForStrings<V, string>;
  /** A string with all these words, whatever their case and accents. A final `*` makes the last a prefix. */
  matches?: ForStrings<V, string>;
  /** Makes the tests beside it take no notice of case. */
  ignoreCase?: ForStrings<V, boolean>;
  /** A reference to an object that matches this, or a struct that does. */
  is?: Inside<V> | Extract<V, null>;
}

/** Tests on a list, a Set, a back-link or the keys of a Map. All that are given must hold. */
interface CollectionOperators<V> {
  /** It has this element. */
  has?: ElementOf<V>;
  /** It has at least one of these. */
  hasSome?: readonly ElementOf<V>[];
  /** It has each of these. */
  hasEvery?: readonly ElementOf<V>[];
  /** At least one element matches this. */
  some?: ElementTest<ElementOf<V>>;
  /** Each element matches this. */
  every?: ElementTest<ElementOf<V>>;
  /** No element matches this. */
  none?: ElementTest<ElementOf<V>>;
  /** Whether it has no elements. */
  isEmpty?: boolean;
  /** Makes `has`, `hasSome` and `hasEvery` take no notice of case. */
  ignoreCase?: boolean;
  /** For one that is optional: not equal to this. */
  ne?: Extract<V, null | undefined>;
}

type CollectionTests<T> = {
  [Key in Exclude<FieldName<T>, Queryable<T>>]?:
    CollectionOperators<T[Key]> | Extract<T[Key], null>;
};

/** What `where` takes beside fields. A field that has one of these names wins. */
interface Logic<T> {
  /** Each of these holds. */
  AND?: readonly Where<T>[];
  /** At least one of these holds. */
  OR?: readonly Where<T>[];
  /** This does not hold. */
  NOT?: Where<T>;
  /** The object's id, as `idOf` gives it. */
  $id?: string | Operators<string>;
}

/** The `where` of a query: tests on the fields of a `T`, which must all hold. */
export type Where<T> = NonNullable<Query<T>['where']>;

/** An order of strings that takes no notice of their case. */
interface Sorting {
  /** Which way it goes. */
  sort: 'asc' | 'desc';
  /** Whether `a` and `A` tie. */
  ignoreCase?: boolean;
}

type OrderBy<T> = { [Key in Queryable<T> | '$id']?: 'asc' | 'desc' | Sorting };

/** It has the fields too, so that a program can set one in an `orderBy` without asking which form that has. */
type OrderList<T> = readonly OrderBy<T>[] & Omit<OrderBy<T>, keyof unknown[]>;

/**
 * Which objects to find, and in what order.
 *
 * @example
 * ```ts
 * store.find(Part, { where: { x: 3, y: { gte: 1, lt: 9 } }, orderBy: { name: 'asc' }, limit: 10 });
 * ```
 */
export interface Query<T> {
  /** For each field, a value that it must equal, or operators. */
  where?: { [Key in Queryable<T>]?: T[Key] | Operators<T[Key]> } & CollectionTests<T> &
    Omit<Logic<T>, keyof T>;
  /** The first field decides, then the next. Ties go by id. */
  orderBy?: { [Key in Queryable<T> | '$id']?: 'asc' | 'desc' | Sorting } | OrderList<T>;
  /** The most objects to give. */
  limit?: number;
  /** How many matches to skip first. */
  offset?: number;
  /** The `next` of a page. Only what comes after that page is given. */
  after?: string | null;
  /** Any further test. It is applied before `offset` and `limit`, and cannot change the store. */
  filter?(object: T): unknown;
}

/** What `store.page` gives. */
export interface Page<Item> {
  /** What `find` would give. */
  items: Item[];
  /** The `after` of the next page, or undefined if this is the last. It is safe in a URL. */
  next: string | undefined;
}

/** How a query would run. */
export interface Explanation {
  /** Whether it goes through an index, or reads every object of the class. */
  plan: 'index' | 'scan';
  /** The index, such as `Part.name` or `Part(x, y)`. Of several it is the first, and `steps` has them all. */
  index?: string;
  /** The fields that are tested on each object that is read. */
  filters: string[];
  /** Whether the results have to be sorted. */
  sorts: boolean;
  /** What it does, in order, unless that is only to scan, or to read one stretch of an ordinary index. */
  steps?: string[];
}
