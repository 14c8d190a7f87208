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
export interface Aggregation<
  T,
  By = Queryable<T>,
  Count = boolean,
  Sum = Summable<T>,
  Avg = Summable<T>,
  Min = Queryable<T>,
  Max = Queryable<T>,
> {
  /** Which objects count. */
  where?: Where<T>;
  /** There is a row for each distinct set of values of these fields. Without it there is one row. */
  by?: readonly By[];
  /** Whether to count the objects. */
  count?: Count;
  /** The fields to add up. */
  sum?: readonly Sum[];
  /** The fields to take the mean of. */
  avg?: readonly Avg[];
  /** The fields to find the least value of. */
  min?: readonly Min[];
  /** The fields to find the greatest value of. */
  max?: readonly Max[];
}

type Total<V, Option> = Option extends 'by'
  ? NonNullable<V> | (undefined extends V ? null : Extract<V, null>)
  : Option extends 'avg'
    ? number | null
    : Option extends 'sum'
      ? (NonNullable<V> extends bigint ? bigint : number) | null
      : NonNullable<V> | null;

/** One row of what `aggregate` gives, if `Asked` has the fields that each option named. A total of no values is null. */
export type Aggregate<T, Asked> = {
  [
    Option in keyof Asked as [Asked[Option]] extends [false] ? never : Option
  ]: Option extends 'count' ? number : { [Key in Asked[Option] & keyof T]: Total<T[Key], Option> };
};
