/** OO7's operations. Each is ordinary code over the objects, stored or not, and returns a count. */
import type { Action, AtomicPart, Module } from './schema.js';

/** OO7 swaps x and y. The QuickStore paper adds 1 to both, so that every update changes the page. */
export const UPDATE_MODES = ['increment', 'swap'] as const;
export type UpdateMode = (typeof UPDATE_MODES)[number];

export interface Operation {
  readonly writes: boolean;
  run(module: Module, mode: UpdateMode): number;
}

const UPDATES: Record<UpdateMode, Action> = {
  increment(part) {
    part.increment();
    return 1;
  },
  swap(part) {
    part.swap();
    return 1;
  },
};

function traverse(module: Module, action: Action): number {
  return module.designRoot.walk((composite) => composite.search(action));
}

function touch(part: AtomicPart): number {
  return part.id > 0 ? 1 : 0;
}

export const OPERATIONS = {
  /** Visits every atomic part. */
  T1: { writes: false, run: (module) => traverse(module, touch) },

  /** As T1, and updates each composite's root part. */
  T2A: {
    writes: true,
    run(module, mode) {
      const update = UPDATES[mode];
      return module.designRoot.walk((composite) => {
        const { rootPart } = composite;
        return composite.search((part) => (part === rootPart ? update(part) : 0));
      });
    },
  },

  /** Updates every part. */
  T2B: { writes: true, run: (module, mode) => traverse(module, UPDATES[mode]) },

  /** Updates every part four times. */
  T2C: {
    writes: true,
    run(module, mode) {
      const update = UPDATES[mode];
      return traverse(module, (part) => update(part) + update(part) + update(part) + update(part));
    },
  },

  /** Visits the root parts alone. */
  T6: {
    writes: false,
    run: (module) => module.designRoot.walk((composite) => touch(composite.rootPart)),
  },
} satisfies Record<string, Operation>;

export type OperationName = keyof typeof OPERATIONS;
