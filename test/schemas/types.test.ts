import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  define,
  LargeObject,
  open,
  openStore,
  t,
  toPlain,
  type Type,
} from '../../quickstore/index.js';
import { pipe, quickstore } from '../support/cli.js';
import { startServer } from '../support/servers.js';
import {
  expectCode,
  live,
  openChecked,
  reopenable,
  rolledBack,
  scratch,
  type AnyRoot,
} from '../support/stores.js';
import { classOf, made } from './releases.js';

describe('typed arrays', () => {
  const ARRAYS = [
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
    Int16Array,
    Uint16Array,
    Int32Array,
    Uint32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
  ];

  describe.each([open, openStore])('under %o', (opener) => {
    test.each(ARRAYS)('a %o keeps its class and its changes, in a field and in t.any', (Array) => {
      const of = (...values: number[]) =>
        Array.from(values.map(Array.name.startsWith('Big') ? BigInt : Number) as never);
      const Mesh = classOf('Mesh', {
        points: t.typedArray(Array),
        lists: t.list(t.typedArray(Array)),
      });
      const context = reopenable({ classes: [Mesh] }, opener);
      let { store } = context;
      store.transaction(() => {
        store.root.mesh = made(Mesh, {
          points: of(0, 1, 2, 3).subarray(1),
          lists: [of(), of(...new Uint8Array(9000))],
        });
        store.root.loose = { inner: of(7) };
      });
      store = context.reopen();
      store.transaction(() => {
        store.root.mesh.points.reverse();
        store.root.mesh.lists[1].set(of(5), 8999);
        store.root.loose.inner.set(of(8));
      });
      rolledBack(store, () => store.root.mesh.points.set(of(9)));
      const { mesh, loose } = context.reopen().root;
      expect([mesh.points, mesh.lists[0], mesh.lists[1].slice(8998), loose.inner]).toStrictEqual([
        of(3, 2, 1),
        of(),
        of(0, 5),
        of(8),
      ]);
    });
  });

  test('one of another class is refused', () => {
    const Mesh = classOf('Mesh', { points: t.typedArray(Float32Array) });
    const { store } = live({ classes: [Mesh] });
    for (const points of [
      new Float64Array(1),
      new Uint8Array(4),
      [1],
      new DataView(new ArrayBuffer(4)),
    ])
      expectCode(
        'INVALID_VALUE',
        () => store.transaction(() => store.create(Mesh, { points })),
        /Mesh\.points must be a Float32Array/,
      );
    expectCode('INVALID_CLASS', () => t.typedArray(Array as never));
  });

  test('a field gives one array for a whole transaction or read', () => {
    const Mesh = classOf('Mesh', { points: t.typedArray(Float32Array) });
    const { store } = live({ classes: [Mesh] });
    const mesh = store.transaction(() => store.create(Mesh, { points: Float32Array.of(NaN, -0) }));
    for (const run of [store.read, store.transaction])
      run.call(store, () => expect(mesh.points).toBe(mesh.points));
    expect(mesh.points).toEqual(Float32Array.of(NaN, -0));
  });
});

class Vector {
  constructor(
    public x = 0,
    public y = 0,
  ) {}
}
const url = t.custom(t.string, { encode: (url: URL) => url.href, decode: (href) => new URL(href) });
const vector = t.custom(t.list(t.number), {
  encode: ({ x, y }: Vector) => [x, y],
  decode: ([x, y]) => new Vector(x, y),
});
const Site = classOf('Site', {
  home: { type: url, index: 'unique' },
  at: { type: vector, default: () => new Vector() },
  mirror: t.optional(url),
  route: t.list(vector),
});

function withSites(opener = openStore) {
  const context = reopenable({ classes: [Site] }, opener);
  const { store } = context;
  store.transaction(
    () =>
      (store.root.sites = ['a', 'b'].map((host) =>
        store.create(Site, { home: new URL(`https://${host}.test/`) }),
      )),
  );
  return context;
}

