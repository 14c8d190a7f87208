/** Values of every type, indexes, deletion and savepoints, through the public API. */
import type { RecoveryScheme } from '../../../quickstore/index.js';
import { FIRST_RELEASE } from '../../../quickstore/transaction/semantics.js';
import { Gadget, Thing } from '../../support/everything.js';
import { storeOn } from '../../support/layers.js';
import {
  cloneThings,
  describeThings,
  plainWorld,
  runStep,
  type World,
} from '../../support/random-program.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import { sessionOn } from './store-session.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';

const ROLL_BACK = new Error('roll back to the savepoint');

export const valueWorkload: Workload<Thing[]> = {
  schemes: RECOVERY_SCHEMES,
  empty: () => [],
  copy: cloneThings,
  describe: describeThings,

  open(service, scheme, options) {
    const store = storeOn(
      service,
      {
        classes: [Gadget],
        recovery: scheme as RecoveryScheme,
        cacheMb: options.pick([0.03, 0.06, 1]),
        recoveryBufferMb: options.pick([0.001, 0.02, 1]),
      },
      { ...FIRST_RELEASE, newFormat: options.pick([1, 2] as const) },
    );
    const world = store as unknown as World;
    return {
      ...sessionOn(store),

      change(model, random) {
        store.root.things ??= [];
        const [seed, scale] = [random.below(2 ** 31), random.pick([10, 10, 200])];
        if (random.chance(0.8))
          return void [world, plainWorld(model)].map((w) => runStep(w, seed, scale));
        try {
          store.transaction(() => {
            runStep(world, seed, scale);
            throw ROLL_BACK;
          });
        } catch (error) {
          if (error !== ROLL_BACK) throw error;
        }
      },

      read: () =>
        store.read(() => {
          const things = [...(store.root.things ?? [])];
          if (store.count(Thing) !== things.length) throw new Error('the extent is wrong');
          return cloneThings(things);
        }),
    };
  },
};
