/** What a measuring process runs, be it OO7 or a user's workload, and on what. */
import type { Setting } from '../../oo7/operation.js';
import type { OpenOptions } from '../../quickstore/index.js';
import type { UserModule } from '../modules/user-module.js';
import type { NativePeer } from '../peers/peers.js';
import type { Count, Counters } from './parameters.js';

export type Work =
  { readonly setting: Setting; readonly transform: boolean } | { readonly workload: UserModule };

export interface StorePlace {
  readonly engine: 'quickstore';
  readonly location: string;
  readonly options: OpenOptions;
  /** It takes the place of the option `recovery`. */
  readonly scheme?: UserModule;
  /** Whether the update hooks of transformed code do anything. */
  readonly hooks: boolean;
}

export type Place =
  | { readonly engine: 'heap' }
  | StorePlace
  | { engine: NativePeer; location: string; packages: string; cacheMb: number };

/** One of those who share a database. Each counts from 0. */
export interface Seat {
  readonly client: number;
  readonly clients: number;
}

export const ALONE: Seat = { client: 0, clients: 1 };

/** An open database. Each step is a transaction of its own. */
export interface Session {
  /** Fills an empty database. It can hold on to what it made, so that none of it is loaded afresh. */
  generate(keepsObjects: boolean): void;
  /** Takes a fresh database to the one that the operation starts from. */
  prepare(op: string): void;
  run(op: string): Count;
  /** Takes a run back, where another could not otherwise do the same work. */
  undo(op: string): void;
  counters(): Partial<Counters>;
  close(): Promise<void> | void;
}

/** All that a cold run pays for is in this call. */
export type Opener = () => Session;
