/** One connection to PostgreSQL, with calls that block for as long as its patience allows. The driver runs on a thread of its own. */
import { createRequire } from 'node:module';
import { DRIVER_SOURCE } from '#thread-sources';
import { QuickStoreError } from '../base/errors.js';
import { GaveUp } from '../base/patience.js';
import { isOrderly } from '../base/stack.js';
import type { Traffic } from '../base/stats.js';
import { MAX_TIMEOUT_MS } from '../base/storage-options.js';
import type { Hearing, News } from '../page/news.js';
import { BlockingThread } from '../thread/blocking-thread.js';
import { Errands } from '../thread/errands.js';
import { openInbox } from '../thread/inbox.js';
import { corrected, errorOf, noConnection } from './driver-errors.js';
import type { DriverAnswer, DriverData, DriverOrder, OwnCommit, Statement } from './driver-port.js';
import type { PostgresLocation } from './location.js';
import { connectionSettingsOf } from './settings/connection-settings.js';

const MIN_SILENCE_MS = 5000;
const SILENCE_MS_PER_PAGE = 5;

/** Where the database's default isolation is above read committed, waiting for a row ends in one. */
const SERIALIZATION_FAILURE = /^40/;
const MAX_SERIALIZATION_FAILURES = 100;

export interface QueryOptions {
  /** It belongs to a transaction, which a lost connection ends. */
  readonly staysConnected?: boolean;
  /** How many pages it may have to work through. */
  readonly pages?: number;
  /** It is left out of the traffic. */
  readonly isBookkeeping?: boolean;
  /** Given if it is a commit. */
  readonly own?: OwnCommit;
}

export type Outcome<Row> = Row[] | QuickStoreError;

export class Database {
  readonly location: string;
  readonly traffic: Traffic = { messages: 0, messageBytes: 0 };
  /** How long PostgreSQL may be silent before the connection counts as lost. */
  readonly silenceMs: number;
  readonly errands: Errands<DriverOrder, DriverAnswer, DriverAnswer>;
  /** Of the last statement that was given up, if it has failed. */
  lateFailure: QuickStoreError | undefined;
  private readonly thread: BlockingThread<DriverOrder, DriverAnswer>;
  private readonly connected = new Int32Array(new SharedArrayBuffer(4));
  private isClosed = false;
  private hasListened = false;

  constructor(
    { shown, parameters }: PostgresLocation,
    private readonly lockTimeoutMs: number,
  ) {
    const data: DriverData = {
      settings: connectionSettingsOf(parameters),
      driverPath: findDriver(),
      connected: this.connected,
    };
    this.location = shown;
    this.silenceMs = Math.max(2 * lockTimeoutMs, MIN_SILENCE_MS);
    // What NODE_OPTIONS preloads may be needed to find `pg`.
    this.thread = new BlockingThread(DRIVER_SOURCE, data, shown, {
      env: process.env,
      noticeOfDeath: (death): DriverAnswer => ({
        failure: { ...noConnection(death.message), isInDoubt: true },
      }),
    });
    this.errands = new Errands(this.thread, (answer) => answer);
  }

  get isConnected(): boolean {
    return !this.isClosed && Atomics.load(this.connected, 0) === 1;
  }

  /** If the answer is too long in coming, this throws `GaveUp`, and `takeLate` gets the rows. */
  query<Row>(
    text: string,
    values?: readonly unknown[],
    options: QueryOptions = {},
    takeLate?: (rows: Row[]) => void,
  ): Row[] {
    let outcome: Outcome<Row> | undefined;
    let take = (given: Outcome<Row>): unknown => (outcome = given);
    this.start<Row>(text, values, options, (given) => take(given));
    try {
      if (!outcome) this.errands.wait();
    } catch (error) {
      // Unless the thread has died, and says why each time that it is asked.
      if (!(error instanceof QuickStoreError)) this.isClosed = true;
      throw error;
    }
    take = (late) => (Array.isArray(late) ? takeLate?.(late) : (this.lateFailure = late));
    if (Array.isArray(outcome)) return outcome;
    throw outcome ?? new GaveUp(this.location);
  }

