import type { Database } from './database.js';
import { reading, touch, writing, type Step, type UpdateMode } from './operation.js';
import { Random } from './random.js';
import type { Action, Assembly, Module, Visit } from './schema.js';
import { countsOf } from './sizes.js';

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

const toggleDate: Action = (part) => {
  part.toggleDate();
  return 1;
};

function onEachModule(
  { root, client, clients }: Database,
  count: (module: Module) => number,
): number {
  const { modules } = root;
  let total = 0;
  for (let i = client; i < modules.length; i += clients) total += count(modules[i]);
  return total;
}

function walk(database: Database, visit: Visit): number {
  return onEachModule(database, ({ designRoot }) => designRoot.walk(visit));
}

function onEachPart(database: Database, action: Action): number {
  return walk(database, (composite) => composite.search(action));
}

/** It still visits every part. */
function onRootParts(database: Database, action: Action): number {
  return walk(database, (composite) => {
    const { rootPart } = composite;
    return composite.search((part) => (part === rootPart ? action(part) : 0));
  });
}

function fourTimes(action: Action): Action {
  return (part) => action(part) + action(part) + action(part) + action(part);
}

function countCapitalIs(text: string): number {
  let count = 0;
  for (let at = -1; (at = text.indexOf('I', at + 1)) >= 0;) count++;
  return count;
}

function replacingStart(old: string, replacement: string): Step {
  return (database) =>
    walk(database, ({ documentation }) => {
      const { text } = documentation;
      if (!text.startsWith(old)) return 0;
      documentation.text = replacement + text.slice(old.length);
      return 1;
    });
}

export const TRAVERSALS = {
  /** Visits every atomic part. */
  T1: reading((database) => onEachPart(database, touch)),

  /** Updates x and y: of each composite's root part, of every part, of every part four times. */
  T2A: writing((database, { update }) => onRootParts(database, UPDATES[update])),
  T2B: writing((database, { update }) => onEachPart(database, UPDATES[update])),
  T2C: writing((database, { update }) => onEachPart(database, fourTimes(UPDATES[update]))),

  /** The same, but of the date, which is indexed. Four toggles cancel out, so T3C leaves nothing to write. */
  T3A: writing((database) => onRootParts(database, toggleDate)),
  T3B: writing((database) => onEachPart(database, toggleDate)),
  T3C: writing((database) => onEachPart(database, fourTimes(toggleDate))),

  T4: reading((database) =>
    walk(database, ({ documentation }) => countCapitalIs(documentation.text)),
  ),
  T5: writing(replacingStart('I am', 'This is'), { undo: replacingStart('This is', 'I am') }),

  /** Visits the root parts alone. */
  T6: reading((database) => walk(database, (composite) => touch(composite.rootPart))),

  /** From a random part up to the root. */
  T7: reading((database, { size }) => {
    const part = database.atomicPart(1 + new Random().below(countsOf(size).atomicParts))!;
    const visited = new Set<Assembly>();
    for (const base of part.partOf.usedInPriv) {
      for (let at: Assembly | null = base; at && !visited.has(at); at = at.superAssembly)
        visited.add(at);
    }
    return visited.size;
  }),

  T8: reading((database) => onEachModule(database, ({ manual }) => countCapitalIs(manual.text))),
  T9: reading((database) =>
    onEachModule(database, ({ manual: { text } }) => (text[0] === text.at(-1) ? 1 : 0)),
  ),

  /** An update of what the same transaction has already read. */
  CU: writing((database, { update }) => {
    onEachPart(database, touch);
    return onRootParts(database, UPDATES[update]);
  }),
};
