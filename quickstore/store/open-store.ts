import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, type Rules } from '../../core/base/options.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import type { MappedClass, MappedField } from '../mapping/catalog.js';
import { handleOf } from '../mapping/handle-of.js';
import type { Handle } from '../mapping/handle.js';
import type { Heap } from '../mapping/heap.js';
import type { Class } from '../schema/types.js';
import { checkObject, checkValue, describeValue, isPersistentInstance } from '../values/check.js';
import { verifyService } from '../verify/verify.js';
import { TRANSACTION_RULES, type TransactionOptions } from './options.js';
import { createRootRecord } from './root-record.js';
import type { Fields, Placing, Store, StoreStats } from './store.js';
import { Transactions } from './transactions.js';

const PLACING_RULES: Rules<Placing> = {
  near: { fallback: undefined, expected: 'a persistent object', accepts: isPersistentInstance },
};

/** The public face of a store: it checks arguments, and hands the work to the heap. */
export class OpenStore<Root extends object> implements Store<Root> {
  readonly #heap: Heap;
  readonly #root: Root;
  readonly #faults: { readonly count: number };

  constructor(heap: Heap, writeFaults: { readonly count: number }) {
    this.#heap = heap;
    this.#root = createRootRecord(heap) as Root;
    this.#faults = writeFaults;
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
    return new Promise((resolve) =>
      resolve(transactions.writeAsync(body, retriesOf(body, options))),
    );
  }

  read<T>(body: () => T, options?: TransactionOptions): T {
    return this.#heap.transactions.read(body, retriesOf(body, options));
  }

  add<T extends object>(object: T, options?: Placing): T {
    const heap = this.#heap;
    heap.transactions.ensureWriting('The store');
    if (typeof object !== 'object' || object === null) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `store.add takes an object of a persistent class, not ${describeValue(object)}.`,
      );
    }
    checkObject(heap, object, 'store.add');
    heap.intake.add(object, this.#near(options));
    return object;
  }

  create<T extends object>(target: Class<T>, values: Fields<T> = {}, options?: Placing): T {
    const heap = this.#heap;
    heap.transactions.ensureWriting('The store');
    const mapped = heap.catalog.classOf(target);
    checkNames(mapped, values);
    const fieldValues = mapped.fields.map((field) => {
      const value = valueFor(field, values);
      checkValue(heap, field.type, value, field.label);
      return value;
    });
    const near = this.#near(options);
    const id = heap.createRecord(mapped, true, near && heap.intake.placed(near).page);
    heap.fillRecord(id, mapped, fieldValues);
    const object = heap.objectAt(id, mapped.id);
    for (const name of mapped.model.transients.keys()) {
      if (Object.hasOwn(values, name)) Reflect.set(object, name, Reflect.get(values, name));
    }
    return object as T;
  }

  all<T extends object>(target: Class<T>): IterableIterator<T> {
    const { catalog, transactions, extents, client } = this.#heap;
    const mapped = catalog.classOf(target);
    transactions.prepareQuery();
    return extents.scan(mapped, client.stamps.mark()) as IterableIterator<T>;
  }

  checkpoint(): void {
    this.#heap.transactions.ensureOpen();
    Transactions.endImplicit();
    this.#heap.client.service.checkpoint();
  }

  verify(): VerifyReport {
    const { transactions, client } = this.#heap;
    transactions.ensureOpen();
    if (transactions.isRunning) {
      throw new QuickStoreError('INVALID_OPTION', 'Call verify outside any transaction.');
    }
    Transactions.endImplicit();
    return verifyService(client.service);
  }

  stats(): StoreStats {
    this.#heap.transactions.ensureOpen();
    return { ...this.#heap.client.stats(), writeFaults: this.#faults.count };
  }

  close(): void {
    try {
      this.#heap.transactions.close();
    } finally {
      this.#heap.identities.clear();
    }
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** An object that is not stored yet has no place, and so is no hint. */
  #near(options: Placing | undefined): Handle | undefined {
    if (options === undefined) return undefined;
    const { near } = readOptions(options, PLACING_RULES);
    if (near) checkObject(this.#heap, near, 'near');
    return handleOf(near);
  }
}

function retriesOf(body: unknown, options: TransactionOptions | undefined): number {
  if (typeof body !== 'function') {
    const given = describeValue(body);
    throw new QuickStoreError('INVALID_VALUE', `A transaction takes a function, not ${given}.`);
  }
  return readOptions(options, TRANSACTION_RULES).retries;
}

function checkNames(mapped: MappedClass, values: unknown): void {
  if (typeof values !== 'object' || values === null) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `store.create takes the values of a ${mapped.name} as an object, not ${describeValue(values)}.`,
    );
  }
  for (const name of Object.keys(values)) {
    if (mapped.fieldNames.has(name) || mapped.model.transients.has(name)) continue;
    throw new QuickStoreError(
      'UNDECLARED_FIELD',
      `${mapped.name} has no field ${name}. Its fields are: ${[...mapped.fieldNames].join(', ')}.`,
    );
  }
}

/** An explicit undefined counts as left out, unless the field can hold it. */
function valueFor({ name, type, default: fallback }: MappedField, values: object): unknown {
  if (Object.hasOwn(values, name)) {
    const value: unknown = Reflect.get(values, name);
    if (value !== undefined || type.kind === 'optional') return value;
  }
  if (fallback !== undefined) return fallback;
  return type.kind === 'optional' ? null : type.kind === 'list' ? [] : undefined;
}
