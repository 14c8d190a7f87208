/// <reference lib="esnext.disposable" preserve="true" />
import type { VolumeStats } from '../../core/base/stats.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import type { Class } from '../format/types.js';
import type { HistoryEntry } from '../jsonl/history-types.js';
import type { Aggregate, Aggregation, Summable } from '../query/types/aggregation.js';
import type { Explanation, FieldName, Page, Query, Queryable } from '../query/types/query.js';
import type {
  Checked,
  Found,
  ItemOf,
  SelectedFrom,
  Selecting,
  Shape,
} from '../query/types/shape.js';
import type { Changes } from './live/changes.js';
import type { Abortable, TransactionOptions } from './transaction-options.js';

/** The properties of `T` that are not methods, each of which may be left out. */
export type Fields<T> = { [Key in FieldName<T>]?: T[Key] };

/** Where a new object goes. */
export interface Placing {
  /** A stored object that this one will be used with. They share a page if there is room. */
  near?: object;
}

/** A place that refers to an object. */
export interface Referrer {
  /** The object that has the reference, or `store.root`. */
  object: object;
  /** The field that the reference lies in, at any depth. */
  field: string;
}

/** The options of `subscribe`. */
export interface SubscribeOptions {
  /** It hears only of the objects of these classes and their subclasses. */
  classes?: readonly Class[];
}

/** The options of `history`. */
export interface HistoryOptions {
  /** Only the changes of this object, which may have been deleted. It can be an id, or `store.root`. */
  object?: object | string;
  /** The commit to go on from, which is left out. With `reverse`, the earlier ones follow it. */
  after?: string | null;
  /** Newest first. */
  reverse?: boolean;
  /** Of commits. */
  limit?: number;
}

/** What `store.stats` gives. The counts run from when the store was opened. */
export interface StoreStats extends VolumeStats {
  /** Writes that found their page, or block, protected. */
  writeFaults: number;
  /** Update hooks that transformed code has run on stored objects. */
  hookCalls: number;
}

/** What is inferred for a function that might return no promise, as it fails this constraint. */
type Promising = (() => PromiseLike<unknown>) | 'no promise';

/**
 * The function of a transaction. It cannot be one that always returns a promise. The test is on `F` first, and not on
 * `T`, so that it can be decided in generic code.
 */
type Synchronous<T, F> = (() => T) &
  ('no promise' extends F
    ? unknown
    : unknown extends T
      ? unknown
      : [T] extends [never]
        ? unknown
        : F & { 'A transaction cannot be async. Await what you need first': never });

// Those two are not exported, so that an application's declarations spell them out.
export type PromisingBody = Promising;
export type SynchronousBody<T, F> = Synchronous<T, F>;

/** An open store. `Root` is the shape of its entry points. */
export interface Store<Root extends object = Record<string, unknown>> {
  /** Named entry points. What is assigned here is stored, with all that it reaches. */
  readonly root: Root;

  /**
   * Runs `body`, commits durably, and returns its value. If it throws, the store and the objects in
   * memory are rolled back, and the error is rethrown. `body` must be synchronous. Nested in
   * another, it is a savepoint: a throw takes back only its own changes.
   *
   * @example
   * ```ts
   * const balance = store.transaction(() => (account.balance += 10));
   * ```
   */
  transaction<T, F extends Promising = Promising>(
    body: Synchronous<T, F>,
    options?: TransactionOptions,
  ): T;

  /**
   * As `transaction`, but it does not wait for the disk. The promise settles when the commit is durable, and commits in
   * flight share their syncs. On a shared store it does not wait for other clients or the network either: `body` then
   * runs later, in the order of the calls. It cannot be nested.
   *
   * @example
   * ```ts
   * await Promise.all(orders.map((order) => store.transactionAsync(() => store.add(order))));
   * ```
   */
  transactionAsync<T, F extends Promising = Promising>(
    body: Synchronous<T, F>,
    options?: TransactionOptions & Abortable,
  ): Promise<T>;