describe.each([open, openStore])('t.custom, under %o', (opener) => {
  test('a change in place is saved, and follows savepoints and rollbacks', () => {
    const context = withSites(opener);
    const { store } = context;
    const [site] = store.root.sites;
    store.transaction(() => {
      const { at } = site;
      at.x = 1;
      rolledBack(store, () => (at.y = 5));
      expect([site.at === at, at]).toEqual([true, new Vector(1, 0)]);
      site.route.push(new Vector(2, 3));
      site.route[0].x++;
      site.mirror = new URL('https://c.test/');
      site.mirror.pathname = '/old';
    });
    rolledBack(store, () => site.at.x++);
    expect(site.at).toEqual(new Vector(1, 0));
    const { at, route, mirror } = context.reopen().root.sites[0];
    expect([at, route, mirror.href]).toStrictEqual([
      new Vector(1, 0),
      [new Vector(3, 3)],
      'https://c.test/old',
    ]);
  });

  test('queries and indexes work on the encoded value', () => {
    const { store } = withSites(opener);
    const [a, b] = store.root.sites;
    expect(store.findOne(Site, { where: { home: new URL('https://b.test') } })).toBe(b);
    expect(store.find(Site, { where: { home: { gt: new URL('https://a.test') } } })).toEqual([b]);
    store.transaction(() => {
      a.home.hostname = 'z.test';
      const added = store.add(
        made(Site, { home: new URL('https://m.test'), at: new Vector(), mirror: null, route: [] }),
      );
      expect(store.find(Site, { orderBy: { home: 'desc' } })).toEqual([a, added, b]);
    });
    expectCode('UNIQUE_VIOLATION', () => store.transaction(() => (b.home.hostname = 'z.test')));
    expect(
      store.findOne(Site, {
        where: { home: { in: [new URL('https://z.test')] } },
        select: { home: true },
      }),
    ).toEqual({ home: new URL('https://z.test') });
  });
});

test('a copy from toPlain has custom values of its own', () => {
  const { store } = withSites();
  const [site] = store.root.sites;
  store.transaction(() => (toPlain(site).at.x = 4));
  expect([site.at, toPlain(site).at]).toStrictEqual([new Vector(), new Vector()]);
});

test('a codec that throws, or gives the wrong type, changes nothing', () => {
  const { store } = withSites();
  const [site] = store.root.sites;
  store.transaction(() => {
    expectCode('INVALID_VALUE', () => (site.home = 5), /Site\.home/);
    expectCode('INVALID_VALUE', () => (site.at = { x: 'a' }), /Site\.at/);
  });
  expect([site.home.href, site.at]).toEqual(['https://a.test/', new Vector()]);
});

test('tools that have no classes show and dump the encoded values', () => {
  const { store, directory } = withSites();
  store.transaction(() => (store.root.weights = Float32Array.of(0.5, 2)));
  store.close();
  expect(quickstore('show', directory, 'Site').stdout).toContain('https://a.test/');
  expect(quickstore('show', directory, 'root').stdout).toContain('Float32Array');
  const copy = path.join(scratch(), 'copy.qs');
  expect(pipe(['dump', directory], ['load', copy]).status).toBe(0);
  const { sites, weights } = openChecked(copy, { classes: [Site] }, openStore).root;
  expect([sites[1].home, weights]).toStrictEqual([
    new URL('https://b.test'),
    Float32Array.of(0.5, 2),
  ]);
});

