import type { Database } from './database.js';
import type { Size } from './sizes.js';

/** OO7 swaps x and y. The QuickStore paper adds 1 to both, so that every update changes the page. */
export const UPDATE_MODES = ['increment', 'swap'] as const;
export type UpdateMode = (typeof UPDATE_MODES)[number];

export interface Setting {
  readonly size: Size;
  readonly connections: number;
  readonly update: UpdateMode;
}

export type Step = (database: Database, setting: Setting) => number;

/** Ordinary code over the objects, stored or not, which returns a count. */
export interface Operation {
  readonly writes: boolean;
  readonly run: Step;
  /** Takes the fresh database to the one that the operation starts from. */
  readonly prepare?: Step;
  /** Takes a run back, where another could not otherwise do the same work. */
  readonly undo?: Step;
}

export function reading(run: Step): Operation {
  return { writes: false, run };
}

export function writing(run: Step, rest?: Pick<Operation, 'prepare' | 'undo'>): Operation {
  return { writes: true, run, ...rest };
}

/** Reads a field of an object that qualifies, and counts it. */
export function touch(object: { id: number } | undefined): number {
  return object && object.id > 0 ? 1 : 0;
}
