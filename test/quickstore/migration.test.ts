import { expect, test } from 'vitest';
import {
  define,
  LargeObject,
  open,
  t,
  type Class,
  type Definition,
  type Type,
} from '../../quickstore/index.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { expectCode, readDirectory, reopenable, TIGHT, type AnyRoot } from '../support/stores.js';

function version(
  fields: Definition['fields'],
  rest: Partial<Definition> = {},
  base: Class = class {},
) {
  return define(class extends (base as new () => object) {}, {
    name: 'Item',
    fields,
    ...rest,
  }) as Class<AnyRoot>;
}

/** A store with an Item for each set of values, all listed in the root. */
function stored(Item: Class<AnyRoot>, values: object[], options = {}) {
  const context = reopenable({ classes: [Item], ...options });
  const { store } = context;
  store.transaction(() => (store.root.items = values.map((each) => store.create(Item, each))));
  return context;
}

const valuesIn = (store: { root: AnyRoot }) =>
  store.root.items.map((item: object) => ({ ...item }));

test.each<[Type, Type, unknown]>([
  [t.int8, t.int32, -5],
  [t.uint32, t.number, 2 ** 32 - 1],
  [t.float32, t.optional(t.number), 0.5],
  [t.int64, t.bigint, -(2n ** 63n)],
  [t.string, t.optional(t.string), 'a string that has a body'],
  [t.enum(['a']), t.enum(['b', 'a']), 'a'],
  [t.enum(['a']), t.string, 'a'],
  [t.enum([1, 300]), t.int16, 300],
  [t.boolean, t.any, true],
  [t.list(t.uint8), t.list(t.optional(t.int16)), Array.from({ length: 20_000 }, (_, i) => i % 256)],
  [t.map(t.int8, t.list(t.int8)), t.map(t.number, t.list(t.any)), new Map([[1, [2]]])],
  [t.set(t.date), t.any, new Set([new Date(1)])],
  [
    t.struct({ b: t.bytes, z: t.int8 }),
    t.struct({ a: t.optional(t.date), b: t.bytes, z: t.int16 }),
    { b: Uint8Array.of(1), z: 2 },
  ],
  [t.list(t.struct({ when: t.date })), t.any, [{ when: new Date(1) }]],
])('a widened type keeps its value (%#), and cannot be narrowed again', (narrow, wide, value) => {
  const Old = version({ before: t.int8, value: narrow });
  const context = stored(Old, [{ before: 1, value }]);
  const New = version({ value: wide, before: t.int8 });
  expect(valuesIn(context.reopen({ classes: [New] }))).toEqual([{ before: 1, value }]);
  context.store.close();
  expectCode(
    'SCHEMA_MISMATCH',
    () => open(context.directory, { classes: [Old] }),
    /Item\.value.*convert/,
  );
});

test('new fields, renames, conversions and drops apply at once, and keep ids and references', () => {
  const Old: Class<AnyRoot> = version({
    title: { type: t.string, index: 'unique' },
    cents: t.int32,
    junk: t.map(t.string, t.blob),
    next: t.optional(t.ref(() => Old)),
  });
  const junk = new Map([['a', LargeObject.from(new Uint8Array(20_000))]]);
  const values = Array.from({ length: 500 }, (_, i) => ({
    title: `item number ${i}`,
    cents: i,
    junk: i < 9 ? junk : undefined,
  }));
  const context = stored(Old, values, TIGHT);
  const ids = context.store.transaction(() =>
    context.store.root.items.map((item: AnyRoot, i: number, all: object[]) => {
      item.next = all.at(i - 1);
      return context.store.idOf(item);
    }),
  );

  let conversions = 0;
  const New: Class<AnyRoot> = version(
    {
      name: { type: t.string, renamedFrom: 'title', index: 'unique' },
      price: {
        type: t.string,
        renamedFrom: 'cents',
        convert: (old) => (conversions++, `$${old / 100}`),
      },
      next: t.optional(t.ref(() => New)),
      title: { type: t.struct({ n: t.int8 }), default: { n: 3 } },
      note: t.optional(t.string),
      tags: t.set(t.string),
    },
    { name: 'Product', renamedFrom: 'Item', dropped: ['junk'], indexes: [{ fields: ['price'] }] },
  );
  for (const readOnly of [false, true]) {
    const store = context.reopen({ classes: [New], readOnly });
    const item = store.get(New, ids[250])!;
    expect({ ...item, next: 0 }).toEqual({
      name: 'item number 250',
      price: '$2.5',
      next: 0,
      title: { n: 3 },
      note: null,
      tags: new Set(),
    });
    expect(item.next).toBe(store.findOne(New, { where: { price: '$2.49' } }));
    expect(store.root.items[250]).toBe(store.findOne(New, { where: { name: 'item number 250' } }));
    expect(conversions).toBe(500);
  }
});

