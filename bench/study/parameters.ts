import type { OperationName } from '../../oo7/operations.js';
import type { Consistency } from '../../quickstore/index.js';
import type { Finding } from '../findings.js';
import type { Report } from '../machine.js';
import type { Experiment } from './experiments.js';

/** Each takes a level off the tree of assemblies, so that a composite part is visited as often as before. */
export const SHRINKS = [1, 3, 9, 27] as const;

export interface StudyParameters {
  quick?: boolean;
  clients: number[];
  experiments: Experiment['id'][];
  rounds: number;
  consistency: Consistency;
  /** How many times smaller than the paper's the big database is, and so all memory. */
  shrink: (typeof SHRINKS)[number];
  /** What the slow disk takes for a page. */
  diskMs: number;
}

export interface Result {
  experiment: string;
  system: string;
  op: OperationName;
  clients: number;
  /** Over the rounds, the geometric mean of each one's median. */
  medianMs: number;
  /** Of all the clients. */
  perSecond: number;
  logBytes: number;
  pagesShipped: number;
  bytesShipped: number;
  messages: number;
  logRecords: number;
  /** The interval of `medianMs`. */
  lowMs: number;
  highMs: number;
}

export interface StudyReport extends Report<StudyParameters, Result> {
  findings: Finding[];
}
