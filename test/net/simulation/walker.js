// A simulated client that uses the object layer. It takes every kind of iterator through the same
// items, a few in each transaction, and leaves the retrying to the engine.
import { readOptions } from '../../../build/core/base/options.js';
import { attempts } from '../../../build/core/base/retry.js';
import { define, t } from '../../../build/quickstore/index.js';
import { resolveClasses } from '../../../build/quickstore/schema/class-model.js';
import { mapStore } from '../../../build/quickstore/store/map-store.js';
import { OPEN_RULES } from '../../../build/quickstore/store/options.js';
import { CURRENT } from '../../../build/quickstore/transaction/semantics.js';

// The pauses between attempts, and the seed of a new store's hashes, must not be left to chance.
Math.random = () => 0;

class Item {}
define(Item, { name: 'Item', fields: { n: t.int32, padding: t.string, marks: t.list(t.int32) } });

const ITERATORS = {
  all: (store) => store.all(Item),
  list: (store) => store.root.list[Symbol.iterator](),
  values: (store) => store.root.list.values(),
  set: (store) => store.root.set.values(),
};
const NO_ATTEMPT = attempts.current;
const FOR_EVER = { retries: Infinity };

export function walk(service, { recovery, cachePages, plan }, pause, report) {
  const options = {
    recovery: recovery === 'ranges' ? undefined : recovery,
    cacheMb: cachePages / 128,
  };
  const store = mapStore(
    service,
    resolveClasses([Item]),
    readOptions(options, OPEN_RULES),
    CURRENT,
  );
  if (plan.items) {
    store.transaction(() => {
      const make = (_, n) => store.create(Item, { n, padding: '.'.repeat(1000) });
      store.root.list = Array.from({ length: plan.items }, make);
      store.root.set = new Set(store.root.list);
    });
  } else if (plan.isLast) {
    report({ final: store.read(() => store.root.list.map(({ marks }) => [...marks])) });
  } else {
    takeThrough(store, plan, pause, report);
  }
  store.close();
}

function takeThrough(store, { walker, kind, batch, marks, hidesAttempts }, pause, report) {
  let items;
  for (let isDone = false; !isDone;) {
    let tries = 0;
    const step = () => {
      tries++;
      // A fault to plant: the iterators never learn which attempt they are in.
      if (hidesAttempts) attempts.current = NO_ATTEMPT;
      items ??= ITERATORS[kind](store);
      const seen = [];
      for (let next; seen.length < batch && !(next = items.next()).done;) {
        pause('turn');
        seen.push(next.value.n);
        if (marks) next.value.marks.push(walker);
      }
      return seen;
    };
    const seen = marks ? store.transaction(step, FOR_EVER) : store.read(step, FOR_EVER);
    isDone = seen.length < batch;
    report({ batch: { walker, seen, isDone, attempts: tries, marks } });
  }
}
