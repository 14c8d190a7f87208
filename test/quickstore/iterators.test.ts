import { describe, expect, test } from 'vitest';
import { define, QuickStoreError, t } from '../../quickstore/index.js';
import { expectCode, openChecked, rolledBack, scratch } from '../support/stores.js';

let isRefusing = false;

class Item {
  n = 0;
}
define(Item, {
  name: 'Item',
  fields: { n: t.int32 },
  transient: {
    mood() {
      if (isRefusing) throw new Error('not now');
    },
  },
});

const COUNT = 600;
const EVERY = Array.from({ length: COUNT }, (_, n) => n);
const conflict = () => new QuickStoreError('CONFLICT', 'Run it again.');

function withItems() {
  const store = openChecked(':memory:', { classes: [Item] });
  store.transaction(() => {
    const list = (store.root.list = EVERY.map((n) => store.create(Item, { n })));
    store.root.set = new Set(list);
    store.root.map = new Map(list.map((item) => [item.n, item]));
  });
  return store;
}

type Store = ReturnType<typeof withItems>;
type Step = Item | number | [number, Item];

const ITERATORS: Record<string, (store: Store) => Iterator<Step>> = {
  all: (store) => store.all(Item),
  list: ({ root }) => root.list[Symbol.iterator](),
  'list.keys': ({ root }) => root.list.keys(),
  'list.values': ({ root }) => root.list.values(),
  'list.entries': ({ root }) => root.list.entries(),
  Set: ({ root }) => root.set.values(),
  Map: ({ root }) => root.map.entries(),
};

function take(iterator: Iterator<Step>, count: number) {
  const taken: number[] = [];
  for (let step; taken.length < count && !(step = iterator.next()).done;) {
    const { value } = step;
    taken.push(typeof value === 'number' ? value : Array.isArray(value) ? value[1].n : value.n);
  }
  return taken;
}

/** Fails the first so many attempts. */
function failing<T>(times: number, body: () => T) {
  return () => {
    const result = body();
    if (times-- > 0) throw conflict();
    return result;
  };
}

describe.each(Object.keys(ITERATORS))('the iterator of %s', (name) => {
  test('goes back when an attempt is run again, from its end too', () => {
    const store = withItems();
    let iterator: Iterator<Step>;
    const batch = () => take((iterator ??= ITERATORS[name](store)), 250);
    const batches = [
      store.transaction(failing(1, batch)),
      store.read(failing(2, batch)),
      store.transaction(failing(1, () => store.transaction(batch))),
    ];
    expect(batches.flat()).toEqual(EVERY);
  });

  test("goes back for another store's attempt, past the transactions inside that", () => {
    const [source, target] = [withItems(), openChecked(':memory:')];
    const iterator = ITERATORS[name](source);
    const inner = (failures: number) => source.read(failing(failures, () => take(iterator, 2)));
    const first = take(iterator, 1);
    const copied = target.transaction(failing(1, () => [inner(1), take(iterator, 1), inner(0)]));
    expect([first, copied, take(iterator, 1)]).toEqual([[0], [[1, 2], [3], [4, 5]], [6]]);
  });

  test('stays where it is after any other rollback', () => {
    const store = withItems();
    const iterator = ITERATORS[name](store);
    rolledBack(store, () => take(iterator, 2));
    store.transaction(() => rolledBack(store, () => take(iterator, 2)));
    const lastAttempt = failing(Infinity, () => take(iterator, 2));
    expectCode('CONFLICT', () => store.transaction(lastAttempt, { retries: 1 }));
    expect(take(iterator, 1)).toEqual([6]);
  });
});

test.each(Object.keys(ITERATORS).filter((name) => name !== 'list.keys'))(
  'a step that throws is taken again: %s',
  (name) => {
    const store = withItems();
    const directory = `${scratch()}/copy`;
    store.backup(directory);
    const iterator = ITERATORS[name](openChecked(directory, { classes: [Item] }));
    const first = take(iterator, 3);
    isRefusing = true;
    try {
      expect(() => iterator.next()).toThrow('not now');
    } finally {
      isRefusing = false;
    }
    expect([...first, ...take(iterator, Infinity)]).toEqual(EVERY);
  },
);

test('`all` ends with a loop that is left, unless that attempt is run again', () => {
  const store = withItems();
  const items = store.all(Item);
  const firstOf = () => {
    for (const { n } of items) return n;
  };
  expect([store.read(failing(1, firstOf)), items.next().done]).toEqual([0, true]);
});

test('`all` gives an object whose deletion was rolled back before its turn', () => {
  const store = withItems();
  const items = store.all(Item);
  rolledBack(store, () => (store.delete(store.root.list[1]), items.next()));
  expect(take(items, 2)).toEqual([1, 2]);
});

test("a Set's iterator keeps its place as the Set is detached, retried and attached again", () => {
  const store = withItems();
  const iterator = store.root.set.values();
  const taken = take(iterator, 1);
  rolledBack(store, () => ((store.root.set = null), taken.push(...take(iterator, 2))));
  taken.push(...take(iterator, 1));
  store.transaction(() => (store.root.set = null));
  taken.push(...take(iterator, 1), ...store.read(failing(1, () => take(iterator, 2))));
  expect([...taken, ...take(iterator, Infinity)]).toEqual(EVERY);
});
