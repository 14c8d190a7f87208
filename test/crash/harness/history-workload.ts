/** A store with a history of a few commits, which must have just what has been committed. */
import assert from 'node:assert/strict';
import { define, t, type RecoveryScheme, type Store } from '../../../quickstore/index.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';
import { CURRENT } from '../../../quickstore/transaction/semantics.js';
import { storeOn } from '../../support/layers.js';
import { RECOVERY_SCHEMES, type AnyRoot } from '../../support/stores.js';
import { sessionOn } from './store-session.js';

const Memo = define(class {}, {
  name: 'Memo',
  fields: { key: { type: t.int32, index: 'unique' }, lines: t.list(t.string) },
});

/** The lines of each memo, by its key. The serial counts the changes. */
interface Model {
  serial: number;
  memos: Record<number, string[]>;
}

const memosOf = (store: Store<AnyRoot>) =>
  Object.fromEntries(store.find<AnyRoot>(Memo).map(({ key, lines }) => [key, [...lines]]));

/** Each commit moves the serial on, so the history must lead up to the store's, with no step left out. */
function checkHistory(store: Store<AnyRoot>) {
  let serial: unknown;
  for (const { changes } of store.history({ object: store.root })) {
    if (serial !== undefined)
      assert.equal(changes[0].before, serial, 'the history has every commit');
    serial = changes[0].after;
  }
  assert.equal(serial, store.root.serial, 'the history has the last commit');
}

export const historyWorkload: Workload<Model, RecoveryScheme> = {
  schemes: RECOVERY_SCHEMES,
  empty: () => ({ serial: 0, memos: {} }),
  copy: structuredClone,

  open(service, recovery, random) {
    const history = { commits: random.pick([3, 12]) };
    const memory = { cacheMb: random.pick([0.05, 1]), recoveryBufferMb: random.pick([0.001, 1]) };
    const store = storeOn(service, { classes: [Memo], history, recovery, ...memory }, CURRENT);
    return {
      ...sessionOn(store),

      change(model, random) {
        const key = random.below(8);
        const memo = store.findOne<AnyRoot>(Memo, { where: { key } });
        const line = `${model.serial}`.padEnd(random.pick([5, 300, 3000]), '.');
        const [last] = store.history({ reverse: true, limit: 1 });
        if (last?.changes[0].after === model.serial && random.chance(0.2)) {
          store.revert(last.commit);
          model.memos = memosOf(store);
        } else if (!memo) {
          store.create(Memo, { key, lines: (model.memos[key] = [line]).slice() });
        } else if (random.chance(0.25)) {
          store.delete(memo);
          delete model.memos[key];
        } else {
          const [start, count] = [random.below(memo.lines.length), random.below(2)];
          for (const lines of [memo.lines, model.memos[key]]) lines.splice(start, count, line);
        }
        store.root.serial = ++model.serial;
      },

      read: () =>
        store.read(
          () => (checkHistory(store), { serial: store.root.serial ?? 0, memos: memosOf(store) }),
        ),
    };
  },
};
