import { ClosingCursor } from '../../core/base/cursor.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, type Rules } from '../../core/base/options.js';
import { demandRoom } from '../../core/base/stack.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import { backUp } from '../../core/maintenance/backup.js';
import type { PageService } from '../../core/page/page-service.js';
import { isPersistentInstance } from '../format/class-names.js';
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import type { Row } from '../format/row.js';
import type { Class } from '../format/types.js';
import { revert } from '../history/revert.js';
import type { HistoryEntry } from '../jsonl/history-types.js';
import type { Explanation, Page, Query } from '../query/types/query.js';
import type { Found, Selecting } from '../query/types/shape.js';
import { formatId, parseId } from '../records/id-map.js';
import { deleted, handleBehind, handleOf, type Handle } from '../transaction/handle.js';
import { Transactions } from '../transaction/transactions.js';
import { verifyService } from '../verify/verify.js';
import type { Layers } from './assemble.js';
import { AsyncCalls } from './async-calls.js';
import { historyCursor } from './history-cursor.js';
import { Listeners } from './live/listeners.js';
import type { Changes } from './live/changes.js';
import { load } from './load.js';
import { settingsOf, type AsyncOptions, type TransactionOptions } from './transaction-options.js';
import { lookUpPoint, NOT_A_POINT } from './point-lookup.js';
import { Queries } from './queries.js';
import type {
  Fields,
  HistoryOptions,
  Placing,
  Referrer,
  Store,
  StoreStats,
  SubscribeOptions,
} from './store.js';
import { upsert } from './upsert.js';

const PLACING_RULES: Rules<Placing> = {
  near: { fallback: undefined, expected: 'a persistent object', accepts: isPersistentInstance },
};

/** The public face of a store: it checks arguments, and hands the work to the layers. */
export class OpenStore<Root extends object> implements Store<Root> {
  readonly #layers: Layers;
  readonly #queries: Queries;
  readonly #asyncCalls: AsyncCalls;
  readonly #listeners: Listeners;

  constructor(layers: Layers) {
    this.#layers = layers;
    this.#queries = new Queries(layers);
    this.#asyncCalls = new AsyncCalls(layers);
    this.#listeners = new Listeners(layers, this.#queries);
  }

  /** Undefined for anything but a store. */
  static layersOf(store: unknown): Layers | undefined {
    return isObject(store) && #layers in store ? store.#layers : undefined;
  }

  get root(): Root {
    return this.#layers.root as Root;
  }

  transaction<T>(body: () => T, options?: TransactionOptions): T {
    const { transactions, changes, feed } = this.#layers;
    const { retries, label } = settingsOf(body, options);
    const result = transactions.write(changes.labelled(body, label), retries);
    try {
      feed.deliver();
    } catch {
      // The stack has overflowed. The commit stands, and the listeners hear of it later.
    }
    return result;
  }

  transactionAsync<T>(body: () => T, options?: AsyncOptions): Promise<T> {
    return this.#asyncCalls.start('writing', body, options);
  }

  read<T>(body: () => T, options?: TransactionOptions): T {
    return this.#layers.transactions.read(body, settingsOf(body, options).retries);
  }

  readAsync<T>(body: () => T, options?: AsyncOptions): Promise<T> {
    return this.#asyncCalls.start('reading', body, options);
  }

  get isConnected(): boolean {
    const { transactions, client } = this.#layers;
    return !transactions.isClosed && (client.sharing?.isConnected ?? true);
  }

  add<T extends object>(object: T, options?: Placing): T {
    this.#layers.transactions.ensureWriting('The store');
    this.#layers.intake.add(this.#checkArgument(object, 'store.add'), this.#near(options));
    return object;
  }