test('a field can be renamed to the name that another gives up', () => {
  const context = stored(version({ draft: t.string, text: t.string }), [
    { draft: 'new', text: 'old' },
  ]);
  const New = version({
    draft: t.optional(t.string),
    text: { type: t.string, renamedFrom: 'draft', default: '' },
    previous: { type: t.string, renamedFrom: 'text' },
  });
  const wanted = [{ draft: null, text: 'new', previous: 'old' }];
  expect(valuesIn(context.reopen({ classes: [New] }))).toEqual(wanted);
  expect(valuesIn(context.reopen({ classes: [New] }))).toEqual(wanted);
});

test('convert may follow references to objects that are changing too, and make new ones', () => {
  const Old: Class<AnyRoot> = version({
    name: t.string,
    age: t.int8,
    spouse: t.optional(t.ref(() => Old)),
    city: t.string,
  });
  const context = stored(
    Old,
    Array.from({ length: 3000 }, (_, i) => ({ name: `p${i}`, age: 1, city: `c${i >> 1}` })),
  );
  context.store.transaction(() =>
    context.store.root.items.forEach(
      (item: AnyRoot, i: number, all: object[]) => (item.spouse = all[i ^ 1]),
    ),
  );

  const City = define(
    class {
      constructor(public name: string) {}
    },
    { name: 'City', fields: { name: { type: t.string, index: 'unique' } } },
  );
  const cities = new Map<string, object>();
  const cityOf = (name: string) => cities.get(name) ?? cities.set(name, new City(name)).get(name);
  const fields = (read: string) => ({
    fullName: { type: t.string, renamedFrom: 'name' },
    age: t.int16,
    spouse: { type: t.any, convert: (spouse: AnyRoot) => spouse[read] },
    city: { type: t.ref(() => City), convert: cityOf },
  });
  expectCode(
    'SCHEMA_MISMATCH',
    () => context.reopen({ classes: [version(fields('age'))] }),
    /its own new values/,
  );
  const store = context.reopen({ classes: [version(fields('fullName'))] });
  const [first, second] = store.root.items;
  expect([first.spouse, second.spouse, first.city === second.city]).toEqual(['p1', 'p0', true]);
  expect(store.count(City, { where: { name: { startsWith: 'c' } } })).toBe(1500);
});

const BASE = () => version({ a: t.int32 }, { name: 'Base' });
test.each<[() => Class, RegExp]>([
  [() => version({}, {}, BASE()), /Item\.b is stored but no longer declared.*renamedFrom.*dropped/],
  [() => version({ c: t.optional(t.int32) }, {}, BASE()), /Item\.b is stored but/],
  [
    () => version({ b: t.list(t.string) }, {}, BASE()),
    /Item\.b is stored as int32 but declared as list\(string\)/,
  ],
  [() => version({ b: t.float32 }, {}, BASE()), /Item\.b/],
  [() => version({ b: t.int32, c: t.string }, {}, BASE()), /Item\.c.*default/],
  [() => version({ a: t.int32, b: t.int32 }), /extending Base/],
])('an undeclared change is refused, and no byte is touched (%#)', (changed, message) => {
  const { store, directory } = stored(version({ b: t.int32 }, {}, BASE()), [{ a: 1, b: 2 }]);
  store.close();
  const before = readDirectory(directory);
  expectCode('SCHEMA_MISMATCH', () => open(directory, { classes: [changed()] }), message);
  const indexed = version({ b: { type: t.int32, index: true } }, {}, BASE());
  expectCode(
    'SCHEMA_MISMATCH',
    () => open(directory, { classes: [indexed], readOnly: true }),
    /readOnly/,
  );
  expect(readDirectory(directory)).toEqual(before);
});

