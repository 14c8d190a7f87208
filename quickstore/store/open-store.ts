import { backUp } from '../../core/maintenance/backup.js';
import { ClosingCursor } from '../../core/base/cursor.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, type Rules } from '../../core/base/options.js';
import { demandRoom } from '../../core/base/stack.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import type { PageService } from '../../core/page/page-service.js';
import { StoredDictionary } from '../binding/collections/stored-dictionary.js';
import { createObject } from '../transaction/creation.js';
import { collectGarbage, deleteRow } from '../transaction/deletion.js';
import { handleOf } from '../transaction/handle.js';
import { deleted, type Handle } from '../binding/mapped-handle.js';
import type { Heap } from './assemble.js';
import { Execution } from '../query/execution.js';
import { lookUpPoint, NOT_A_POINT } from '../query/point-lookup.js';
import type { Explanation, Query } from '../query/query.js';
import { formatId, parseId } from '../records/id-map.js';
import type { Row } from '../format/row.js';
import { t, type Class } from '../format/types.js';
import { checkObject } from '../transaction/check.js';
import { describeValue, isObject, isPersistentInstance } from '../format/kinds.js';
import { Site } from '../format/path.js';
import { verifyService } from '../verify/verify.js';
import { retriesOf, type TransactionOptions } from './options.js';
import type { Fields, Placing, Store, StoreStats } from './store.js';
import { Transactions } from '../transaction/transactions.js';

/** Its properties are as deep as fields are. */
const ROOT_SITE = new Site(t.any, 'root', -1);

const PLACING_RULES: Rules<Placing> = {
  near: { fallback: undefined, expected: 'a persistent object', accepts: isPersistentInstance },
};

/** The public face of a store: it checks arguments, and hands the work to the heap. */
export class OpenStore<Root extends object> implements Store<Root> {
  readonly #heap: Heap;
  readonly #root: Root;

  constructor(heap: Heap) {
    this.#heap = heap;
    this.#root = new StoredDictionary(heap, ROOT_SITE, heap.records.schema.root).facade as Root;
  }

  /** Undefined for anything but a store. */
  static heapOf(store: unknown): Heap | undefined {
    return isObject(store) && #heap in store ? store.#heap : undefined;
  }

  get root(): Root {
    return this.#root;
  }

  transaction<T>(body: () => T, options?: TransactionOptions): T {
    return this.#heap.transactions.write(body, retriesOf(body, options));
  }

  transactionAsync<T>(body: () => T, options?: TransactionOptions): Promise<T> {
    const { transactions } = this.#heap;
    // Thrown, not rejected: it must stop the enclosing transaction, which cannot await.
    if (transactions.isRunning) {
      throw new QuickStoreError(
        'ASYNC_CALLBACK',
        'transactionAsync cannot be nested in another transaction. Use transaction there.',
      );
    }
    // Thrown too, as Node needs room of its own to reject a promise.
    demandRoom();
    return transactions.writeAsync(body, options);
  }

  read<T>(body: () => T, options?: TransactionOptions): T {
    return this.#heap.transactions.read(body, retriesOf(body, options));
  }

  add<T extends object>(object: T, options?: Placing): T {
    this.#heap.transactions.ensureWriting('The store');
    this.#checkArgument(object, 'store.add');
    this.#heap.intake.add(object, this.#near(options));
    return object;
  }

