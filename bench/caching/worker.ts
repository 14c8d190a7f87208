/** One client of the caching benchmark. Like the paper's, it works on bare pages. */
import { QuickStoreError, type Consistency } from '../../core/index.js';
import {
  connectRemote,
  PAGE_HEADER_BYTES,
  PageClient,
  RANGE_LOGGING,
  retrying,
  type PageId,
} from '../../core/tools.js';
import { serve } from '../isolation.js';
import {
  DATABASE_PAGES,
  drawTransaction,
  WORKLOADS,
  type Workload,
  type WorkloadName,
} from './workloads.js';

/** Each write adds 1 to a count in its page, so that a lost update would show. */
const COUNT_AT = PAGE_HEADER_BYTES + 16;
const LOCK_TIMEOUT_MS = 60_000;
const NO_READ_AHEAD = 0;

export interface Job {
  url: string;
  firstPage: number;
  client: number;
  workload: WorkloadName;
  hotWrite: number;
  consistency: Consistency;
  cachePages: number;
}

export interface Tally {
  seconds: number;
  commits: number;
  aborts: number;
  accesses: number;
  misses: number;
  messages: number;
  messageBytes: number;
}

class Client {
  /** Those of every transaction that has committed. */
  writes = 0;
  readonly pages: PageClient;
  private readonly service: ReturnType<typeof connectRemote>;
  private readonly done = { commits: 0, aborts: 0, accesses: 0 };

  constructor(url: string, consistency: Consistency, cachePages: number) {
    const settings = { consistency, readOnly: false, lockTimeoutMs: LOCK_TIMEOUT_MS, token: '' };
    this.service = connectRemote(url, settings, NO_READ_AHEAD);
    this.pages = new PageClient(this.service, { cachePages, scheme: RANGE_LOGGING });
  }

  get tally(): Tally {
    const seconds = performance.now() / 1000;
    return { seconds, ...this.done, ...this.service.traffic(), misses: this.service.misses };
  }

  /** One that is rolled back runs again with the same pages. */
  transact(body: () => void): void {
    retrying(() => {
      this.pages.begin();
      try {
        body();
        this.pages.commit();
        this.done.commits++;
      } catch (error) {
        this.pages.abort();
        if (error instanceof QuickStoreError) this.done.aborts++;
        throw error;
      }
    }, Infinity);
  }

  run(workload: Workload, firstPage: number): void {
    const accesses = drawTransaction(workload);
    this.transact(() =>
      accesses.forEach((isWrite, page) => {
        const frame = this.pages.fetch((firstPage + page) as PageId);
        this.done.accesses++;
        if (!isWrite) return;
        this.pages.announce(frame, COUNT_AT, COUNT_AT + 4);
        frame.view.setUint32(COUNT_AT, frame.view.getUint32(COUNT_AT, true) + 1, true);
      }),
    );
    accesses.forEach((isWrite) => (this.writes += Number(isWrite)));
  }
}

function withClient<T>(url: string, body: (pages: PageClient) => T): T {
  const { pages } = new Client(url, 'cb-read', DATABASE_PAGES);
  pages.begin();
  const result = body(pages);
  pages.commit();
  pages.close();
  return result;
}

let client: Client;
let step: () => void;
let before: Tally;
let running: NodeJS.Immediate | undefined;

function sinceRunBegan(): Tally {
  const { tally } = client;
  for (const name of Object.keys(tally) as (keyof Tally)[]) tally[name] -= before[name];
  return tally;
}

const commands = {
  /** Returns the first page. */
  create: (url: string): number =>
    withClient(url, (pages) =>
      Array.from({ length: DATABASE_PAGES }, () => pages.allocate().page),
    )[0],
  countWrites: ({ url, firstPage }: Pick<Job, 'url' | 'firstPage'>): number =>
    withClient(url, (pages) => {
      let sum = 0;
      for (let page = firstPage; page < firstPage + DATABASE_PAGES; page++) {
        sum += pages.fetch(page as PageId).view.getUint32(COUNT_AT, true);
      }
      return sum;
    }),
  connect(job: Job): void {
    const workload = WORKLOADS[job.workload](job.client, job.hotWrite);
    client = new Client(job.url, job.consistency, job.cachePages);
    step = () => client.run(workload, job.firstPage);
  },
  /** Counts afresh, and answers once it has done so much. It goes on all the same, as the others may not have. */
  run({ seconds, commits }: Pick<Tally, 'seconds' | 'commits'>): Promise<void> {
    clearImmediate(running);
    before = client.tally;
    return new Promise((resolve) => {
      const next = (): void => {
        step();
        const done = sinceRunBegan();
        if (done.seconds >= seconds && done.commits >= commits) resolve();
        running = setImmediate(next);
      };
      next();
    });
  },
  stop(): Tally {
    clearImmediate(running);
    return sinceRunBegan();
  },
  /** Returns how many writes it has made. */
  close(): number {
    client.pages.close();
    return client.writes;
  },
};
export type Commands = typeof commands;

serve(commands);
process.on('disconnect', () => clearImmediate(running));
