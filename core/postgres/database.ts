/** One connection to PostgreSQL, with calls that block. The driver runs on a thread of its own. */
import { createRequire } from 'node:module';
import { DRIVER_SOURCE } from '#thread-sources';
import { QuickStoreError } from '../base/errors.js';
import type { Traffic } from '../base/stats.js';
import { MAX_TIMEOUT_MS } from '../base/storage-options.js';
import { BlockingThread } from '../thread/blocking-thread.js';
import { errorOf } from './driver-errors.js';
import type { DriverAnswer, DriverData, DriverOrder, Statement } from './driver-port.js';
import type { PostgresLocation } from './location.js';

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

  constructor({ shown, connectionStrings }: PostgresLocation, lockTimeoutMs: number) {
    const data: DriverData = { driverPath: findDriver(), connectionStrings };
    this.location = shown;
    this.patienceMs = Math.max(2 * lockTimeoutMs, MIN_PATIENCE_MS);
    // Its preloads may be needed to find `pg`, but that flag would make the thread's script a module.
    const NODE_OPTIONS = process.env.NODE_OPTIONS?.replace(/--input-type[= ]\w+/g, '') ?? '';
    this.thread = new BlockingThread(DRIVER_SOURCE, data, shown, { ...process.env, NODE_OPTIONS });
  }

  query<Row>(text: string, values?: readonly unknown[], options: QueryOptions = {}): Row[] {
    const statement = this.statement(text, values, options.pages);
    const connectMs = options.staysConnected ? undefined : this.hasConnected ? RECONNECT_MS : 0;
    for (let failures = 0; ; failures++) {
      this.thread.send({ type: 'run', statement, connectMs });
      const answer = this.thread.receive();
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
        throw errorOf(answer.failure, this.location);
      }
    }
  }

  /** The driver's thread runs it every few seconds, however busy the application is. */
  startRepeating(text: string, values: readonly unknown[], firstAfterMs: number): void {
    this.thread.send({ type: 'repeat', statement: this.statement(text, values), firstAfterMs });
  }

  stopRepeating(): void {
    this.thread.send({ type: 'repeat', firstAfterMs: 0 });
  }

  close(): void {
    try {
      this.thread.send({ type: 'close' });
      this.thread.receive();
    } finally {
      this.thread.close();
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
