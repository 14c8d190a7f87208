/** A transaction with more pending than a query or a savepoint can look over. */
import assert from 'node:assert';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { define, open, t, toPlain, type Store } from '../../quickstore/index.js';
import { Original } from '../../quickstore/transaction/original.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { expectCode, live, openChecked, rolledBack, type AnyRoot } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

class Part {
  declare note?: string;
  when = new Date(0);
  box = { inner: { n: 0 } };
  parts: Part[] = [];
  data = new Uint8Array(2);

  constructor(public name: string) {}
}
define(Part, {
  name: 'Part',
  fields: {
    name: { type: t.string, index: true },
    note: { type: t.optional(t.string), index: 'hash' },
    when: { type: t.date, index: true, default: new Date(0) },
    box: t.any,
    parts: t.list(t.ref(() => Part)),
    data: { type: t.bytes, default: new Uint8Array(2) },
  },
});
const classes = [Part];

const find = (store: Store<AnyRoot>, name: string) => store.findOne(Part, { where: { name } });

/** Returns the parts, and aliases of their values from before. */
function crowd(store: Store<AnyRoot>, count = 1500) {
  const parts = Array.from({ length: count }, (_, i) => new Part(`part ${i}`));
  const held = parts.map((part) => ({ ...part }));
  for (const part of parts) if (!find(store, part.name)) store.add(part);
  return { parts, held };
}

describe.each(['query', 'savepoint', 'bytes'])('with a %s in each round', (work) => {
  const itemsLookedAt = (rounds: number) => {
    const { store } = live({ classes });
    const olds = store.transaction(() =>
      Array.from({ length: rounds }, () => store.create(Part, { name: '' })),
    );
    let items = 0;
    const { holds } = Original.prototype;
    Original.prototype.holds = function (image) {
      items += 1 + image.length;
      return holds.call(this, image);
    };
    try {
      store.transaction(() => {
        Object.assign(store.root, { list: [], set: new Set() });
        const round = (i: number) => {
          const part = find(store, `${i}`) ?? store.add(new Part(`${i}`));
          store.root.list.push(part);
          store.root.set.add(part);
          if (work === 'bytes') olds[i].data[0] = part.data[0] + 1;
        };
        for (let i = 0; i < rounds; i++)
          if (work === 'query') round(i);
          else store.transaction(() => round(i));
      });
    } finally {
      Original.prototype.holds = holds;
    }
    expect([store.root.set.size, olds.at(-1)!.data[0]]).toEqual([rounds, Number(work === 'bytes')]);
    return items;
  };

  slowTest('a further round looks at a bounded number of items', () => {
    expect((itemsLookedAt(6000) - itemsLookedAt(2000)) / 4000).toBeLessThan(150);
  });
});

test('a query sees a change to a field, and one by a method, at once', () => {
  const { store } = live({ classes });
  store.transaction(() => {
    const { parts, held } = crowd(store);
    parts[3].name = 'renamed';
    parts[4].note = 'noted';
    held[5].when.setTime(7);
    held[6].parts.push(new Part('pushed'));
    parts[7].parts[0] = new Part('stored');
    Object.assign(parts[8].box.inner, { part: new Part('deep') });
    store.delete(parts[9]);
    parts[10].parts = [];
    held[10].parts.push(new Part('left behind'));
    const names = ['renamed', 'pushed', 'stored', 'deep', 'part 3', 'part 9', 'left behind'];
    expect(names.map((name) => find(store, name)?.name)).toEqual([
      ...names.slice(0, 4),
      ...Array(3),
    ]);
    expect(store.find(Part, { where: { note: 'noted' } })).toEqual([parts[4]]);
    expect(store.find(Part, { where: { when: { gt: new Date(0) } } })).toEqual([parts[5]]);
  });
  expect(store.count(Part)).toBe(1502);
});

test('queries over the newcomers agree with a filter and a sort', () => {
  const [{ store }, random] = [live({ classes }), new Random(1)];
  store.transaction(() => {
    const { parts } = crowd(store);
    for (let step = 0; step < 150; step++) {
      const part = random.pick(parts);
      if (step % 10 === 0) store.delete(parts.splice(parts.indexOf(part), 1)[0]);
      else part.name = `part ${random.below(40)}`;
      const [gte, sign, limit] = [
        `part ${random.below(999)}`,
        random.pick([1, -1]),
        random.pick([1, 7, 9999]),
      ];
      const expected = parts
        .filter(({ name }) => name >= gte)
        .sort((a, b) => sign * (Number(a.name > b.name) - Number(a.name < b.name)));
      const query = {
        where: { name: { gte } },
        orderBy: { name: sign > 0 ? 'asc' : 'desc' },
        limit,
      } as const;
      const ids = (found: Part[]) => found.map((each) => store.idOf(each)).join();
      expect(ids(store.find(Part, query))).toBe(ids(expected.slice(0, limit)));
      expect(store.count(Part, { where: query.where })).toBe(expected.length);
    }
  });
});

test('a plain store through an alias is found by the commit, and by gc', () => {
  const context = live({ classes });
  const { store } = context;
  store.transaction(() => {
    const { held } = crowd(store);
    held[0].box.inner.n = 5;
    held[1].data[0] = 5;
    held[2].parts[0] = new Part('late');
    expect([store.gc(), find(store, 'late')]).toEqual([0, held[2].parts[0]]);
  });
  const [first, second] = [0, 1].map((i) => find(context.store, `part ${i}`)!);
  expect([first.box.inner.n, second.data[0]]).toEqual([5, 5]);
});

