import type { FieldName, Queryable, Where } from './query.js';

/** The fields that hold numbers or bigints. */
export type Summable<T> = {
  [Key in FieldName<T>]: NonNullable<T[Key]> extends number | bigint ? Key : never;
}[FieldName<T>];

/**
 * What to count and total.
 *
 * @example
 * ```ts
 * store.aggregate(Issue, { where: { project }, by: ['status'], count: true, sum: ['hours'] });
 * ```
 */
export interface Aggregation<T> {
  /** Which objects count. */
  where?: Where<T>;
  /** There is a row for each distinct set of values of these fields. Without it there is one row. */
  by?: readonly Queryable<T>[];
  /** Whether to count the objects. */
  count?: boolean;
  /** The fields to add up. */
  sum?: readonly Summable<T>[];
  /** The fields to take the mean of. */
  avg?: readonly Summable<T>[];
  /** The fields to find the least value of. */
  min?: readonly Queryable<T>[];
  /** The fields to find the greatest value of. */
  max?: readonly Queryable<T>[];
}

type Total<V, Option> = Option extends 'by'
  ? NonNullable<V> | (undefined extends V ? null : Extract<V, null>)
  : Option extends 'avg'
    ? number | null
    : Option extends 'sum'
      ? (NonNullable<V> extends bigint ? bigint : number) | null
      : NonNullable<V> | null;

/** One row of what the aggregation `A` gives. A total of no values is null. */
export type Aggregate<T, A> = {
  -readonly [
    Option in keyof A as A[Option] extends false ? never : Exclude<Option, 'where'>
  ]: A[Option] extends readonly (infer Name)[] | undefined
    ? { [Key in Name & keyof T]: Total<T[Key], Option> }
    : number;
};