describe('construct', () => {
  class Counter {
    #reads = 0;
    step = 1;
    value = 0;
    read() {
      return [this.value, ++this.#reads];
    }
  }
  define(Counter, { name: 'Counter', fields: { value: t.int32 }, construct: () => new Counter() });

  test('it allows #private members, which are not stored', () => {
    const context = live({ classes: [Counter] });
    const { store } = context;
    store.transaction(() =>
      (store.root.counter = Object.assign(new Counter(), { value: 5 })).read(),
    );
    expect(store.root.counter.read()).toEqual([5, 2]);
    const { counter } = context.reopen().root;
    expect([counter.read(), counter.step, toPlain(counter).read()]).toEqual([[5, 1], 1, [5, 1]]);
  });

  test('a property that it would not bring back is refused', () => {
    const { store } = live({ classes: [Counter] });
    expectCode(
      'UNDECLARED_FIELD',
      () => store.transaction(() => store.add(Object.assign(new Counter(), { step: 2 }))),
      /Counter\.step/,
    );
  });

  test('it must give a new object of the class', () => {
    const Odd = classOf('Odd', {}, { construct: () => ({}) });
    const { store } = live({ classes: [Odd] });
    expectCode(
      'INVALID_CLASS',
      () => store.transaction(() => store.create(Odd, {})),
      /construct of Odd/,
    );
    expect(store.count(Odd)).toBe(0);
  });
});

test('a function default is called for each object, by create and by a schema change', () => {
  let calls = 0;
  const Old = classOf('Item', { n: { type: t.int32, default: () => ++calls } });
  const context = live({ classes: [Old] });
  const { store } = context;
  store.transaction(() => [{}, { n: 9 }, {}].forEach((values) => store.create(Old, values)));
  const New = classOf('Item', {
    n: t.int32,
    key: { type: t.string, index: 'unique', default: () => `k${++calls}` },
  });
  expect(
    context
      .reopen({ classes: [New] })
      .find(New, {})
      .map(({ n, key }) => n + key),
  ).toEqual(['1k3', '9k4', '2k5']);
});

test('under a deferred unique index two objects can trade values, and a clash is refused at commit', () => {
  const Seat = classOf(
    'Seat',
    { row: t.int8, place: t.string },
    { indexes: [{ fields: ['row', 'place'], unique: true, deferred: true }] },
  );
  const { store } = live({ classes: [Seat] });
  const [a, b] = store.transaction(() =>
    ['a', 'b'].map((place) => store.create(Seat, { row: 1, place })),
  );
  store.transaction(() => {
    a.place = 'b';
    expect(store.find(Seat, { where: { row: 1, place: 'b' } })).toEqual([a, b]);
    store.transaction(() => (b.place = 'a'));
  });
  const clashes = [
    () => (a.place = 'a'),
    () => store.create(Seat, { row: 1, place: 'a' }),
    () => store.add(made(Seat, { row: 1, place: 'a' })),
    () => store.load(Seat, [{ row: 1, place: 'a' }]),
  ];
  for (const clash of clashes) {
    let hasRun = false;
    expectCode('UNIQUE_VIOLATION', () => store.transaction(() => (clash(), (hasRun = true))));
    expect([hasRun, store.find(Seat, { orderBy: { place: 'asc' } })]).toEqual([true, [b, a]]);
  }
  expectCode('INVALID_CLASS', () =>
    classOf('Seat', { row: t.int8 }, { indexes: [{ fields: ['row'], deferred: true }] }),
  );
});

test('a rollback to a savepoint keeps the custom values that are in a collection', () => {
  const context = withSites();
  const { store } = context;
  const [site] = store.root.sites;
  store.transaction(() => site.route.push(new Vector(1, 1)));
  store.transaction(() => {
    const [first] = site.route;
    rolledBack(store, () => (site.route.unshift(new Vector()), first.y++));
    first.x = 5;
  });
  expect(context.reopen().root.sites[0].route).toEqual([new Vector(5, 1)]);
});

describe.each([open, openStore])('a custom value that cannot be encoded, under %o', (opener) => {
  const positive = t.custom(t.number, {
    encode({ x }: Vector) {
      if (x < 0) throw new Error('negative');
      return x;
    },
    decode: (x) => new Vector(x),
  });
  const Gauge = classOf('Gauge', { count: t.int32, level: positive });

  test.each([
    ['a stored object', true, (gauge: AnyRoot) => (gauge.level.x = -1)],
    ['a new object', false, (gauge: AnyRoot) => (gauge.level.x = -1)],
    ['a new object that is given it', false, (gauge: AnyRoot) => (gauge.level = new Vector(-1))],
  ])('does not keep a rollback from restoring %s', (_, isStored, spoil) => {
    const { store } = reopenable({ classes: [Gauge] }, opener);
    const gauge = made(Gauge, { count: 0, level: new Vector(1) });
    if (isStored) store.transaction(() => store.add(gauge));
    const spoilAndRollBack = () => {
      rolledBack(store, () => (store.add(gauge), gauge.count++, spoil(gauge)));
      expect([gauge.count, gauge.level]).toEqual([0, new Vector(1)]);
    };
    spoilAndRollBack();
    store.transaction(() => (store.add(gauge), spoilAndRollBack()));
    expect(store.find(Gauge, { select: { count: true, level: true } })).toEqual([
      { count: 0, level: new Vector(1) },
    ]);
  });
});

test('queries and unique keys follow a change in place to a custom value', () => {
  const bag = t.custom(t.list(t.ref(() => Site)), {
    encode: ({ items }) => items,
    decode: (items) => ({ items }),
  });
  const Holder = classOf('Holder', { bag });
  const store = withSites().reopen({ classes: [Site, Holder] });
  const holder = store.transaction(() => store.create(Holder, { bag: { items: [] } }));
  const [a] = store.root.sites;
  store.transaction(() => {
    holder.bag.items.push(a);
    expect(store.referrers(a).map(({ field }) => field)).toContain('bag');
    a.home.hostname = 'z.test';
    store.create(Site, { home: new URL('https://a.test') });
  });
});

class Box<T> {
  constructor(public inner: T) {}
}

const boxOf = (type: Type) =>
  t.custom(type, { encode: ({ inner }) => inner, decode: (inner) => new Box(inner) });

describe.each([open, openStore])('upsert, under %o', (opener) => {
  const id = { type: t.int32, index: 'unique' } as const;

  test.each(['made', 'stored', 'new'])('gives a %s object a copy of a custom value', (state) => {
    const Point = classOf('Point', { id, box: boxOf(t.list(t.number)) });
    const { store } = reopenable({ classes: [Point] }, opener);
    const add = () => [1, 2].map((id) => store.add(made(Point, { id, box: new Box([]) })));
    if (state === 'stored') store.transaction(add);
    store.transaction(() => {
      if (state === 'new') add();
      const box = new Box([0]);
      for (const id of [1, 2]) {
        box.inner[0] = id;
        store.upsert(Point, { id }, { box });
      }
    });
    expect(store.find(Point, {}).map(({ box }) => box.inner)).toEqual([[1], [2]]);
  });

  test('fills in the custom value of a new object whose property is not writable', () => {
    const construct = () => Object.defineProperty(new Point(), 'box', fixed());
    const fixed = () => ({ value: new Box(0), enumerable: true, configurable: true });
    const Point: AnyRoot = classOf('Point', { id, box: boxOf(t.number) }, { construct });
    const context = reopenable({ classes: [Point] }, opener);
    const { store } = context;
    const point = Object.assign(construct(), { id: 1 });
    const { box } = point;
    store.transaction(
      () => (store.add(point), store.upsert(Point, { id: 1 }, { box: new Box(5) })),
    );
    expect([box.inner, context.reopen().findOne(Point, {}).box.inner]).toEqual([5, 5]);
  });
});

describe("a new object in a new object's custom value", () => {
  const Item = classOf('Item', { n: t.int32 });
  const Holder = classOf('Holder', { box: boxOf(t.list(t.ref(() => Item))) });
  const classes = [Item, Holder];

  test.each([0, 5000])('is found by a query, beside %i live values', (length) => {
    const { store } = live({ classes });
    store.transaction(() => {
      const holder = store.add(made(Holder, { box: new Box([]) }));
      store.root.rows = Array.from({ length }, (_, i) => [i]);
      for (let n = 0; n < 100; n++) {
        expect(store.count(Item)).toBe(n);
        holder.box.inner.push(made(Item, { n }));
      }
    });
  });

  test('is restored by a rollback', () => {
    const { store } = live({ classes });
    const [first, second] = [1, 2].map((n) => made(Item, { n }));
    const holder = made(Holder, { box: new Box([first]) });
    rolledBack(store, () => (store.add(holder), first.n++));
    store.transaction(() => {
      store.add(holder);
      store.count(Item);
      holder.box.inner.push(second);
      rolledBack(store, () => second.n++);
    });
    expect([first.n, second.n]).toEqual([1, 2]);
  });
});

test('a query does not store a custom value as an object, though its class is persistent', () => {
  const Item = classOf('Item', { n: t.int32 });
  const item = t.custom(t.int32, { encode: ({ n }) => n, decode: (n) => made(Item, { n }) });
  const Holder = classOf('Holder', { one: item, many: t.list(item) });
  const { store } = live({ classes: [Item, Holder] });
  store.transaction(() => {
    const holder = store.add(made(Holder, { one: made(Item, { n: 1 }), many: [] }));
    store.count(Holder);
    holder.one = made(Item, { n: 2 });
    holder.many.push(made(Item, { n: 3 }));
    store.count(Holder);
  });
  expect(store.count(Item)).toBe(0);
});

describe.each([open, openStore])('a blob beside a custom value, under %o', (opener) => {
  const Mail = classOf('Mail', {
    parts: t.list(t.struct({ title: boxOf(t.string), file: t.blob })),
  });
  const blobOf = (...bytes: number[]) => LargeObject.from(Uint8Array.from(bytes));

  function withMail() {
    const { store } = reopenable({ classes: [Mail] }, opener);
    const parts = [{ title: new Box('a'), file: blobOf(1) }];
    const mail = store.transaction(() => store.add(made(Mail, { parts })));
    const append = (byte: number) => mail.parts[0].file.append(Uint8Array.of(byte));
    return { store, mail, append, read: () => [...mail.parts[0].file.read()] };
  }

  test('has its changes saved, and rolled back', () => {
    const { store, append, read } = withMail();
    store.transaction(() => append(2));
    rolledBack(store, () => append(9));
    store.transaction(() => {
      rolledBack(store, () => append(9));
      store.transaction(() => append(3));
      rolledBack(store, () => (store.transaction(() => append(9)), append(9)));
      append(4);
    });
    expect(read()).toEqual([1, 2, 3, 4]);
  });

  test('can be replaced by a stored one', () => {
    const { store, mail, read } = withMail();
    store.transaction(() => Object.assign(store.root, { a: blobOf(5), b: blobOf(6) }));
    store.transaction(() => {
      store.transaction(() => (mail.parts[0].file = store.root.a));
      mail.parts[0].file = store.root.b;
    });
    expect(read()).toEqual([6]);
  });

  test('is followed after the field has been assigned', () => {
    const { store, mail, append, read } = withMail();
    store.transaction(() => {
      mail.parts = [{ title: new Box('b'), file: blobOf(7) }];
      store.transaction(() => (mail.parts[0].title.inner = 'c'));
      rolledBack(store, () => append(9));
      append(8);
    });
    expect([mail.parts[0].title.inner, read()]).toEqual(['c', [7, 8]]);
  });
});

test('a query finds a whole chain of new objects that is put in a stored custom value', () => {
  const Link: AnyRoot = classOf('Link', { next: t.optional(t.ref(() => Link)) });
  const Holder = classOf('Holder', { box: boxOf(t.list(t.ref(() => Link))) });
  const { store } = live({ classes: [Link, Holder] });
  const holder = store.transaction(() => store.create(Holder, { box: new Box([]) }));
  store.transaction(() => {
    holder.box.inner.push(made(Link, { next: made(Link, { next: null }) }));
    expect(store.count(Link)).toBe(2);
  });
});

test("in a very large transaction, a savepoint takes back a change to a new object's custom value", () => {
  const Holder = classOf('Holder', { box: boxOf(t.number) });
  const { store } = live({ classes: [Holder] });
  store.transaction(() => {
    const holder = store.add(made(Holder, { box: new Box(1) }));
    store.root.rows = Array.from({ length: 5000 }, (_, i) => [i]);
    for (let i = 0; i < 100; i++) store.count(Holder);
    rolledBack(store, () => holder.box.inner++);
    expect(holder.box.inner).toBe(1);
  });
});

test.each([
  ['has been replaced', (_: AnyRoot, holder: AnyRoot) => (holder.box = new Box(2))],
  ['is of a deleted object', (store: AnyRoot, holder: AnyRoot) => store.delete(holder)],
])('a custom value that %s need no longer be encodable', (_, letGo) => {
  const Holder = classOf('Holder', { box: boxOf(t.number) });
  const { store } = live({ classes: [Holder] });
  const holder = store.transaction(() => store.create(Holder, { box: new Box(1) }));
  expectCode('INVALID_VALUE', () => store.transaction(() => (holder.box.inner = null)));
  store.transaction(() => {
    const { box } = holder;
    const spoil = () => (letGo(store, holder), (box.inner = null), store.transaction(() => {}));
    rolledBack(store, spoil);
    expect(holder.box.inner).toBe(1);
    spoil();
    rolledBack(store, () => (box.inner = 3));
  });
  expect(store.count(Holder, { where: { box: new Box(1) } })).toBe(0);
});

describe('a custom value that refers to a deleted object', () => {
  const Item = classOf('Item', { id: t.int32 });
  const Holder = classOf('Holder', { box: boxOf(t.list(t.ref(() => Item))) });

  function withDangling() {
    const { store } = live({ classes: [Item, Holder] });
    const [gone, kept, other] = store.transaction(() =>
      [0, 1, 2].map((id) => store.create(Item, { id })),
    );
    const holder = store.transaction(() => store.create(Holder, { box: new Box([gone]) }));
    store.transaction(() => (store.delete(gone), store.delete(other)));
    const read = () => holder.box.inner.map((item: object) => [gone, kept].indexOf(item));
    return { store, holder, kept, other, read };
  }

  test('commits after a change to it has been rolled back', () => {
    const { store, holder, kept, read } = withDangling();
    store.transaction(() => rolledBack(store, () => holder.box.inner.push(kept)));
    expect(read()).toEqual([0]);
  });

  test('can be changed in place, but not given another deleted object', () => {
    const { store, holder, kept, other, read } = withDangling();
    store.transaction(() => holder.box.inner.push(kept));
    expectCode('OBJECT_DELETED', () => store.transaction(() => holder.box.inner.push(other)));
    expect(read()).toEqual([0, 1]);
  });
});

test('a copy from toPlain of an object that was never stored has custom values of its own', () => {
  const site = made(Site, { at: new Vector(1, 2), route: [new Vector(3, 4)] });
  const [copy] = toPlain([site]);
  expect(copy).toStrictEqual(site);
  copy.at.x = copy.route[0].x = 9;
  expect([site.at.x, site.route[0].x]).toEqual([1, 3]);
});

test("a custom value that is a primitive follows another client's change in place", async () => {
  const marks = t.list(t.number);
  const tally = t.custom(marks, {
    encode: (count: number) => Array.from({ length: count }, () => 1),
    decode: (list: number[]) => list.reduce((sum, mark) => sum + mark, 0),
  });
  const { url } = await startServer();
  const [reader, writer] = [tally, marks].map((score) => {
    const Game = classOf('Game', { score });
    const store = openStore(url, { classes: [Game] });
    onTestFinished(() => store.close());
    return { store, Game };
  });
  // So long that its end is not in the object's page.
  const game = reader.store.transaction(() => reader.store.create(reader.Game, { score: 3000 }));
  const read = () => reader.store.read(() => game.score);
  expect(read()).toBe(3000);
  writer.store.transaction(() => writer.store.findOne(writer.Game, {})!.score[2999]++);
  expect(read()).toBe(3001);
});