test('gc finds a reference that was put in a custom value through an alias', () => {
  const bag = t.custom(t.list(t.ref(() => Part)), {
    encode: ({ items }) => items,
    decode: (items) => ({ items }),
  });
  const Holder = define(class {}, { name: 'Holder', fields: { bag } });
  const { store } = live({ classes: [Part, Holder] });
  const holder = store.transaction(() => store.create<AnyRoot>(Holder, { bag: { items: [] } }));
  const part = store.transaction(() => (store.root.part = new Part('reached')));
  store.transaction(() => {
    const { items } = holder.bag;
    store.root.rows = Array.from({ length: 5000 }, (_, i) => [i]);
    for (let i = 0; i < 100; i++) store.count(Part);
    items.push(part);
    delete store.root.part;
    expect(store.gc()).toBe(0);
  });
  expect(holder.bag.items[0].name).toBe('reached');
});

test('a savepoint takes back each change that it can date', () => {
  const { store } = live({ classes });
  store.transaction(() => {
    const [list, set, map] = [
      [1],
      new Set('ab'),
      new Map([
        ['a', 1],
        ['b', 2],
      ]),
    ];
    Object.assign(store.root, { list, set, map });
    const { parts, held } = crowd(store);
    const change = (n: number) => {
      parts[0].name = `name ${n}`;
      parts[1].box.inner.n = parts[1].data[0] = n;
      held[2].when.setTime(n);
      held[3].parts.push(new Part(`part ${-n}`));
      list.push(n, 0);
      list.sort().shift();
      set.delete('a');
      set.add(`${n}`).add('a');
      map.set('b', n).delete('a');
    };
    store.transaction(() => change(1));
    change(2);
    const state = () => inspect(toPlain([parts.slice(0, 4), list, set, map]), { depth: 9 });
    const before = state();
    for (const n of [3, 4])
      rolledBack(store, () => (change(n), store.transaction(() => change(9))));
    expect([state(), find(store, 'part -3'), find(store, 'name 2')]).toEqual([
      before,
      undefined,
      parts[0],
    ]);
  });
});

slowTest(
  'a savepoint that finds a change that it cannot date dooms the transaction, but not under open',
  () => {
    const body = (store: Store<AnyRoot>) => () => {
      const { held } = crowd(store);
      held[700].box.inner.n = 1;
      try {
        store.transaction(() => {
          throw new Error('given up');
        });
      } catch {
        // The application thinks that it has dealt with it.
      }
    };
    const { store } = live({ classes });
    expectCode(
      'LIMIT_EXCEEDED',
      () => store.transaction(body(store)),
      /cannot tell whether a plain object/,
    );
    expect(store.count(Part)).toBe(0);
    const old = openChecked(':memory:', { classes }, open);
    old.transaction(body(old));
    expect(find(old, 'part 700')!.box.inner.n).toBe(1);
  },
);

test('the watching does not show, and leaves nothing behind', () => {
  const { store } = live({ classes });
  const plain = new Part('part 0');
  const shapeOf = (part: object) =>
    [part, ...Object.values(part)].map(Object.getOwnPropertyDescriptors);
  let made!: ReturnType<typeof crowd>;
  rolledBack(store, () => {
    made = crowd(store);
    assert.deepStrictEqual(made.parts[0], plain);
    expect([inspect(made.parts[0]), JSON.stringify(made.parts[0])]).toEqual([
      inspect(plain),
      JSON.stringify(plain),
    ]);
    made.parts[0].name = 'taken back';
  });
  expect(shapeOf(made.parts[0])).toEqual(shapeOf(plain));
  store.transaction(() => (made = crowd(store)));
  expect(shapeOf(made.held[0]).slice(1)).toEqual(shapeOf(plain).slice(1));
  store.transaction(() => (made.parts[0].note = 'stored'));
  expect(store.find(Part, { where: { note: 'stored' } })).toEqual([made.parts[0]]);
});

test('a constructor may store its object and make a query, and only then define a field', () => {
  class Late {
    constructor() {
      store.root.late = this;
      find(store, '');
      Object.defineProperty(this, 'name', {
        value: 'late',
        writable: true,
        enumerable: true,
        configurable: true,
      });
    }
  }
  define(Late, { name: 'Late', fields: { name: { type: t.string, index: true } } });
  const { store } = live({ classes: [Part, Late] });
  store.transaction(() => {
    crowd(store);
    const late = new Late();
    const findLate = (name: string) => store.findOne<AnyRoot>(Late, { where: { name } });
    expect(findLate('late')).toBe(late);
    Object.assign(late, { name: 'later' });
    expect(findLate('later')).toBe(late);
  });
  expect(store.root.late.name).toBe('later');
});

test('a plain store is not lost from sight when a method removes what it stored', () => {
  const { store } = live({ classes });
  const body = () => {
    const stack: number[] = (store.root.stack = Array(20_000).fill(0));
    crowd(store);
    stack[19_999] = 99;
    store.transaction(() => {
      throw stack.pop();
    });
  };
  expectCode('LIMIT_EXCEEDED', () => store.transaction(body), /whether an array/);
});
