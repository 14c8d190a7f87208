import type { UpdateMode } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import type { SizeName } from '../../oo7/sizes.js';
import type { OpenOptions, RecoveryScheme } from '../../quickstore/index.js';
import type { Machine } from '../machine.js';

export const PEERS = ['heap', 'sqlite', 'lmdb', 'sqlite-cached', 'lmdb-cached'] as const;
export type Peer = (typeof PEERS)[number];
export type EngineName = 'quickstore' | Peer;

/** Asking for a native peer asks for the one that keeps its objects too. */
export function withCachedPeers(asked: readonly Peer[]): Peer[] {
  return PEERS.filter((peer) => asked.some((name) => peer.startsWith(name)));
}

/** As a number of clients. */
export const EMBEDDED = 0;

export interface Parameters extends Required<
  Pick<OpenOptions, 'cacheMb' | 'recoveryBufferMb' | 'serverCacheMb' | 'blockBytes' | 'consistency'>
> {
  ops: OperationName[];
  recovery: RecoveryScheme[];
  peers: Peer[];
  /** How many share a server, in each run. Left out, there is no server. */
  clients?: number[];
  /** Of a PostgreSQL, which then takes the server's place. */
  location?: string;
  size: SizeName;
  connections: number;
  update: UpdateMode;
  /** How many warm transactions are timed. */
  runs: number;
  /** How many new processes time the generating, and each embedded engine from cold. */
  coldRuns: number;
  /** Whether each process makes its own database, and runs on the very objects that it made. */
  newObjects?: boolean;
  /** Whether the stores run the code that the transformer built. Plain objects never do. */
  transform: boolean;
}

export const COUNTER_NAMES = [
  'logBytes',
  'logRecords',
  'pagesShipped',
  'bytesShipped',
  'writeFaults',
  'hookCalls',
  'messages',
] as const;

/** Per warm transaction. */
export type Counters = Record<(typeof COUNTER_NAMES)[number], number>;

export interface Measurement extends Counters {
  /** What the operation returned on its first run. */
  count: number;
  /** The first run in a new process, opening the store included. */
  coldMs: number;
  medianMs: number;
  /** The quartiles of the warm times. */
  lowMs: number;
  highMs: number;
  /** Of the process. */
  peakMb: number;
}

export interface Result extends Measurement {
  engine: EngineName;
  recovery: RecoveryScheme | null;
  op: OperationName;
  clients: number;
  /** `medianMs` over that of plain objects in the same run. */
  heapRatio: number;
  served: boolean;
  /** Of the fresh database. */
  diskBytes: number;
  /** `medianMs` and `coldMs` over those of `sqlite`, if it is in the run. */
  sqliteRatio?: number;
  coldSqliteRatio?: number;
}

/** Making the database, in a new process, from opening to closing. */
export interface Generation {
  engine: EngineName;
  modules: number;
  ms: number;
  diskBytes: number;
  /** `ms` over that of `sqlite`, if it made a database of as many modules. */
  sqliteRatio?: number;
}

export interface Report {
  machine: Machine;
  parameters: Parameters;
  results: Result[];
  generations: Generation[];
}