test('a long chain of conversions that wait for each other is refused, with a code', () => {
  const Old: Class<AnyRoot> = version({ next: t.optional(t.ref(() => Old)) });
  const { store, directory } = stored(Old, new Array<object>(5000).fill({}));
  const { items } = store.root;
  store.transaction(() => items.forEach((item: AnyRoot, i: number) => (item.next = items[i + 1])));
  store.close();
  const convert = (next?: AnyRoot) => (next ? next.rest + 1 : 0);
  const New = version({ rest: { type: t.int32, renamedFrom: 'next', convert } });
  expectCode('LIMIT_EXCEEDED', () => open(directory, { classes: [New] }), /chain/);
});

test('a change that fails half way leaves the store as it was', () => {
  const values = Array.from({ length: 2000 }, (_, i) => ({ n: i % 1999 }));
  const context = stored(version({ n: t.int32 }), values, TIGHT);
  const changeTo = (n: Definition['fields'][string]) => () =>
    context.reopen({ classes: [version({ n })] });
  expectCode('INVALID_VALUE', changeTo({ type: t.uint8, convert: (n) => n }), /Item\.n/);
  expectCode('UNIQUE_VIOLATION', changeTo({ type: t.number, index: 'unique' }), /Item\.n.* 0/);
  expect(changeTo({ type: t.string, convert: () => expect.unreachable('mine') })).toThrow(/mine/);
  expect(valuesIn(context.reopen())).toEqual(values);
});

test('indexes come and go, over a new base class and a subclass that is left out', () => {
  const Item = version({ n: t.int32 });
  const subOf = (base: Class) =>
    version({ own: { type: t.int8, index: true } }, { name: 'Sub' }, base);
  const Sub = subOf(Item);
  const context = reopenable({ classes: [Sub] });
  context.store.transaction(() => [
    context.store.create(Item, { n: 1 }),
    context.store.create(Sub, { n: 2, own: 3 }),
  ]);

  const Base = version({ rank: { type: t.int8, default: 7, index: 'hash' } }, { name: 'Base' });
  const Indexed = version({ n: { type: t.int32, index: true } }, {}, Base);
  let store = context.reopen({ classes: [Indexed] });
  expect([
    store.explain(Indexed, { where: { n: 2 } }).index,
    store.count(Indexed, { where: { n: 2 } }),
  ]).toEqual(['Item.n', 1]);

  const NewSub = subOf(version({ n: t.int32 }, {}, Base));
  store = context.reopen({ classes: [NewSub] });
  expect([
    store.explain(NewSub, { where: { n: 2 } }).plan,
    store.count(Base, { where: { rank: 7 } }),
  ]).toEqual(['scan', 2]);
  expect({ ...store.findOne(NewSub, { where: { own: 3 } }) }).toEqual({ rank: 7, n: 2, own: 3 });
});

test('a change is whole or absent, whichever I/O call the power fails at', () => {
  const Old = version({ n: t.int32, text: t.string });
  const New = version(
    { n: { type: t.string, convert: (n) => `${n}!`.repeat(9), index: 'unique' } },
    { dropped: ['text'] },
  );
  const original = new SimulatedDisk(new Random(1));
  const store = storeOn(serviceOn(original), { classes: [Old] });
  const values = Array.from({ length: 150 }, (_, n) => ({ n, text: 'x'.repeat(200) }));
  store.transaction(() => (store.root.items = values.map((each) => store.create(Old, each))));
  store.close();

  const outcomes = new Set<string>();
  for (let target = 1, isDone = false; !isDone; target++) {
    const disk = original.copy();
    let writes = 0;
    disk.inject = (call) => (call !== 'read' && ++writes >= target ? 'power' : undefined);
    try {
      storeOn(serviceOn(disk), { classes: [New], cacheMb: 0.08 }).close();
      isDone = !disk.isDown;
    } catch (error) {
      expect(disk.isDown, String(error)).toBe(true);
    }
    if (disk.isDown) disk.reboot();
    disk.inject = () => undefined;
    let reopened;
    try {
      reopened = storeOn(serviceOn(disk), { classes: [Old] });
      expect(valuesIn(reopened)).toEqual(values);
      outcomes.add('absent');
    } catch (error) {
      expect(error).toMatchObject({ code: 'SCHEMA_MISMATCH' });
      reopened = storeOn(serviceOn(disk), { classes: [New] });
      expect(valuesIn(reopened)).toEqual(values.map(({ n }) => ({ n: `${n}!`.repeat(9) })));
      outcomes.add('whole');
    }
    expect(reopened.verify().problems).toEqual([]);
    reopened.close();
  }
  expect(outcomes.size).toBe(2);
});
