/**
 * Runs a store's transactions, and says what is allowed at each moment.
 *
 * | State    | Entered by                  | A read                  | A write         |
 * | -------- | --------------------------- | ----------------------- | --------------- |
 * | idle     |                             | begins an implicit one  | NO_TRANSACTION  |
 * | implicit | a read while idle           | goes ahead              | NO_TRANSACTION  |
 * | reading  | `read`                      | goes ahead              | READ_ONLY       |
 * | writing  | `transaction`               | goes ahead              | goes ahead      |
 * | closed   | `close`                     | STORE_CLOSED            | STORE_CLOSED    |
 *
 * Accessors never ask. No frame is readable while idle, and none is writable except while writing,
 * so they fault, and the fault comes here.
 */
import { QuickStoreError } from '../../core/base/errors.js';
import { isRetryable, retrying } from '../../core/base/retry.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { Heap } from '../mapping/heap.js';
import { TransactionMemory } from './transaction-memory.js';

type State = 'idle' | 'implicit' | 'reading' | 'writing' | 'closed';

/** The stores of this thread that are in an implicit transaction. */
const implicit = new Set<Transactions>();
let isEndQueued = false;

export class Transactions {
  /** Whether the outermost transaction is a writing one, even if a `read` is nested in it. */
  willCommit = false;
  private state: State = 'idle';
  private readonly client: PageClient;
  private readonly readOnly: boolean;
  private readonly memory: TransactionMemory;

  constructor(private readonly heap: Heap) {
    this.client = heap.client;
    this.readOnly = heap.settings.readOnly;
    this.memory = new TransactionMemory(heap);
  }

  get isWriting(): boolean {
    return this.state === 'writing';
  }

  /** Whether the application is inside `transaction` or `read`. */
  get isRunning(): boolean {
    return this.state === 'reading' || this.state === 'writing';
  }

  get isClosed(): boolean {
    return this.state === 'closed';
  }

  ensureOpen(): void {
    if (this.state !== 'closed') return;
    const { location } = this.client.service;
    throw new QuickStoreError('STORE_CLOSED', `${location} is closed. Open it again to use it.`);
  }

  ensureReading(): void {
    this.ensureOpen();
    if (this.state !== 'idle') return;
    this.begin();
    this.state = 'implicit';
    implicit.add(this);
    if (isEndQueued) return;
    isEndQueued = true;
    queueMicrotask(() => {
      isEndQueued = false;
      Transactions.endImplicit();
    });
  }

  /** `subject` is what is about to change. */
  ensureWriting(subject: string): void {
    if (this.state === 'writing') return;
    this.ensureOpen();
    if (this.readOnly || this.state === 'reading') {
      const reason = this.readOnly
        ? 'the store was opened with readOnly'
        : 'this is a store.read()';
      throw new QuickStoreError('READ_ONLY', `${subject} cannot be changed: ${reason}.`);
    }
    throw new QuickStoreError(
      'NO_TRANSACTION',
      `${subject} cannot be changed outside a transaction. Do it inside store.transaction(() => { … }).`,
    );
  }

  /** Puts in the pages what a query must find. It may write, even inside a nested `read`. */
  prepareQuery(readsBytes = false): void {
    this.ensureReading();
    if (!this.willCommit) return;
    try {
      this.heap.intake.placeAll();
      this.heap.records.lateEntries.settle();
      if (readsBytes) this.heap.bytes.saveChanges();
    } finally {
      if (this.state === 'reading') this.client.barrier.protectAll();
    }
  }

  write<T>(body: () => T, retries: number): T {
    if (this.state === 'writing') return this.nested(body);
    this.ensureMayBegin();
    return this.outermost('writing', body, retries, () => this.client.commit());
  }

  /** Runs and commits the rest of the transaction in which the store is opening. */
  finishOpening(body: () => void): void {
    this.attempt('writing', body, () => this.client.commit());
  }

  writeAsync<T>(body: () => T, retries: number): Promise<T> {
    let durable!: Promise<void>;
    this.ensureMayBegin();
    const commit = (): unknown => (durable = this.client.commitAsync());
    const result = this.outermost('writing', body, retries, commit);
    return durable.then(() => result);
  }