  create<T extends object>(target: Class<T>, values: Fields<T> = {}, options?: Placing): T {
    const { transactions, creation, catalog } = this.#layers;
    transactions.ensureWriting('The store');
    return creation.create(catalog.classOf(target), values, this.#near(options)) as T;
  }

  upsert<T extends object>(target: Class<T>, key: Fields<T>, values: Fields<T> = {}): T {
    this.#layers.transactions.ensureWriting('The store');
    return upsert(this.#layers, this.#queries, target, key, values) as T;
  }

  load<T extends object>(target: Class<T>, items: Iterable<Fields<T>>): number {
    this.#layers.transactions.ensureWriting('The store');
    return load(this.#layers, target, items);
  }

  delete(object: object): void {
    this.#layers.transactions.ensureWriting('The store');
    this.#layers.deletion.delete(this.#existingHandle(object, 'store.delete'));
  }

  has(object: object): boolean {
    this.#layers.transactions.ensureOpen();
    const handle = handleBehind(object) ?? this.#findHandle(object);
    return handle?.mapped.catalog === this.#layers.catalog && handle.exists();
  }

  idOf(object: object): string {
    return formatId(this.#storedHandle(object, 'store.idOf').stamp);
  }

  get<T extends object>(target: Class<T>, id: string): T | undefined {
    const { catalog, transactions, records } = this.#layers;
    const { family } = catalog.classOf(target).layout;
    if (typeof id !== 'string') {
      throw new QuickStoreError('INVALID_VALUE', `An id is a string, not ${describeValue(id)}.`);
    }
    transactions.ensureReading();
    const stamp = parseId(id);
    const row = stamp === undefined ? undefined : records.ids.find(stamp);
    return row && family.has(records.layouts[row.classId])
      ? (this.#layers.binder.objectAt(row) as T)
      : undefined;
  }

  all<T extends object>(target: Class<T>): IterableIterator<T> {
    const { catalog, transactions, records, binder } = this.#layers;
    const classes = Array.from(catalog.classOf(target).layout.family, ({ stored }) => stored);
    transactions.prepareQuery();
    const mark = transactions.client.stamps.mark();
    return new ClosingCursor<Row | undefined, T>(undefined, (last) => {
      transactions.ensureReading();
      const row = records.extents.after(last, classes, mark);
      return row && [binder.objectAt(row) as T, row];
    });
  }

  find<T extends object, S>(target: Class<T>, query?: Query<T> & Selecting<T, S>): Found<T, S>[] {
    return this.#queries.find(target, query) as Found<T, S>[];
  }

  findOne<T extends object, S>(
    target: Class<T>,
    query?: Query<T> & Selecting<T, S>,
  ): Found<T, S> | undefined {
    const found = lookUpPoint(this.#layers, target, query);
    return (found === NOT_A_POINT ? this.#queries.find(target, query, 1)[0] : found) as
      Found<T, S> | undefined;
  }

  iterate<T extends object, S>(
    target: Class<T>,
    query?: Query<T> & Selecting<T, S>,
  ): IterableIterator<Found<T, S>> {
    return this.#queries.iterate(target, query) as IterableIterator<Found<T, S>>;
  }

  page<T extends object, S>(
    target: Class<T>,
    query?: Query<T> & Selecting<T, S>,
  ): Page<Found<T, S>> {
    return this.#queries.page(target, query) as Page<Found<T, S>>;
  }

  count<T extends object>(target: Class<T>, query?: Query<T>): number {
    return this.#queries.count(target, query);
  }

  aggregate(target: Class, aggregation: unknown): never[] {
    return this.#queries.aggregate(target, aggregation) as never[];
  }

  explain<T extends object>(target: Class<T>, query?: Query<T>): Explanation {
    return this.#queries.explain(target, query);
  }

  select(given: unknown, shape: unknown): never {
    this.#layers.transactions.ensureOpen();
    if (given === null || given === undefined) return given as never;
    const isMany = isObject(given) && !isPersistentInstance(given) && Symbol.iterator in given;
    const objects = isMany ? [...(given as Iterable<unknown>)] : [given];
    const results = this.#queries.select(
      objects.map((each) => this.#existingHandle(each, 'store.select')),
      shape,
    );
    return (isMany ? results : results[0]) as never;
  }

  referrers(object: object): Referrer[] {
    return this.#queries.referrers(this.#storedHandle(object, 'store.referrers'), this.root);
  }

  subscribe(listener: (changes: Changes) => void, options?: SubscribeOptions): () => void {
    return this.#listeners.subscribe(listener, options);
  }

  watch(target: Class, query: unknown, listener: (results: never[]) => void): () => void {
    return this.#listeners.watch(target, query, listener as (results: object[]) => void);
  }

  history(options?: HistoryOptions): IterableIterator<HistoryEntry> {
    return historyCursor(
      this.#layers,
      options,
      (object) => this.#storedHandle(object, 'store.history').stamp,
    );
  }

  revert(commit: string): void {
    this.#layers.transactions.ensureWriting('The store');
    this.transaction(() => revert(this.#layers, this.#queries.context, commit));
  }

  gc(): number {
    return this.transaction(() => this.#layers.collectGarbage());
  }

  checkpoint(): void {
    this.#layers.transactions.ensureOpen();
    demandRoom();
    Transactions.endImplicit();
    this.#layers.transactions.client.service.checkpoint();
  }

  verify(): VerifyReport {
    return this.#withIdleService('verify', verifyService);
  }

  backup(directory: string): void {
    this.#withIdleService('backup', (service) => backUp(service, directory, verifyService));
  }

  stats(): StoreStats {
    this.#layers.transactions.ensureOpen();
    const { writeFaults, hookCalls } = this.#layers.host;
    return { ...this.#layers.transactions.client.stats(), writeFaults, hookCalls };
  }

  close(): void {
    const { transactions, identities, anchors, feed } = this.#layers;
    try {
      transactions.close();
    } finally {
      if (transactions.isClosed) {
        for (const table of [anchors, identities]) table.clear();
        feed.close();
        this.#asyncCalls.close();
      }
    }
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #withIdleService<T>(method: string, use: (service: PageService) => T): T {
    const { transactions } = this.#layers;
    transactions.ensureOpen();
    if (transactions.isRunning) {
      throw new QuickStoreError('INVALID_OPTION', `Call ${method} outside any transaction.`);
    }
    Transactions.endImplicit();
    return transactions.client.lendService(use);
  }

  #checkArgument(object: unknown, method: string): object {
    if (isObject(object)) return this.#layers.checker.checkObject(object, method);
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${method} takes an object of a persistent class, not ${describeValue(object)}.`,
    );
  }

  /** It may have come into the store by way of a plain array, which tells nobody. */
  #findHandle(object: unknown): Handle | undefined {
    if (!handleOf(object)?.stamp) this.#layers.transactions.prepareQuery();
    return handleOf(object);
  }

  #storedHandle(given: unknown, method: string): Handle {
    this.#layers.transactions.ensureOpen();
    const object = this.#checkArgument(given, method);
    const known = handleOf(object);
    const handle =
      known && this.#layers.transactions.isWriting
        ? this.#layers.intake.placed(known)
        : this.#findHandle(object);
    if (handle) return handle;
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${method} takes a stored object, and this is ${describeValue(object)} that is not stored.`,
    );
  }

  #existingHandle(given: unknown, method: string): Handle {
    const handle = this.#storedHandle(given, method);
    if (!handle.exists()) throw deleted(handle.mapped);
    return handle;
  }

  /** An object that is not stored yet has no place, and so is no hint. */
  #near(options: Placing | undefined): Handle | undefined {
    if (options === undefined) return undefined;
    const { near } = readOptions(options, PLACING_RULES);
    return handleOf(near && this.#layers.checker.checkObject(near, 'near'));
  }
}
