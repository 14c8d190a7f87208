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
import type { PageClient } from '../../core/client/page-client.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Intake } from '../mapping/intake.js';

type State = 'idle' | 'implicit' | 'reading' | 'writing' | 'closed';

const MAX_BACK_OFF_MS = 200;

/** The stores of this thread that are in an implicit transaction. */
const implicit = new Set<Transactions>();
let isEndQueued = false;

export class Transactions {
  private state: State = 'idle';
  private stampMark = 0;
  private readonly rollbackSteps: (() => void)[] = [];

  constructor(
    private readonly client: PageClient,
    private readonly intake: Intake,
    private readonly readOnly: boolean,
  ) {}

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
    this.client.begin();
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

  /** Whether the running transaction made the object. */
  hasMade({ stamp }: ObjectId): boolean {
    return this.client.stamps.isNewerThan(stamp, this.stampMark);
  }

  /** For state in memory that does not follow from the pages. */
  onRollback(step: () => void): void {
    this.rollbackSteps.push(step);
  }

  /** Places the objects that a query must find. It may write, even inside a nested `read`. */
  prepareQuery(): void {
    this.ensureReading();
    this.intake.placeAll();
    if (this.state === 'reading') this.client.barrier.protectAll();
  }

  write<T>(body: () => T, retries: number): T {
    if (this.state !== 'writing') {
      this.ensureMayBegin();
      return this.outermost('writing', body, retries, () => this.client.commit());
    }
    // A nested transaction is part of the outer one, and what it has done cannot be singled out.
    try {
      return callSynchronously(body);
    } catch (error) {
      if (!this.isClosed) this.client.fail(error);
      throw error;
    }
  }

  writeAsync<T>(body: () => T, retries: number): Promise<T> {
    let durable!: Promise<void>;
    this.ensureMayBegin();
    const commit = (): unknown => (durable = this.client.commitAsync());
    const result = this.outermost('writing', body, retries, commit);
    return durable.then(() => result);
  }

  read<T>(body: () => T, retries: number): T {
    if (!this.isRunning) return this.outermost('reading', body, retries, () => this.client.abort());
    const outer = this.state;
    this.state = 'reading';
    this.client.barrier.protectAll();
    try {
      return callSynchronously(body);
    } finally {
      if (!this.isClosed) this.state = outer;
    }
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
    for (let attempt = 0; ; attempt++) {
      this.ensureOpen();
      Transactions.endImplicit();
      try {
        this.client.begin();
        this.state = state;
        this.stampMark = this.client.stamps.mark();
        const result = callSynchronously(body);
        this.ensureOpen();
        this.intake.writeAll();
        commit();
        this.state = 'idle';
        this.rollbackSteps.length = 0;
        this.intake.adoptAll();
        return result;
      } catch (error) {
        if (this.isRunning) this.rollBack();
        if (!(error instanceof QuickStoreError && error.retryable) || attempt >= retries)
          throw error;
        backOff(attempt);
      }
    }
  }

  private rollBack(): void {
    this.client.abort();
    this.state = 'idle';
    while (this.rollbackSteps.length > 0) this.rollbackSteps.pop()!();
    this.intake.disownAll();
  }
}

function callSynchronously<T>(body: () => T): T {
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

function backOff(attempt: number): void {
  const waitMs = Math.random() * Math.min(2 ** attempt, MAX_BACK_OFF_MS);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, waitMs);
}
