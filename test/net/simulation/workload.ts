import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import type { Report } from './simulated-client.js';

/** What the simulated clients do. A plan is whatever application.js takes. */
export interface Workload {
  /** It replays a seed. */
  testFile: string;
  /** Whether its lists are those of indexed-lists.js. Most clients then have the default algorithm. */
  isIndexed?: boolean;
  /** The plans of the first client and of the last, which each run alone and with no faults. */
  create: unknown;
  read: unknown;
  planFor(random: Random, client: number, nextSerial: () => number): unknown;
  /** Throws if the run was wrong. `last` is the last client's report. */
  check(reports: Report[], last: Report, count: (event: string) => void): void;
}