  read<T>(body: () => T, retries: number): T {
    if (!this.isRunning)
      return this.outermost('reading', body, retries, () => this.client.endReading());
    const outer = this.state;
    this.state = 'reading';
    this.client.barrier.protectAll();
    try {
      return callSynchronously(body);
    } finally {
      if (!this.isClosed) this.state = outer;
    }
  }

  ensureMayJoin(): void {
    this.ensureOpen();
    if (this.readOnly) this.ensureWriting('The store');
    if (!this.isRunning) return;
    throw new QuickStoreError(
      'INVALID_OPTION',
      `Call transactionAcross outside any transaction of ${this.client.service.location}.`,
    );
  }

  /** For a coordinator, which goes on to `gather`, commits the pages, and calls `conclude`. */
  join(): void {
    this.begin();
    this.enter('writing');
  }

  /** Puts in the pages all that is still in memory. */
  gather(): void {
    this.ensureOpen();
    if (this.willCommit) this.memory.beforeCommit();
  }

  conclude(): void {
    this.state = 'idle';
    this.willCommit = false;
    this.memory.afterCommit();
  }

  abandon(): void {
    if (this.isRunning) this.rollBack();
  }

  /** A transaction that is still running is rolled back. */
  close(): void {
    if (this.state === 'closed') return;
    if (this.state !== 'idle') this.rollBack();
    implicit.delete(this);
    this.state = 'closed';
    this.client.close();
  }

  static endImplicit(): void {
    if (implicit.size === 0) return;
    for (const transactions of implicit) transactions.rollBack();
    implicit.clear();
  }

  private ensureMayBegin(): void {
    if (this.readOnly || this.state === 'reading') this.ensureWriting('The store');
  }

  private outermost<T>(state: State, body: () => T, retries: number, commit: () => unknown): T {
    return retrying(() => {
      this.ensureOpen();
      Transactions.endImplicit();
      this.begin();
      return this.attempt(state, body, commit);
    }, retries);
  }

  private begin(): void {
    this.client.begin();
    try {
      this.heap.revisions.check();
    } catch (error) {
      this.client.abort();
      throw error;
    }
  }

  private enter(state: State): void {
    this.state = state;
    this.willCommit = state === 'writing';
    this.memory.begin();
  }

  /** The client has begun. */
  private attempt<T>(state: State, body: () => T, commit: () => unknown): T {
    this.enter(state);
    let result: T;
    try {
      result = callSynchronously(body);
      this.gather();
      commit();
    } catch (error) {
      // Whatever `body` made of a retryable error, it is the reason that the attempt failed.
      const { failure } = this.client;
      this.abandon();
      throw isRetryable(failure) ? failure : error;
    }
    this.conclude();
    return result;
  }

  private nested<T>(body: () => T): T {
    const { client, memory } = this;
    memory.beginSavepoint();
    try {
      client.beginSavepoint();
    } catch (error) {
      memory.releaseSavepoint();
      throw error;
    }
    try {
      const result = callSynchronously(body);
      this.ensureOpen();
      memory.checkSavepoint();
      return result;
    } catch (error) {
      if (this.isClosed) throw error;
      // What the outer transaction has read may be stale too, so it must start again as well.
      if (isRetryable(error)) client.fail(error);
      client.rollBackToSavepoint();
      memory.rollBackToSavepoint();
      throw error;
    } finally {
      if (!this.isClosed) client.releaseSavepoint();
      memory.releaseSavepoint();
    }
  }

  private rollBack(): void {
    this.client.abort();
    this.state = 'idle';
    if (this.willCommit) this.memory.rollBack();
    this.willCommit = false;
  }
}

export function callSynchronously<T>(body: () => T): T {
  const result = body();
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return result;
  // Its later writes will throw. The caller hears of the mistake once, here, and not again as an
  // unhandled rejection.
  if (result instanceof Promise) result.catch(() => {});
  throw new QuickStoreError(
    'ASYNC_CALLBACK',
    'The function of a transaction returned a promise, so it was rolled back. Await what you need first, then make the changes synchronously.',
  );
}
