/** Collections of every stored form, in both formats, under `openStore`. */
import type { RecoveryScheme } from '../../../quickstore/index.js';
import { CURRENT } from '../../../quickstore/transaction/semantics.js';
import { contentsOf, copyOf, newRack, Rack, step } from '../../support/collection-program.js';
import { storeOn, type SchemeName } from '../../support/layers.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';

/** Its rack is made by the first change. */
type Model = { rack?: Rack };

export const collectionWorkload: Workload<Model, SchemeName> = {
  schemes: RECOVERY_SCHEMES,
  empty: () => ({}),
  copy: ({ rack }) => ({ rack: rack && copyOf(rack) }),
  describe: ({ rack }) => rack && contentsOf(rack),

  open(service, scheme, options) {
    const settings = {
      classes: [Rack],
      recovery: scheme as RecoveryScheme,
      cacheMb: options.pick([0.15, 1]),
      recoveryBufferMb: options.pick([0.02, 1]),
    };
    const store = storeOn(service, settings, {
      ...CURRENT,
      newFormat: options.pick([1, 2, 2] as const),
    });
    return {
      transaction: (body) => store.transaction(body),
      transactionAsync: (body) => store.transactionAsync(body),
      checkpoint: () => store.checkpoint(),
      verify: () => store.verify(),
      close: () => store.close(),

      change(model, random) {
        const seed = random.below(2 ** 31);
        for (const root of [store.root, model]) step((root.rack ??= newRack()), seed);
      },

      read: () => store.read(() => ({ rack: store.root.rack && copyOf(store.root.rack) })),
    };
  },
};
