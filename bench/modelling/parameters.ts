import type { Report } from '../machine.js';

export const USUAL_WAYS = [
  'ref',
  'list-of-refs',
  'set-of-refs',
  'map-to-refs',
  'map-from-refs',
  'list-of-structs',
  'list-of-numbers',
  'list-of-strings',
  'short-string',
  'long-string',
  'any',
] as const;
export const WAY_NAMES = [...USUAL_WAYS, 'large-map'] as const;
export type WayName = (typeof WAY_NAMES)[number];

export interface Parameters {
  ways: WayName[];
  elements: number;
  treeNodes: number;
  mapEntries: number[];
  /** How many warm walks are timed. */
  runs: number;
  /** How many new processes time the storing, and the cold walk. */
  coldRuns: number;
  /** A directory for CPU profiles. */
  profile?: string;
}

export interface Result {
  way: WayName;
  elements: number;
  /** Making the objects and storing them, from opening to closing. */
  storeMs: number;
  /** The first walk in a new process, opening included. */
  coldMs: number;
  /** Null for a large Map, which is walked only once. */
  warmMs: number | null;
  /** The same over plain objects: making them, the first walk, and the later ones. */
  heapMakeMs: number;
  heapColdMs: number;
  heapWarmMs: number | null;
  /** The pages that the store has over one of as many bare objects. */
  bytesPerElement: number;
  logBytes: number;
  /** Of the closed store. */
  diskBytes: number;
  /** Of the process that stored. */
  peakMb: number;
}

export type ModellingReport = Report<Parameters, Result>;
