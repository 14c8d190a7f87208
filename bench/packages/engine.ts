/** What the packages workload asks of an engine. */
import type { Dependency, Entry, Questions } from './catalogue.js';
import type { EngineName, QueryName } from './parameters.js';

export interface Place {
  engine: EngineName;
  directory: string;
  /** Left out, the engine has its default. */
  cacheMb?: number;
  /** Whether QuickStore makes objects with `store.create`, and not with `new`. */
  creates: boolean;
  /** The folder that the native peers are required from. */
  peers: string;
}

export interface Contents {
  entries: Entry[];
  /** The names of a target and of a package that depends on it. */
  dependants: [string, string][];
  /** A word, and the name of a package that has it. */
  words: [string, string][];
}

/** Each method is one transaction. A query gives its lines in any order. */
export interface Engine extends Record<QueryName, (questions: Questions) => string[]> {
  /** Adds, changes and removes packages, until it holds just these. */
  import(catalogue: readonly Entry[]): void;
  dependenciesOf(name: string): Dependency<string>[];
  contents(): Contents;
  close(): void;
}

/** Loads its code, and returns what opens it. */
export type Loader = (place: Place) => () => Engine;
