/** Delete rules, back-links and indexes of terms. Some openings drop the declared indexes, and others build them. */
import type { RecoveryScheme } from '../../../quickstore/index.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';
import { CURRENT } from '../../../quickstore/transaction/semantics.js';
import { cloneTwins, type Twin } from '../../queries/harness/model.js';
import { classesOf, randomSchema } from '../../queries/harness/schema.js';
import { describeTwins, World } from '../../queries/harness/world.js';
import { storeOn } from '../../support/layers.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import { sessionOn } from './store-session.js';

/** Its schema has every rule, and every kind of index. */
const SCHEMA_SEED = 23;

const schemas = [true, true, true, false].map((isIndexed) =>
  randomSchema(new Random(SCHEMA_SEED), isIndexed, 0.9),
);

export const relationWorkload: Workload<Twin[]> = {
  schemes: RECOVERY_SCHEMES,
  empty: () => [],
  copy: cloneTwins,
  describe: describeTwins,

  open(service, scheme, random) {
    const schema = random.pick(schemas);
    const options = {
      classes: classesOf(schema),
      recovery: scheme as RecoveryScheme,
      cacheMb: random.pick([0.05, 1]),
      recoveryBufferMb: random.pick([0.001, 0.02, 1]),
    };
    const store = storeOn(service, options, { ...CURRENT, guardsSchema: false });
    return {
      ...sessionOn(store),

      change(model, random) {
        const world = new World(schema, store, model);
        if (random.chance(0.8)) world.change(random, 20);
        else world.transaction(false, () => world.change(random, 20));
      },

      read: () =>
        store.read(() => {
          const twins = new World(schema, store).read();
          new World(schema, store, twins).check();
          return twins;
        }),
    };
  },
};
