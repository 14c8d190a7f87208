/**
 * Lets commits wait for the log together. One background sync runs at a time, and the commits
 * that arrive meanwhile share the next. Promises settle in the order of their commits.
 */
import { hasCode, messageOf, QuickStoreError } from '../../base/errors.js';
import { deferred, type Deferred } from '../../base/stack.js';
import type { Lsn } from '../../page/page.js';
import type { Log } from './log.js';

interface Waiter extends Deferred {
  readonly lsn: Lsn;
}

export class GroupCommit {
  private readonly waiters: Waiter[] = [];
  private isBusy = false;
  private hasRejected = false;

  constructor(private readonly log: Log) {}

  /** Whether a commit that later transactions were shown is not known to be durable. */
  get hasCommitsInDoubt(): boolean {
    return this.hasRejected || this.waiters.some((waiter) => waiter.lsn > this.log.durableLsn);
  }

  /** Settles once everything before `lsn` is durable. */
  wait(lsn: Lsn): Promise<void> {
    const waiter = { lsn, ...deferred() };
    this.waiters.push(waiter);
    this.settle();
    return waiter.promise;
  }

  /** Resolves the commits that are durable. After a `failure`, rejects the rest. */
  settle(failure?: unknown): void {
    const firstPending = this.waiters.findIndex((waiter) => waiter.lsn > this.log.durableLsn);
    const durable = this.waiters.splice(0, firstPending < 0 ? Infinity : firstPending);
    for (const waiter of durable) waiter.resolve();
    if (failure !== undefined) {
      this.hasRejected ||= this.waiters.length > 0;
      for (const waiter of this.waiters.splice(0)) waiter.reject(commitUnknown(failure));
    }
    if (this.waiters.length === 0 || this.isBusy) return;
    this.isBusy = true;
    // A tick queued from a microtask runs once all microtasks have. By then, each caller that was
    // just resolved has made its next commit, and they share a sync again.
    queueMicrotask(() => process.nextTick(() => this.sync()));
  }

  private sync(): void {
    const finish = (failure?: unknown): void => {
      this.isBusy = false;
      this.settle(failure);
    };
    if (!this.waiters.some((waiter) => waiter.lsn > this.log.durableLsn)) return finish();
    try {
      this.log.forceInBackground(finish);
    } catch (error) {
      finish(error);
    }
  }
}

export function commitUnknown(cause: unknown): QuickStoreError {
  if (cause instanceof QuickStoreError && cause.code === 'COMMIT_UNKNOWN') return cause;
  return new QuickStoreError(
    'COMMIT_UNKNOWN',
    `The transaction may or may not be stored; read the store to see. (${messageOf(cause)})`,
    { cause },
  );
}

/** While a store opens no commit is at stake, so a failed sync is a plain I/O error. */
export function withoutCommit<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    if (!hasCode(error, 'COMMIT_UNKNOWN')) throw error;
    const problem = error.message.slice(0, error.message.lastIndexOf('. '));
    throw new QuickStoreError('IO_ERROR', `${problem}. Check the disk.`, { cause: error.cause });
  }
}