  /** For a statement whose failure does no harm. If it is too long in coming, nobody waits for the answer. */
  tell(text: string, values: readonly unknown[]): void {
    if (this.isClosed) return;
    this.start(text, values, { staysConnected: true }, () => {});
    try {
      this.errands.wait(this.errands.patienceMs === Infinity ? Infinity : 0);
    } catch (error) {
      if (!isOrderly(error)) throw error;
    }
  }

  /** The caller goes on to wait for `errands`. */
  start<Row>(
    text: string,
    values: readonly unknown[] | undefined,
    options: QueryOptions,
    take: (outcome: Outcome<Row>) => void,
    failures = 0,
  ): void {
    if (this.isClosed)
      return take(
        errorOf(
          noConnection('the connection was closed, or an earlier call on it was interrupted'),
          this.location,
        ),
      );
    const sentAt = performance.now();
    const statement = this.statement(text, values, options);
    this.errands.post({ type: 'run', statement, mayConnect: !options.staysConnected }, (answer) => {
      if (!options.isBookkeeping) {
        this.traffic.messages += 2;
        this.traffic.messageBytes += text.length + bytesOf(values) + bytesOf(answer);
      }
      if ('rows' in answer) return take(answer.rows as Row[]);
      if (SERIALIZATION_FAILURE.test(answer.failure.code) && failures < MAX_SERIALIZATION_FAILURES)
        return this.start(text, values, options, take, failures + 1);
      const hasWaitedOut = performance.now() - sentAt >= this.lockTimeoutMs;
      take(errorOf(corrected(answer.failure, hasWaitedOut), this.location));
    });
  }

  /** The driver's thread runs it from time to time, however busy the application is. It replaces any other of that name. */
  startRepeating(
    name: string,
    text: string,
    values: readonly unknown[],
    firstAfterMs: number,
    everyMs: number,
  ): void {
    this.thread.send({
      type: 'repeat',
      name,
      work: { statement: this.statement(text, values), firstAfterMs, everyMs },
    });
  }

  stopRepeating(name: string): void {
    this.thread.send({ type: 'repeat', name });
  }

  listen(storeId: string, listener: (news: News) => void): Hearing {
    const timeoutMs = Math.min(this.silenceMs, MAX_TIMEOUT_MS);
    this.hasListened = true;
    return openInbox(listener, (inbox) =>
      this.thread.send({ type: 'listen', storeId, inbox, timeoutMs }, inbox.port),
    );
  }

  /** It may be called at any moment, and again. With an order unanswered it does not wait. */
  close(): void {
    const { errands } = this;
    try {
      if (this.isClosed || !errands.isIdle) return;
      errands.post({ type: 'close' }, () => {});
      errands.wait(Infinity);
    } catch {
      // The thread has died, and its connection with it.
    } finally {
      this.isClosed = true;
      errands.close();
    }
  }

  private statement(
    text: string,
    values?: readonly unknown[],
    { pages = 0, own }: QueryOptions = {},
  ): Statement {
    const timeoutMs = Math.min(this.silenceMs + SILENCE_MS_PER_PAGE * pages, MAX_TIMEOUT_MS);
    return own && this.hasListened ? { text, values, timeoutMs, own } : { text, values, timeoutMs };
  }
}

function findDriver(): string {
  try {
    // A bundle in CommonJS has no URL of its own.
    return createRequire(import.meta.url || process.argv[1]).resolve('pg');
  } catch (error) {
    throw new QuickStoreError(
      'INVALID_OPTION',
      'A postgres:// location needs the package pg, which is not installed. Run: npm install pg',
      { cause: error },
    );
  }
}

/** Of the values themselves, whatever the driver makes of them on the wire. */
function bytesOf(value: unknown): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length;
  if (typeof value !== 'object' || value === null) return value === undefined ? 0 : 8;
  return Object.values(value).reduce((sum: number, item) => sum + bytesOf(item), 0);
}
