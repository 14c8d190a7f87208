/** One connection to PostgreSQL, with calls that block. The driver runs on a thread of its own. */
import { createRequire } from 'node:module';
import { DRIVER_SOURCE } from '#thread-sources';
import { QuickStoreError } from '../base/errors.js';
import type { Traffic } from '../base/stats.js';
import { MAX_TIMEOUT_MS } from '../base/storage-options.js';
import { BlockingThread } from '../thread/blocking-thread.js';
import { corrected, errorOf, noConnection } from './driver-errors.js';
import type { DriverAnswer, DriverData, DriverOrder, Statement } from './driver-port.js';
import type { PostgresLocation } from './location.js';
import { connectionSettingsOf } from './settings/connection-settings.js';

/** How long one attempt at a transaction waits for a PostgreSQL that has gone to come back. */
const RECONNECT_MS = 1000;
const MIN_PATIENCE_MS = 5000;
const PATIENCE_MS_PER_PAGE = 5;

/** Where the database's default isolation is above read committed, waiting for a row ends in one. */
const SERIALIZATION_FAILURE = /^40/;
const MAX_SERIALIZATION_FAILURES = 100;

interface QueryOptions {
  /** It belongs to a transaction, which a lost connection ends. */
  readonly staysConnected?: boolean;
  /** How many pages it may have to work through. */
  readonly pages?: number;
  /** It is left out of the traffic. */
  readonly isBookkeeping?: boolean;
}

export class Database {
  readonly location: string;
  readonly traffic: Traffic = { messages: 0, messageBytes: 0 };
  /** How long PostgreSQL may be silent before the connection counts as lost. */
  readonly patienceMs: number;
  private readonly thread: BlockingThread<DriverOrder, DriverAnswer>;
  private hasConnected = false;
  /** An order is out, or it has been closed. Either way the next answer would not be to a new order. */
  private isBusy = false;

  constructor(
    { shown, parameters }: PostgresLocation,
    private readonly lockTimeoutMs: number,
  ) {
    const data: DriverData = {
      settings: connectionSettingsOf(parameters),
      driverPath: findDriver(),
    };
    this.location = shown;
    this.patienceMs = Math.max(2 * lockTimeoutMs, MIN_PATIENCE_MS);
    // What NODE_OPTIONS preloads may be needed to find `pg`.
    this.thread = new BlockingThread(DRIVER_SOURCE, data, shown, { env: process.env });
  }

  query<Row>(text: string, values?: readonly unknown[], options: QueryOptions = {}): Row[] {
    const statement = this.statement(text, values, options.pages);
    const connectMs = options.staysConnected ? undefined : this.hasConnected ? RECONNECT_MS : 0;
    for (let failures = 0; ; failures++) {
      const sentAt = performance.now();
      const answer = this.ask({ type: 'run', statement, connectMs });
      if (!options.isBookkeeping) {
        this.traffic.messages += 2;
        this.traffic.messageBytes += text.length + bytesOf(values) + bytesOf(answer);
      }
      if ('rows' in answer) {
        this.hasConnected = true;
        return answer.rows as Row[];
      }
      const mayRepeat = SERIALIZATION_FAILURE.test(answer.failure.code);
      if (!mayRepeat || failures === MAX_SERIALIZATION_FAILURES) {
        const hasWaitedOut = performance.now() - sentAt >= this.lockTimeoutMs;
        throw errorOf(corrected(answer.failure, hasWaitedOut), this.location);
      }
    }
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

  /** It may be called at any moment, and again. With an order unanswered it does not wait. */
  close(): void {
    try {
      if (!this.isBusy) this.ask({ type: 'close' });
    } catch {
      // The thread has died, and its connection with it.
    } finally {
      this.isBusy = true;
      this.thread.close();
    }
  }

  private ask(order: DriverOrder): DriverAnswer {
    if (this.isBusy) {
      const message = 'the connection was closed, or an earlier call on it was interrupted';
      return { failure: noConnection(message) };
    }
    this.isBusy = true;
    try {
      this.thread.send(order);
      const answer = this.thread.receive();
      this.isBusy = false;
      return answer;
    } catch (error) {
      // The thread has died, and says why each time that it is asked.
      if (error instanceof QuickStoreError) this.isBusy = false;
      throw error;
    }
  }

  private statement(text: string, values?: readonly unknown[], pages = 0): Statement {
    const timeoutMs = Math.min(this.patienceMs + PATIENCE_MS_PER_PAGE * pages, MAX_TIMEOUT_MS);
    return { text, values, timeoutMs };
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