  create<T extends object>(target: Class<T>, values: Fields<T> = {}, options?: Placing): T {
    const heap = this.#heap;
    heap.transactions.ensureWriting('The store');
    return createObject(heap, heap.catalog.classOf(target), values, this.#near(options)) as T;
  }

  delete(object: object): void {
    this.#heap.transactions.ensureWriting('The store');
    const handle = this.#storedHandle(object, 'store.delete');
    if (!handle.exists()) throw deleted(handle.mapped);
    deleteRow(this.#heap, handle);
  }

  has(object: object): boolean {
    this.#heap.transactions.ensureOpen();
    const handle = handleOf(object) ?? this.#findHandle(object);
    return handle?.heap === this.#heap && handle.exists();
  }

  idOf(object: object): string {
    return formatId(this.#storedHandle(object, 'store.idOf').stamp);
  }

  get<T extends object>(target: Class<T>, id: string): T | undefined {
    const { catalog, transactions, records } = this.#heap;
    const { family } = catalog.classOf(target).layout;
    if (typeof id !== 'string') {
      throw new QuickStoreError('INVALID_VALUE', `An id is a string, not ${describeValue(id)}.`);
    }
    transactions.ensureReading();
    const stamp = parseId(id);
    const row = stamp === undefined ? undefined : records.ids.find(stamp);
    return row && family.has(records.layouts[row.classId])
      ? (this.#heap.objectAt(row) as T)
      : undefined;
  }

  all<T extends object>(target: Class<T>): IterableIterator<T> {
    const heap = this.#heap;
    const { catalog, transactions, records, client } = heap;
    const classes = Array.from(catalog.classOf(target).layout.family, ({ stored }) => stored);
    transactions.prepareQuery();
    const mark = client.stamps.mark();
    return new ClosingCursor<Row | undefined, T>(undefined, (last) => {
      transactions.ensureReading();
      const row = records.extents.after(last, classes, mark);
      return row && [heap.objectAt(row) as T, row];
    });
  }

  find<T extends object>(target: Class<T>, query?: Query<T>): T[] {
    return new Execution(this.#heap, target, query).objects() as T[];
  }

  findOne<T extends object>(target: Class<T>, query?: Query<T>): T | undefined {
    const found = lookUpPoint(this.#heap, target, query);
    if (found !== NOT_A_POINT) return found as T | undefined;
    return new Execution(this.#heap, target, query, 1).objects()[0] as T | undefined;
  }

  count<T extends object>(target: Class<T>, query?: Query<T>): number {
    return new Execution(this.#heap, target, query).count();
  }

  explain<T extends object>(target: Class<T>, query?: Query<T>): Explanation {
    return new Execution(this.#heap, target, query).explain();
  }

  gc(): number {
    return this.transaction(() => collectGarbage(this.#heap));
  }

  checkpoint(): void {
    this.#heap.transactions.ensureOpen();
    demandRoom();
    Transactions.endImplicit();
    this.#heap.client.service.checkpoint();
  }

  verify(): VerifyReport {
    return this.#withIdleService('verify', verifyService);
  }

  backup(directory: string): void {
    this.#withIdleService('backup', (service) => backUp(service, directory, verifyService));
  }

  stats(): StoreStats {
    this.#heap.transactions.ensureOpen();
    const { writeFaults, hookCalls } = this.#heap.settings.host;
    return { ...this.#heap.client.stats(), writeFaults, hookCalls };
  }

  close(): void {
    const { transactions, identities } = this.#heap;
    try {
      transactions.close();
    } finally {
      if (transactions.isClosed) identities.clear();
    }
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #withIdleService<T>(method: string, use: (service: PageService) => T): T {
    const { transactions, client } = this.#heap;
    transactions.ensureOpen();
    if (transactions.isRunning) {
      throw new QuickStoreError('INVALID_OPTION', `Call ${method} outside any transaction.`);
    }
    Transactions.endImplicit();
    return client.lendService(use);
  }

  #checkArgument(object: unknown, method: string): void {
    if (isObject(object)) return checkObject(this.#heap, object, method);
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${method} takes an object of a persistent class, not ${describeValue(object)}.`,
    );
  }

  /** It may have come into the store by way of a plain array, which tells nobody. */
  #findHandle(object: unknown): Handle | undefined {
    if (!handleOf(object)?.stamp) this.#heap.transactions.prepareQuery();
    return handleOf(object);
  }

  #storedHandle(object: unknown, method: string): Handle {
    this.#heap.transactions.ensureOpen();
    this.#checkArgument(object, method);
    const known = handleOf(object);
    const handle =
      known && this.#heap.transactions.isWriting
        ? this.#heap.intake.placed(known)
        : this.#findHandle(object);
    if (handle) return handle;
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${method} takes a stored object, and this is ${describeValue(object)} that is not stored.`,
    );
  }

  /** An object that is not stored yet has no place, and so is no hint. */
  #near(options: Placing | undefined): Handle | undefined {
    if (options === undefined) return undefined;
    const { near } = readOptions(options, PLACING_RULES);
    if (near) checkObject(this.#heap, near, 'near');
    return handleOf(near);
  }
}