  /** Runs `body` in a transaction that cannot write. */
  read<T, F extends Promising = Promising>(
    body: Synchronous<T, F>,
    options?: TransactionOptions,
  ): T;

  /** As `read`, but in the queue of `transactionAsync`, and so without blocking on a shared store. */
  readAsync<T, F extends Promising = Promising>(
    body: Synchronous<T, F>,
    options?: TransactionOptions & Abortable,
  ): Promise<T>;

  /** Whether the store can be reached now, as far as is known with no I/O. */
  readonly isConnected: boolean;

  /** Stores an object made with `new`, and all that it reaches. Returns it. */
  add<T extends object>(object: T, options?: Placing): T;

  /**
   * Makes a stored object directly, with no constructor. Unlike objects made with `new`, these are
   * not held until commit, so one transaction can make any number. A field that is left out takes
   * its `default`, or null if it is optional, or is empty if it is a collection.
   *
   * @example
   * ```ts
   * store.transaction(() => names.forEach((name) => store.create(Part, { name })));
   * ```
   */
  create<T extends object>(target: Class<T>, values?: Fields<NoInfer<T>>, options?: Placing): T;

  /**
   * Finds the object that has `key`, the fields of a unique index, and assigns `values` to it. If
   * there is none, it creates one from both together. Returns the object.
   *
   * @example
   * ```ts
   * const user = store.transaction(() => store.upsert(User, { email }, { name }));
   * ```
   */
  upsert<T extends object>(
    target: Class<T>,
    key: Fields<NoInfer<T>>,
    values?: Fields<NoInfer<T>>,
  ): T;

  /** As `create` for each item, but quicker. It stores all of them or none, and returns how many. */
  load<T extends object>(target: Class<T>, items: Iterable<Fields<NoInfer<T>>>): number;

  /**
   * Removes an object and its index entries, and follows the delete rules. Reading one of its fields
   * is then OBJECT_DELETED.
   */
  delete(object: object): void;

  /** Whether the object is in this store, and not deleted. */
  has(object: object): boolean;

  /** A stored object's id, which is never given to another. */
  idOf(object: object): string;

  /** The object with the id, if there is one and it is of the class. */
  get<T extends object>(target: Class<T>, id: string): T | undefined;

  /** Every stored object of a class and its subclasses, lazily, in no particular order. */
  all<T extends object>(target: Class<T>): IterableIterator<T>;

  /**
   * The objects of a class and its subclasses that match a query.
   *
   * @example
   * ```ts
   * const heavy = store.find(Part, { where: { weight: { gt: 9 } }, orderBy: { name: 'asc' } });
   * ```
   */
  find<T extends object, const S extends Shape<T> | undefined = undefined>(
    target: Class<T>,
    query?: Query<NoInfer<T>> & Selecting<NoInfer<T>, S>,
  ): Found<T, S>[];

  /** The first that `find` would give. */
  findOne<T extends object, const S extends Shape<T> | undefined = undefined>(
    target: Class<T>,
    query?: Query<NoInfer<T>> & Selecting<NoInfer<T>, S>,
  ): Found<T, S> | undefined;

  /** What `find` would give, lazily. Like `all`, it can go on across transactions. */
  iterate<T extends object, const S extends Shape<T> | undefined = undefined>(
    target: Class<T>,
    query?: Query<NoInfer<T>> & Selecting<NoInfer<T>, S>,
  ): IterableIterator<Found<T, S>>;

  /**
   * Up to `limit` of what `find` would give, and a cursor for the rest. With no `orderBy` it goes by id.
   *
   * @example
   * ```ts
   * const { items, next } = store.page(Part, { orderBy: { name: 'asc' }, limit: 20, after: cursor });
   * ```
   */
  page<T extends object, const S extends Shape<T> | undefined = undefined>(
    target: Class<T>,
    query?: Query<NoInfer<T>> & Selecting<NoInfer<T>, S>,
  ): Page<Found<T, S>>;

