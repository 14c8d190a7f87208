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

/** Those that a query can test and sort by. */
type Queryable<T> = {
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
        : Extract<V, Date | Uint8Array>;

/** Tests on one field. All that are given must hold. null, undefined and NaN are in no range. */
export interface Operators<V> {
  /** Equal to one of these. */
  in?: readonly V[];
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
  startsWith?: Extract<Bound<V>, string>;
}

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
  where?: { [Key in Queryable<T>]?: T[Key] | Operators<T[Key]> };
  /** The first field decides, then the next. Ties go by id. */
  orderBy?: { [Key in Queryable<T>]?: 'asc' | 'desc' };
  /** The most objects to give. */
  limit?: number;
  /** How many matches to skip first. */
  offset?: number;
}

/** How a query would run. */
export interface Explanation {
  /** Whether it goes through an index, or reads every object of the class. */
  plan: 'index' | 'scan';
  /** The index, such as `Part.name` or `Part(x, y)`. */
  index?: string;
  /** The fields that are tested on each object that is read. */
  filters: string[];
  /** Whether the results have to be sorted. */
  sorts: boolean;
}
