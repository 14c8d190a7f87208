import type { Consistency } from '../../core/index.js';
import type { Report } from '../machine.js';
import type { WorkloadName } from './workloads.js';

export interface Parameters {
  workloads: WorkloadName[];
  consistency: Consistency[];
  clients: number[];
  cachePercent: number[];
  hotWrite: number | number[];
  /** The least that a round lasts, and that each client commits in it. */
  seconds: number;
  commits: number;
  rounds: number;
  linkMbps?: number;
}

/** What the algorithms are compared under. */
export interface Setting {
  workload: WorkloadName;
  cachePercent: number;
  clients: number;
  /** Null but for HICON. */
  hotWrite: number | null;
}

export interface Result extends Setting {
  consistency: Consistency;
  /** The geometric mean of the rounds. */
  commitsPerSecond: number;
  messagesPerCommit: number;
  bytesPerCommit: number;
  hitRate: number;
  abortsPerCommit: number;
  /** The interval of `commitsPerSecond`. */
  lowPerSecond: number;
  highPerSecond: number;
  /** Over all the rounds, of the client that made fewest. */
  fewestCommits: number;
  /** Null but for FEED. The readers' are those of one of them, and there may be none. */
  writerPerSecond: number | null;
  writerMessages: number | null;
  readerPerSecond: number | null;
  readerMessages: number | null;
  readerHitRate: number | null;
}

export type CachingReport = Report<Parameters, Result>;