  /** How many `find` would give. */
  count<T extends object>(target: Class<T>, query?: Query<NoInfer<T>>): number;

  /** Counts and totals, with a row for each group, in the order of `by`. */
  aggregate<
    T extends object,
    By extends Queryable<T> = never,
    Count extends boolean = false,
    Sum extends Summable<T> = never,
    Avg extends Summable<T> = never,
    Min extends Queryable<T> = never,
    Max extends Queryable<T> = never,
  >(
    target: Class<T>,
    aggregation: Aggregation<NoInfer<T>, By, Count, Sum, Avg, Min, Max>,
  ): Aggregate<T, { by: By; count: Count; sum: Sum; avg: Avg; min: Min; max: Max }>[];

  /**
   * Plain data with only the fields that the shape names: of a stored object, or of each in an array or a Set.
   * null and undefined pass through.
   *
   * @example
   * ```ts
   * const data = store.select(issue, { $id: true, title: true, author: { name: true } });
   * ```
   */
  select<Given extends object | null | undefined, const S extends Shape<ItemOf<Given>>>(
    given: Given,
    shape: Checked<NoInfer<ItemOf<Given>>, S>,
  ): SelectedFrom<Given, S>;

  /** Each field that refers to the object. It uses the indexes that there are, and scans for the rest. */
  referrers(object: object): Referrer[];

  /** How `find` would run a query. */
  explain<T extends object>(target: Class<T>, query?: Query<NoInfer<T>>): Explanation;

  /**
   * Calls `listener` after each commit that has changed something, whichever client made it: once it is durable, in
   * commit order, and outside any transaction. Returns a function that stops it. It keeps no process alive.
   *
   * @example
   * ```ts
   * const stop = store.subscribe(({ created }) => console.log(created.length), { classes: [Part] });
   * ```
   */
  subscribe(listener: (changes: Changes) => void, options?: SubscribeOptions): () => void;

  /**
   * Calls `listener` with what `find` gives: at once, and again whenever the results, or a field of one, have changed.
   * Returns a function that stops it. Call it outside a transaction.
   *
   * @example
   * ```ts
   * const stop = store.watch(Part, { where: { weight: { gt: 9 } } }, (heavy) => console.log(heavy.length));
   * ```
   */
  watch<T extends object, const S extends Shape<T> | undefined = undefined>(
    target: Class<T>,
    query: Query<NoInfer<T>> & Selecting<NoInfer<T>, S>,
    listener: (results: Found<T, S>[]) => void,
  ): () => void;

  /** What each commit changed, lazily, oldest first. It has nothing unless the store has the option `history`. */
  history(options?: HistoryOptions): IterableIterator<HistoryEntry>;

  /**
   * In a transaction, takes back a commit of the history. Deleted objects return with their ids. If something that the
   * commit changed has changed again, or a reference would newly dangle, it throws REVERT_CONFLICT and changes nothing.
   *
   * @example
   * ```ts
   * const [last] = store.history({ reverse: true, limit: 1 });
   * store.transaction(() => store.revert(last.commit), { label: 'undo' });
   * ```
   */
  revert(commit: string): void;

  /**
   * Deletes the objects that were stored only by being reached, and that neither the root nor an
   * added or created object reaches any longer. Returns how many. It is a transaction.
   */
  gc(): number;

  /** Writes every changed page home, so that a restart has no log to replay. */
  checkpoint(): void;

  /** Checks every page and structure, and changes nothing. Call it outside a transaction. */
  verify(): VerifyReport;

  /**
   * Copies the store, as it is at this moment, into a new or empty directory, and verifies the copy.
   * Other clients go on writing meanwhile. Call it outside a transaction.
   */
  backup(directory: string): void;

  /** Counts of the work done since opening, and the space in use. */
  stats(): StoreStats;

  /** Waits for commits in flight, closes the store, and releases its lock. Closing twice is harmless. */
  close(): void;
  /** Closes the store, for `using`. */
  [Symbol.dispose](): void;
}
