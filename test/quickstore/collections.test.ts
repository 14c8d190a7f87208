import assert from 'node:assert';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { define, t, toPlain } from '../../quickstore/index.js';
import { Thing } from '../support/everything.js';
import { expectCode, openChecked, reopenable, rolledBack } from '../support/stores.js';

function sample() {
  const thing = new Thing(1);
  thing.when = new Date(5);
  thing.box = { w: 1, note: 'note', seen: [new Date(7)] };
  thing.rows = [{ n: 2 }];
  thing.numbers = [3];
  thing.tags = new Set(['b', 'a']);
  thing.table = new Map<unknown, unknown>([
    ['k', [1]],
    [2n, null],
  ]);
  thing.extra = { z: { y: [1] }, 2: true, ['__proto__']: 'own' };
  return thing;
}

function setUp() {
  const context = reopenable({ classes: [Thing] });
  context.store.transaction(() => (context.store.root.thing = sample()));
  const store = context.reopen();
  return { context, store, thing: store.root.thing as Thing };
}

test('stored values look like plain ones to all that looks', () => {
  const { thing } = setUp();
  assert.deepStrictEqual(thing, sample());
  assert.deepStrictEqual(sample(), thing);
  expect(thing).toEqual(sample());
  assert.notDeepStrictEqual(thing.tags, new Set(['b', 'c']));
  assert.notDeepStrictEqual(
    thing.table,
    new Map<unknown, unknown>([
      ['k', [2]],
      [2n, null],
    ]),
  );
  for (const depth of [null, 0, 1])
    expect(inspect(thing, { depth })).toBe(inspect(sample(), { depth }));
  expect(JSON.stringify({ ...thing, big: 0 })).toBe(JSON.stringify({ ...sample(), big: 0 }));
  expect([new Set(thing.tags), new Map(thing.table)]).toEqual([sample().tags, sample().table]);
  for (const name of ['when', 'box', 'rows', 'tags', 'table', 'extra'] as const)
    expect(thing[name]).toBe(thing[name]);

  assert.deepStrictEqual(structuredClone(toPlain(thing)), { ...sample() });
  expect(() => structuredClone(thing.tags)).toThrow(/toPlain/);
});

test('every method of Set and Map that this Node has is answered from the store', () => {
  const { store, thing } = setUp();
  for (const name of ['tags', 'table'] as const) {
    const methods = Object.getOwnPropertyNames(sample()[name].constructor.prototype);
    for (const method of methods.filter((key) => key !== 'constructor' && key !== 'size')) {
      const call = (collection: object) => {
        const seen: unknown[] = [];
        const note = (...args: unknown[]) => seen.push(args.slice(0, 2));
        const isAlgebra = /^(union|inter|diff|symm|is)/.test(method);
        const first = method === 'forEach' ? note : isAlgebra ? new Set(['a', 'z']) : 'a';
        const result = Reflect.get(collection, method).call(
          collection,
          first,
          method.endsWith('Computed') ? () => 1 : 1,
        );
        return [
          result?.next ? [...result] : result === collection || result,
          seen,
          [...(collection as Set<unknown>)],
        ];
      };
      rolledBack(store, () => expect(call(thing[name]), method).toEqual(call(sample()[name])));
    }
  }
});

const EDITS: Record<string, (thing: Thing) => () => unknown> = {
  'a Date':
    ({ when }) =>
    () =>
      when.setFullYear(2030),
  'a Date in a list in a struct':
    ({
      box: {
        seen: [date],
      },
    }) =>
    () =>
      date.setTime(1),
  'a struct':
    ({ box }) =>
    () =>
      (box.w = 2),
  'an optional member':
    ({ box }) =>
    () =>
      delete box.note,
  'a struct in a list':
    ({ rows: [row] }) =>
    () =>
      row.n++,
  'a Set':
    ({ tags }) =>
    () =>
      tags.add('c'),
  'a Map':
    ({ table }) =>
    () =>
      table.delete(2n),
  'an array in a Map': ({ table }) => Array.prototype.push.bind(table.get('k'), 2),
  'a t.any':
    ({ extra: { z } }) =>
    () =>
      Object.assign(z, { x: { deep: new Date(1) } }),
};

describe.each(Object.entries(EDITS))('a change in place to %s', (_, prepare) => {
  test('is refused outside a transaction, undone by a rollback, and saved from a later one', () => {
    const { context, store, thing } = setUp();
    const edit = store.read(() => prepare(thing));
    expectCode('NO_TRANSACTION', edit, /Thing\./);
    rolledBack(store, edit);
    expect(thing).toEqual(sample());
    store.transaction(edit);
    const expected = sample();
    prepare(expected)();
    assert.deepStrictEqual(context.reopen().root.thing, expected);
  });
});

