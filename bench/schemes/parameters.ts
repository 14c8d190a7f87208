import type { UpdateMode } from '../../oo7/operation.js';
import type { SizeName } from '../../oo7/sizes.js';
import type { OpenOptions } from '../../quickstore/index.js';
import type { Machine } from '../machine.js';

export const PEERS = ['heap', 'sqlite', 'lmdb', 'sqlite-cached', 'lmdb-cached'] as const;
export type Peer = (typeof PEERS)[number];
export type EngineName = 'quickstore' | Peer;

/** Asking for a native peer asks for the one that keeps its objects too. */
export function withCachedPeers(asked: readonly Peer[]): Peer[] {
  return PEERS.filter((peer) => asked.some((name) => peer.startsWith(name)));
}

export const DEFAULT_SCHEME = 'adaptive';

export const HOOK_POLICIES = ['paper', 'all', 'none'] as const;
export type HookPolicy = (typeof HOOK_POLICIES)[number];

/** In the QuickStore paper a page scheme takes write faults, and only a sub-page scheme has hooks. */
export function getsHooks(scheme: string, policy: HookPolicy): boolean {
  return policy === 'paper' ? /^(s[dl]-esm|sd-redo|adaptive)$/.test(scheme) : policy === 'all';
}

/** Whether a value of `--recovery` means a module. */
export function isPath(text: string): boolean {
  return /[\\/]|\.[cm]?[jt]sx?$/i.test(text);
}

/** As a number of clients. */
export const EMBEDDED = 0;

export interface Parameters extends Required<
  Pick<OpenOptions, 'cacheMb' | 'recoveryBufferMb' | 'serverCacheMb' | 'blockBytes' | 'consistency'>
> {
  ops: string[];
  /** Names of built-in schemes, and paths of modules. */
  recovery: string[];
  /** The path of a module, which takes OO7's place. */
  workload?: string;
  hooks: HookPolicy;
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

/** Null stands for anything else that a workload's operation returns. */
export type Count = number | string | boolean | null;

export interface Measurement extends Counters {
  /** What the operation returned on its first run. */
  count: Count;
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
  /** The name of the scheme. */
  recovery: string | null;
  op: string;
  clients: number;
  /** `medianMs` over that of plain objects in the same run. Null for a workload. */
  heapRatio: number | null;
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

/** The stores that did the same work. */
export interface Comparison extends Pick<Result, 'op' | 'clients' | 'served'> {
  /** The names of the schemes and the peers. */
  entrants: string[];
  /** Those that are not behind the quickest by more than the noise. */
  contenders: string[];
  winner: string | null;
}

export interface Report {
  machine: Machine;
  parameters: Parameters;
  results: Result[];
  generations: Generation[];
  comparisons: Comparison[];
}

export function hasPeers(results: readonly Result[]): boolean {
  return results.some(({ engine }) => engine !== 'heap' && engine !== 'quickstore');
}

/** What to call a scheme or a peer. Beside peers, a scheme is QuickStore, and is named only if there are others. */
export function labelsOf(results: readonly Result[]): (name: string) => string {
  const schemes = new Set(results.flatMap(({ recovery }) => recovery ?? []));
  return (name) => {
    if (!hasPeers(results) || !schemes.has(name)) return name;
    return schemes.size === 1 ? 'QuickStore' : `QuickStore (${name})`;
  };
}
