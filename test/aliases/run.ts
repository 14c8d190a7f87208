/** Runs a random program with aliases on plain objects and on stored ones, and expects them to agree. */
import { expect } from 'vitest';
import type { OpenOptions, Store } from '../../quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { RECOVERY_SCHEMES, type AnyRoot } from '../support/stores.js';
import { describe, Model } from './model.js';
import type * as Program from './program.js';

const ROLL_BACK = new Error('roll back');

export interface Run {
  program: typeof Program;
  open(options: OpenOptions): Store<AnyRoot>;
  /** Whether each transaction first has so much pending that its originals are watched. */
  isCrowded?: boolean;
  afterTransaction?(store: Store<AnyRoot>): void;
}

/** Returns how its rollbacks of savepoints ended. */
export function runAliases(seed: number, { program, open, isCrowded, afterTransaction }: Run) {
  const { Item } = program;
  const random = new Random(seed);
  const reopen = () =>
    open({
      classes: [Item],
      recovery: random.pick(RECOVERY_SCHEMES),
      cacheMb: random.pick([0.01, 8]),
      recoveryBufferMb: random.pick([0.01, 8]),
    });
  let store = reopen();
  store.transaction(() => (store.root.items = []));
  afterTransaction?.(store);
  const model = new Model(program);
  const plain = model.world;
  const stored: Program.World = {
    get root() {
      return store.root as Program.World['root'];
    },
    aliases: [],
    add: (item) => store.add(item),
    create: (serial) => store.create(Item, { serial }),
    delete: (item) => store.delete(item),
  };
  const outcomes = { restored: 0, doomed: 0 };

  const keepAliases = (isKept: (value: object) => boolean) => {
    stored.aliases = stored.aliases.filter((_, i) => isKept(plain.aliases[i].value));
    plain.aliases = plain.aliases.filter(({ value }) => isKept(value));
  };
  const compare = () => expect(describe(stored), 'the two worlds agree').toEqual(describe(plain));
  const query = () => {
    const serials = (items: Program.Item[]) => items.map(({ serial }) => serial);
    const { items } = plain.root;
    const late = store.find(Item, { where: { when: { gte: new Date(2) } } });
    expect(serials(late).sort()).toEqual(serials(items.filter(({ when }) => +when >= 2)).sort());
    const named = store.count(Item, { where: { name: 'a' } });
    expect(named).toBe(items.filter(({ name }) => name === 'a').length);
    const last = store.find(Item, { orderBy: { serial: 'desc' }, limit: 2 });
    expect(serials(last)).toEqual(serials(items.toReversed().slice(0, 2)));
  };
  const crowd = () => {
    store.root.crowd = Array(17_000).fill(0);
    for (let i = 0; i < 8; i++) store.count(Item);
    delete store.root.crowd;
  };

  const transaction = (depth: number) => {
    const rollBack = model.savepoint();
    try {
      store.transaction(() => {
        if (depth === 0 && isCrowded) crowd();
        for (let steps = random.between(1, 12); steps > 0; steps--) {
          const stepSeed = random.below(2 ** 31);
          if (depth < 3 && random.chance(0.12)) transaction(depth + 1);
          else {
            const [seen, expected] = [stored, plain].map((world) =>
              program.runStep(world, new Random(stepSeed)),
            );
            expect(seen, 'the two worlds agree').toEqual(expected);
          }
          if (random.chance(0.15)) query();
          if (random.chance(0.15)) compare();
        }
        if (random.chance(0.25)) throw ROLL_BACK;
      });
      if (depth === 0) keepAliases(model.commit());
    } catch (error) {
      const isDoomed = !!isCrowded && /cannot tell whether/.test((error as Error).message);
      if (error !== ROLL_BACK && (!isDoomed || depth > 0)) throw error;
      keepAliases(rollBack(depth === 0));
      if (isDoomed) outcomes.doomed++;
      else if (depth > 0) outcomes.restored++;
    }
    // Outside a writing transaction, each read of bytes gives another copy.
    if (depth === 0) store.read(compare);
    else if (random.chance(0.5)) compare();
  };

  for (let round = 0; round < 30; round++) {
    transaction(0);
    afterTransaction?.(store);
    query();
    if (random.chance(0.85)) continue;
    expect(store.verify().problems).toEqual([]);
    store.close();
    store = reopen();
    keepAliases(() => false);
  }
  expect(store.verify().problems).toEqual([]);
  store.close();
  return outcomes;
}