test.each(['when', 'box', 'tags', 'table', 'extra'] as const)(
  'a replaced value of %s keeps its contents, detached, until a rollback',
  (name) => {
    const { store, thing } = setUp();
    const held = thing[name];
    const replace = () => Object.assign(thing, { [name]: new Thing(2)[name] });
    const spoil = () =>
      held.clear?.() ?? held.setTime?.(0) ?? (held.size === undefined && (held.w = 9));
    rolledBack(store, () => [replace(), spoil()]);
    expect([thing[name] === held, held]).toEqual([true, sample()[name]]);
    store.transaction(replace);
    assert.deepStrictEqual(held, sample()[name]);
    spoil();
    expect(held).not.toEqual(sample()[name]);
    expect(thing[name]).toEqual(new Thing(2)[name]);
  },
);

test('an iterator goes on when its collection is replaced under it', () => {
  const { store, thing } = setUp();
  const seen: string[] = [];
  store.transaction(() => {
    for (const tag of thing.tags) if (seen.push(tag) === 1) thing.tags = new Set(['other']);
  });
  expect(seen).toEqual(['b', 'a']);
});

test('bytes are watched in a writing transaction, and are a copy at any other time', () => {
  const { context, store, thing } = setUp();
  thing.data[0] = 9;
  store.read(() => (thing.data[0] = 9));
  let held!: Uint8Array;
  rolledBack(store, () => {
    (held = thing.data)[1] = 9;
    store.transaction(() => (held[2] = 9));
  });
  expect([...held]).toEqual([0, 0, 0, 0]);
  store.transaction(() => {
    (held = thing.data)[1] = 1;
    rolledBack(store, () => (held[2] = 9));
    expect(thing.data).toBe(held);
    held[3] = 3;
  });
  store.transaction(() => (held[0] = 9));
  expect(context.reopen().root.thing.data).toStrictEqual(Uint8Array.of(0, 1, 0, 3));
});

test('keys that are objects go by identity, and floats by what they are rounded to', () => {
  class Keys {
    dates = new Set([new Date(1), new Date(1)]);
    floats = new Set([0.1, Math.fround(0.1)]);
  }
  define(Keys, { name: 'Keys', fields: { dates: t.set(t.date), floats: t.set(t.float32) } });
  const store = openChecked(':memory:', { classes: [Keys] });
  const { dates, floats } = store.transaction(() => store.add(new Keys()));
  const [first] = dates;
  store.transaction(() => dates.add(first).add(first));
  expect([dates.size, dates.has(first), dates.has(new Date(1))]).toEqual([2, true, false]);
  expect([floats.size, floats.has(0.1)]).toEqual([1, true]);
});

test('one change to a collection of 50,000 touches a few pages, and showing it loads little', () => {
  const context = reopenable({ classes: [Thing] });
  const numbers = [...Array(50_000).keys()];
  const table = new Map(numbers.map((n) => [`key ${n}`, n]));
  context.store.transaction(
    () => (context.store.root.thing = context.store.create(Thing, { serial: 1, numbers, table })),
  );
  const store = context.reopen({ cacheMb: 0.1, recovery: 'pd-esm' });
  const { thing } = store.root;
  const cheaply = (body: () => unknown) => {
    const before = store.stats();
    const result = store.transaction(body);
    const after = store.stats();
    expect(after.pagesFetched - before.pagesFetched).toBeLessThan(20);
    expect(after.pagesShipped - before.pagesShipped).toBeLessThan(10);
    return result;
  };
  expect(cheaply(() => thing.numbers.push(-1))).toBe(50_001);
  expect(cheaply(() => thing.numbers.splice(30_000, 1, 7, 8))).toEqual([30_000]);
  expect(cheaply(() => thing.numbers.shift())).toBe(0);
  expect(cheaply(() => thing.table.delete('key 777'))).toBe(true);
  expect(cheaply(() => thing.table.get('key 12345'))).toBe(12_345);
  expect(cheaply(() => thing.table.set('key 777', 0).size)).toBe(50_000);
  table.delete('key 777');
  expect(cheaply(() => inspect(thing.table))).toBe(inspect(table.set('key 777', 0)));
});

test.each([Object.freeze, Object.preventExtensions])(
  'a Set that is locked by $name keeps its entries when it is replaced, and through a rollback',
  (lock: (set: Set<number>) => unknown) => {
    const store = openChecked(':memory:');
    store.transaction(() => Object.assign(store.root, { early: new Set([1]), late: new Set([2]) }));
    const { early, late } = store.root;
    lock(early);
    rolledBack(store, () => {
      store.root.early = store.root.late = null;
      lock(late);
      expect([early.size, ...early, inspect(early)]).toEqual([1, 1, 'Set(1) { 1 }']);
    });
    store.transaction(() => (early.add(3), store.root.late.add(4)));
    expect([...store.root.early, ...store.root.late, ...late]).toEqual([1, 3, 2, 4, 2]);
  },
);
