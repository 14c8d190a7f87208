/**
 * Runs a store's transactions, and says what is allowed at each moment.
 *
 * | State      | Entered by                  | A read                  | A write         |
 * | ---------- | --------------------------- | ----------------------- | --------------- |
 * | idle       |                             | begins an implicit one  | NO_TRANSACTION  |
 * | implicit   | a read while idle           | goes ahead              | NO_TRANSACTION  |
 * | reading    | `read`                      | goes ahead              | READ_ONLY       |
 * | writing    | `transaction`               | goes ahead              | goes ahead      |
 * | undoing    | a throw                     | finishes, then as idle  | NO_TRANSACTION  |
 * | concluding | a commit                    | finishes, then as idle  | NO_TRANSACTION  |
 * | committing | a commit not yet answered   | waits, then as idle     | NO_TRANSACTION  |
 * | closed     | `close`                     | STORE_CLOSED            | STORE_CLOSED    |
 *
 * Accessors never ask. No frame is readable while idle, and none is writable except while writing,
 * so they fault, and the fault comes here.
 *
 * `undoing` and `concluding` are marks: each is entered by a plain store, and outlasts its call only if
 * the stack overflows. All that `finish` does can be done again. A writing transaction demands room
 * before it begins, so that its commit or rollback has enough.
 */
import { assert, QuickStoreError } from '../../core/base/errors.js';
import { isRetryable, retrying } from '../../core/base/retry.js';
import { COMMIT_CUT_SHORT, demandRoom, withRoomKnown } from '../../core/base/stack.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { TermIndex } from '../records/terms/term-index.js';
import type { RevisionWatch } from './revision-watch.js';

/**
 * What a writing transaction has outside the pages. `afterCommit` and `rollBack` may be cut short
 * anywhere, and then carry on when called again.
 */
export interface Work {
  begin(): void;
  /** Puts in the pages what a query must find. */
  prepareQuery(readsBytes: boolean): void;
  /** After that, does the same for one index. */
  prepareIndex(index: TermIndex): void;
  /** Brings the pages up to date. If it throws, no savepoint has begun. */
  prepareSavepoint(): void;
  beginSavepoint(): void;
  /** Reports now, where it can be caught, what the commit would otherwise refuse. */
  checkSavepoint(): void;
  /** After the pages. It gives an error if it could not tell what to take back. */
  rollBackToSavepoint(cause: unknown): Error | undefined;
  releaseSavepoint(): void;
  /** Puts all of it in the pages. `isAcross` if a coordinator will commit them. */
  beforeCommit(isAcross: boolean): void;
  afterCommit(): void;
  rollBack(): void;
  /** Ends a transaction that could not write. */
  endReading(): void;
}

type State =
  'idle' | 'implicit' | 'reading' | 'writing' | 'undoing' | 'concluding' | 'committing' | 'closed';

/** Of an attempt whose function has returned. */
export interface Outcome {
  result?: unknown;
  /** Its commit has been sent, and has not been concluded. */
  isPending: boolean;
  durable?: Promise<void>;
  failure?: { readonly error: unknown };
}

/** The stores of this thread that have given an attempt up, or are `committing`. They may be holding locks. */
const waiting = new Set<Transactions>();

/** The stores of this thread that have begun a transaction in the current job. */
const begun = new Set<Transactions>();
let isEndQueued = false;
/** Fake timers replace `queueMicrotask`, and may run what it queues early, or never. */
const RESOLVED = Promise.resolve();

export class Transactions {
  /** Whether the outermost transaction is a writing one, even if a `read` is nested in it. */
  willCommit = false;
  /** A coordinator sets it to `undoing` or `concluding`, and then calls `finish`. */
  state: State = 'idle';
  /** It is made later, of parts that ask this what is allowed. */
  work!: Work;
  /** Whether it is inside `attemptPatiently`. */
  isPatient = false;
  private pending: Outcome | undefined;

