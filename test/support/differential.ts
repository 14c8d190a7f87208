import { expect } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import type { PageService } from '../../core/page/page-service.js';
import type { Store } from '../../quickstore/index.js';
import { Gadget, Thing } from './everything.js';
import { serviceOn, storeOn } from './layers.js';
import { cloneThings, describeThings, plainWorld, runStep, type World } from './random-program.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { RECOVERY_SCHEMES, type AnyRoot } from './stores.js';

const ROLL_BACK = new Error('roll back');

interface Observer {
  scale: number;
  listenTo(store: Store<AnyRoot>): unknown;
  afterTransaction(store: Store<AnyRoot>): unknown;
}

/** Runs a random program on plain objects and on stored ones, and expects them to agree. */
export function runDifferential(
  seed: number,
  connect?: (random: Random) => PageService,
  observer?: Observer,
) {
  const random = new Random(seed);
  const disk = new MemoryDisk();
  const open = () =>
    storeOn(connect?.(random) ?? serviceOn(disk, { poolPages: 64, checkpointBytes: 1e6 }), {
      classes: [Gadget],
      recovery: random.pick(RECOVERY_SCHEMES),
      cacheMb: random.pick([0.01, 0.1, 8]),
      recoveryBufferMb: random.pick([0.01, 8]),
    });
  const scale = observer?.scale ?? random.pick([10, 10, 300]);
  let store = open();
  let plain = plainWorld([]);
  store.transaction(() => (store.root.things = []));
  observer?.listenTo(store);

  const compare = () => {
    expect(describeThings(store.root.things)).toEqual(describeThings(plain.root.things));
    const serials = (things: Thing[]) => things.map(({ serial }) => serial);
    const byDate = store.find(Thing, { where: { when: { gte: new Date(2) } } });
    const expected = plain.root.things.filter(({ when }) => when.getTime() >= 2);
    expect(serials(byDate).sort()).toEqual(serials(expected).sort());
    expect(serials(store.find(Thing, { orderBy: { serial: 'asc' } }))).toEqual(
      serials(plain.root.things),
    );
  };
  const transaction = (depth: number) => {
    const before = cloneThings(plain.root.things);
    try {
      store.transaction(() => {
        for (let steps = random.between(1, 8); steps > 0; steps--) {
          const stepSeed = random.below(2 ** 31);
          if (depth < 3 && random.chance(0.15)) transaction(depth + 1);
          else
            expect(runStep(store as unknown as World, stepSeed, scale)).toBe(
              runStep(plain, stepSeed, scale),
            );
          if (random.chance(0.1)) compare();
        }
        if (random.chance(0.3)) throw ROLL_BACK;
      });
    } catch (error) {
      if (error !== ROLL_BACK) throw error;
      plain = plainWorld(before);
      compare();
    }
  };

  for (let round = 0; round < 25; round++) {
    transaction(0);
    observer?.afterTransaction(store);
    if (random.chance(0.8)) continue;
    expect(store.verify().problems).toEqual([]);
    store.close();
    store = open();
    observer?.listenTo(store);
    compare();
  }
  compare();
  expect(store.verify().problems).toEqual([]);
  store.close();
}
