/**
 * Runs `transactionAsync` and `readAsync` on a shared store, in the order of the calls, and gives the event loop back
 * whenever one has to wait. Only the first in the queue is ever under way.
 *
 * | An attempt                           | Then                                                              |
 * | ------------------------------------ | ----------------------------------------------------------------- |
 * | gets no answer within its patience   | is rolled back, keeps its locks, and runs again when that has come |
 * | has sent its commit                  | is concluded when the answer comes, or by a synchronous call      |
 * | fails with a retryable error         | runs again after a pause, or once the store is back               |
 *
 * A first attempt runs on the caller's stack, which may overflow at any call. So what has happened is noted by plain stores,
 * and each step can be taken again.
 */
import { GaveUp } from '../../core/base/patience.js';
import { Attempt, attempts, backOffMs, isRetryable } from '../../core/base/retry.js';
import type { Sharing } from '../../core/page/page-service.js';
import type { Outcome, Transactions } from './transactions.js';

const PATIENCE_MS = 50;
/** A store that is always slower than that would never be got through. So after this many, each doubles the patience. */
const PATIENT_GIVE_UPS = 4;
/** Functions that are queued run for so long at a time. */
const SLICE_MS = 10;
const [RECONNECT_MS, RECONNECT_POLL_MS] = [1000, 25];

export interface Call<T> {
  readonly purpose: 'reading' | 'writing';
  readonly body: () => T;
  readonly retries: number;
  readonly signal: AbortSignal | undefined;
}

class Job {
  failures = 0;
  giveUps = 0;
  attempt: Attempt | undefined;
  /** Of the last attempt, until it is to run again. */
  outcome: Outcome | undefined;
  isAnswered = false;
  isOver = false;

  constructor(
    readonly call: Call<unknown>,
    readonly resolve: (result: unknown) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

export class AsyncQueue {
  /** From `next` on. */
  private jobs: (Job | undefined)[] = [];
  private next = 0;
  private isActive = false;
  private isCutShort = false;
  /** An overflow may reject it, and then cut short the call that would have waited for it. */
  private awaited: Promise<unknown> | undefined;
  private endPause: (() => void) | undefined;

  constructor(
    private readonly transactions: Transactions,
    private readonly sharing: Sharing,
  ) {}

  add<T>(call: Call<T>): Promise<T> {
    const { signal } = call;
    let job!: Job;
    const cancel = (): void => this.cancel(job, signal!.reason);
    const promise = new Promise<T>(
      (resolve, reject) => (job = new Job(call, resolve as Job['resolve'], reject)),
    );
    if (!job) return promise;
    const wasActive = this.isActive;
    const result = signal
      ? promise.finally(() => signal.removeEventListener('abort', cancel))
      : promise;
    // Asked for now, as there may be no room to ask once it is needed.
    if (!wasActive) void Promise.resolve().then(this.resume);
    this.jobs.push(job);
    try {
      signal?.addEventListener('abort', cancel, { once: true });
      if (!wasActive) this.run();
    } catch {
      this.isCutShort ||= !wasActive;
      this.isActive = true;
    }
    return result;
  }

  /** All but one whose commit has been sent. */
  rejectAll(error: unknown): void {
    for (const job of this.jobs) if (job) this.cancel(job, error);
  }

  private cancel(job: Job, reason: unknown): void {
    const isFirst = job === this.jobs[this.next];
    const isSent = job.outcome && !job.outcome.failure;
    if (job.isOver || isSent || (isFirst && this.transactions.isPatient)) return;
    // A synchronous call may have concluded its commit, and found it in doubt.
    const failure = job.outcome?.failure;
    job.reject(failure && !isRetryable(failure.error) ? failure.error : reason);
    job.isOver = true;
    if (!isFirst) return;
    this.transactions.stopWaiting();
    this.endPause?.();
  }

  private readonly resume = (): void => {
    if (!this.isCutShort) return;
    this.isCutShort = false;
    this.awaited?.catch(() => {});
    this.run();
  };

  private readonly run = (): void => {
    const until = performance.now() + SLICE_MS;
    this.isActive = true;
    for (let job; (job = this.jobs[this.next]);) {
      const wait = job.isOver ? undefined : this.advance(job);
      if (wait) return void (this.awaited = wait).then(this.run, this.run);
      this.jobs[this.next++] = undefined;
      if (this.next > this.jobs.length / 2)
        [this.jobs, this.next] = [this.jobs.slice(this.next), 0];
      if (this.jobs.length > 0 && performance.now() > until) return void setImmediate(this.run);
    }
    this.isActive = false;
  };

  /** Gives what to wait for, unless the job is over. */
  private advance(job: Job): Promise<unknown> | undefined {
    if (!job.outcome) {
      job.isAnswered = false;
      try {
        job.outcome = this.attempt(job);
      } catch (error) {
        job.outcome = { isPending: false, failure: { error } };
      }
    }
    const { outcome } = job;
    if (outcome.isPending && !job.isAnswered)
      return this.whenAnswered(() => (job.isAnswered = true));
    if (outcome.isPending) this.transactions.stopWaiting();
    if (outcome.failure) {
      const wait = this.afterFailure(job, outcome.failure.error);
      job.outcome = undefined;
      return wait;
    }
    job.resolve(outcome.durable ? outcome.durable.then(() => outcome.result) : outcome.result);
    job.isOver = true;
    return undefined;
  }

  private whenAnswered(then: (late: unknown) => unknown): Promise<unknown> {
    return (this.awaited = this.sharing.whenAnswered()).then(then);
  }

  private attempt(job: Job): Outcome {
    const { purpose, body } = job.call;
    const outer = attempts.current;
    if (job.attempt) job.attempt.isRepeated = true;
    attempts.current = job.attempt = new Attempt(outer);
    try {
      return this.transactions.attemptPatiently(
        purpose,
        body,
        PATIENCE_MS * 2 ** Math.max(0, job.giveUps - PATIENT_GIVE_UPS),
      );
    } finally {
      attempts.current = outer;
    }
  }

  private afterFailure(job: Job, error: unknown): Promise<unknown> | undefined {
    const { retries, signal } = job.call;
    const mayRunAgain = isRetryable(error) && (error instanceof GaveUp || job.failures < retries);
    if (!mayRunAgain || signal?.aborted)
      return void this.cancel(job, mayRunAgain ? signal!.reason : error);
    if (error instanceof GaveUp) {
      if (error.pauseMs !== undefined) return this.pause(error.pauseMs);
      const { attempt } = job;
      job.giveUps++;
      return this.whenAnswered((late) => {
        if (late && job.attempt === attempt)
          job.outcome = { isPending: false, failure: { error: late } };
      });
    }
    job.giveUps = 0;
    const pauseMs = backOffMs(job.failures++);
    return error.code === 'DISCONNECTED' ? this.reconnection(job, pauseMs) : this.pause(pauseMs);
  }

  private async reconnection(job: Job, leastMs: number): Promise<void> {
    const until = performance.now() + RECONNECT_MS;
    await this.pause(leastMs);
    while (!job.isOver && !this.sharing.isConnected && performance.now() < until)
      await this.pause(RECONNECT_POLL_MS);
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.endPause = () => (clearTimeout(timer), resolve());
    });
  }
}