  constructor(
    readonly client: PageClient,
    private readonly revisions: RevisionWatch,
    private readonly readOnly: boolean,
  ) {}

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
    if (waiting.size > 0 && !this.isPatient && !this.isRunning) this.stopAllWaiting();
    const { state } = this;
    if (state === 'undoing' || state === 'concluding') this.finish();
    if (state !== 'closed') return;
    const { location } = this.client.service;
    throw new QuickStoreError('STORE_CLOSED', `${location} is closed. Open it again to use it.`);
  }

  ensureReading(): void {
    if (this.client.isInterrupted) {
      if (this.isRunning) this.client.checkUsable();
      // The application never asked for that one, so it gives way to another.
      if (this.state === 'implicit') this.state = 'undoing';
    }
    this.ensureOpen();
    if (this.state !== 'idle') return;
    this.begin('read');
    this.state = 'implicit';
  }

  /** It is given what is about to change. */
  ensureWriting(given: string | { readonly label: string }): void {
    const { client } = this;
    if (this.state === 'writing' && client.openChanges === 0 && !client.isInterrupted) return;
    const subject = typeof given === 'string' ? given : given.label;
    this.ensureOpen();
    if (this.state === 'writing') {
      client.checkUsable();
      throw new QuickStoreError(
        'INVALID_VALUE',
        `${subject} cannot be changed by a getter that runs while its own object is being stored. Make the change first, or store a plain value.`,
      );
    }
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
    if (this.willCommit) this.catchUp(() => this.work.prepareQuery(readsBytes));
  }

  /** After `prepareQuery`, for each term index that the query reads. */
  prepareIndex(index: TermIndex): void {
    if (this.willCommit) this.catchUp(() => this.work.prepareIndex(index));
  }

  /** As `prepareQuery`, in each store of this thread that is being written. */
  static prepareQueries(): void {
    for (const transactions of begun)
      if (transactions.willCommit && transactions.isRunning) transactions.prepareQuery();
  }

  write<T>(body: () => T, retries: number): T {
    if (this.state === 'writing') return this.nested(body);
    this.ensureMayBegin();
    demandRoom();
    return this.outermost('writing', body, retries, () => this.client.commit());
  }

  /** Runs and commits the rest of the transaction in which the store is opening. */
  finishOpening(body: () => void): void {
    this.attempt('writing', body, () => this.client.commit());
  }

  /** The caller has demanded room. It blocks, but not for the commit to be durable. */
  async writeAsync<T>(body: () => T, retries: number): Promise<T> {
    let durable!: Promise<void>;
    this.ensureMayBegin();
    const commit = (): unknown => (durable = this.client.commitAsync());
    const result = this.outermost('writing', body, retries, commit);
    await durable;
    return result;
  }

  /** One attempt on a shared store, in which no call blocks for longer than the patience. It throws `GaveUp` instead. */
  attemptPatiently(state: 'reading' | 'writing', body: () => unknown, patienceMs: number): Outcome {
    const { client } = this;
    const outcome: Outcome = { isPending: false };
    const commit = (): void => {
      if (state === 'reading') return client.endReading();
      try {
        if (client.sendCommit()) return void (outcome.durable = client.commitAsync());
      } catch (error) {
        throw error instanceof RangeError ? COMMIT_CUT_SHORT : error;
      }
      outcome.isPending = true;
      this.pending = outcome;
      this.state = 'committing';
    };
    if (state === 'writing') this.ensureMayBegin();
    demandRoom();
    this.isPatient = true;
    let isOver = false;
    try {
      if (!this.isClosed) waiting.add(this);
      client.sharing!.setPatience(patienceMs);
      this.ensureOpen();
      Transactions.endImplicit();
      outcome.result = this.attempt(state, body, commit, true);
      isOver = !outcome.isPending;
      return outcome;
    } finally {
      this.isPatient = false;
      try {
        client.sharing!.setPatience(Infinity);
        if (isOver) waiting.delete(this);
      } catch {
        // The outcome stands, and `stopWaiting` sees to the rest.
      }
    }
  }

  /**
   * Concludes a commit that has been sent, which may block; or lets go of what an attempt that was given up holds.
   * That can need an answer from the server. `mayBlock` waits for it; otherwise this stays in `waiting`.
   */
  stopWaiting(mayBlock = false): void {
    if (this.isPatient || !waiting.has(this)) return;
    demandRoom();
    const { pending, client } = this;
    client.sharing!.setPatience(Infinity);
    waiting.delete(this);
    if (!pending) {
      const hasLetGo = client.sharing!.stopWaiting(mayBlock);
      if (!hasLetGo) waiting.add(this);
      return;
    }
    this.pending = undefined;
    pending.isPending = false;
    // Until it is known to be otherwise.
    pending.failure = { error: COMMIT_CUT_SHORT };
    this.state = 'undoing';
    withRoomKnown(() => {
      try {
        pending.durable = client.commitAsync();
        pending.failure = undefined;
        this.state = 'concluding';
      } catch (error) {
        if (!(error instanceof RangeError)) pending.failure = { error };
      }
      this.finish();
    });
  }

  read<T>(body: () => T, retries: number): T {
    if (!this.isRunning)
      return this.outermost('reading', body, retries, () => this.client.endReading());
    const outer = this.state;
    this.client.barrier.protectAll();
    this.state = 'reading';
    try {
      return callSynchronously(body);
    } finally {
      if (this.state === 'reading') this.state = outer;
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

  /** For a coordinator, which goes on to `gather`, and commits the pages. */
  join(): void {
    this.begin();
    this.enter('writing');
  }

  /** Puts in the pages all that is still in memory. */
  gather(isAcross = false): void {
    this.ensureOpen();
    if (!this.willCommit) return;
    this.client.checkUsable();
    this.work.beforeCommit(isAcross);
  }

  /** A transaction that is still running is rolled back. */
  close(): void {
    if (this.state === 'closed') return;
    demandRoom();
    withRoomKnown(() => {
      try {
        this.stopWaiting();
        this.end();
      } finally {
        waiting.delete(this);
        begun.delete(this);
        this.state = 'closed';
        this.client.close();
      }
    });
  }

  /** Takes it from `undoing` or `concluding` to `idle`. */
  finish(): void {
    const { state, willCommit, work } = this;
    if (state !== 'undoing' && state !== 'concluding') return;
    if (state === 'undoing') this.client.abort();
    // The application's getters may run from here on, and may read the store.
    this.state = 'idle';
    this.willCommit = false;
    try {
      if (!willCommit) work.endReading();
      else if (state === 'undoing') work.rollBack();
      else work.afterCommit();
    } catch (error) {
      this.state = state;
      this.willCommit = willCommit;
      throw error;
    }
  }

  /** Whether the application is inside a transaction of any store. */
  static get isAnyRunning(): boolean {
    for (const transactions of begun) if (transactions.isRunning) return true;
    return false;
  }

  /** Ends, in every store, a transaction that the application is not inside. */
  static endImplicit(): void {
    for (const transactions of begun) if (!transactions.isRunning) transactions.end();
  }

  private static endJob(this: void): void {
    isEndQueued = false;
    Transactions.endImplicit();
    // One can still be running, as an addon can run microtasks from inside a synchronous call.
    for (const transactions of begun) if (!transactions.isRunning) begun.delete(transactions);
  }

  /** Before a call that blocks, which could otherwise wait for ever for another client on this thread. */
  private stopAllWaiting(): void {
    const { storeId } = this.client.service;
    for (const other of [...waiting])
      if (other.client.service.storeId === storeId) other.stopWaiting(other !== this);
  }

  private catchUp(step: () => void): void {
    this.client.guard(() => {
      try {
        step();
      } finally {
        if (this.state === 'reading') this.client.barrier.protectAll();
      }
    });
  }

  private end(): void {
    if (this.pending) return;
    if (this.state === 'implicit' || this.isRunning) this.state = 'undoing';
    this.finish();
    this.client.recover();
  }

  private ensureMayBegin(): void {
    if (this.readOnly || this.state === 'reading') this.ensureWriting('The store');
  }

  private outermost<T>(state: State, body: () => T, retries: number, commit: () => unknown): T {
    return retrying(() => {
      this.ensureOpen();
      Transactions.endImplicit();
      return this.attempt(state, body, commit, true);
    }, retries);
  }

  /** The caller gives it its state. */
  private begin(purpose?: 'read'): void {
    begun.add(this);
    if (!isEndQueued) void RESOLVED.then(Transactions.endJob);
    isEndQueued = true;
    this.client.begin(purpose);
    this.state = 'undoing';
    try {
      this.revisions.check();
      if (!purpose) this.client.optimism.start();
    } catch (error) {
      this.finish();
      throw error;
    }
  }

  private enter(state: State): void {
    if (state === 'writing') this.work.begin();
    this.state = state;
    this.willCommit = state === 'writing';
  }

  private attempt<T>(state: State, body: () => T, commit: () => unknown, begins = false): T {
    const run = state === 'writing' ? withRoomKnown : call;
    if (begins) this.begin(state === 'reading' ? 'read' : undefined);
    try {
      this.enter(state);
      const result = callSynchronously(body);
      this.gather();
      assert(this.state === state, 'a transaction lasts as long as its function');
      run(commit);
      if (!this.pending) this.state = 'concluding';
      return result;
    } catch (error) {
      if (this.state !== 'closed') this.state = 'undoing';
      // Whatever `body` made of a retryable error, it is the reason that the attempt failed.
      const failure = this.client.doom?.error;
      throw failure instanceof QuickStoreError && failure.retryable ? failure : error;
    } finally {
      try {
        run(() => this.finish());
      } catch {
        // The outcome stands, and the mark stays.
      }
    }
  }

  private nested<T>(body: () => T): T {
    const { client, work } = this;
    this.ensureWriting('The store');
    client.guard(() => work.prepareSavepoint());
    client.beginSavepoint();
    let isEnded = false;
    try {
      work.beginSavepoint();
      try {
        const result = callSynchronously(body);
        this.ensureOpen();
        if (client.isInterrupted) client.checkUsable();
        client.guard(() => work.checkSavepoint());
        this.releaseSavepoint();
        isEnded = true;
        return result;
      } catch (error) {
        // Nothing can be put back in part after an interruption. The outermost will put back all.
        if (this.isClosed || client.isInterrupted) throw error;
        // What the outer transaction has read may be stale too, so it must start again as well.
        if (isRetryable(error)) client.fail(error);
        client.rollBackToSavepoint();
        const refusal = work.rollBackToSavepoint(error);
        this.releaseSavepoint();
        isEnded = true;
        throw refusal ? client.fail(refusal) : error;
      }
    } finally {
      if (!isEnded) client.isInterrupted = true;
    }
  }

  private releaseSavepoint(): void {
    this.client.asOneChange(() => {
      this.client.releaseSavepoint();
      this.work.releaseSavepoint();
    });
  }
}

function call<T>(step: () => T): T {
  return step();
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
