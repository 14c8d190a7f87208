import { describe, expect, test } from 'vitest';
import { define, t, type Class, type Query } from '../../quickstore/index.js';
import { Gadget, Thing } from '../support/everything.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { expectCode, openChecked, reopenable, rolledBack, TIGHT } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

type Values = Record<string, unknown>;

const VALUES: Record<string, unknown[]> = {
  n: [null, undefined, NaN, -Infinity, -1, -0, 0, 1, 1.5, 2, 2 ** 53],
  s: [
    '',
    '\0',
    'a',
    'a\0',
    'ab',
    'b',
    'é',
    '\ud800',
    '😀',
    '\uffff',
    'a'.repeat(20_000),
    `${'a'.repeat(20_000)}b`,
  ],
  b: [true, false],
  i: [-(2n ** 70n), -1n, 0n, 2n ** 53n + 1n, 2n ** 70n],
  d: [null, new Date(-1), new Date(0), new Date(5)],
};
const FIELDS = {
  n: t.optional(t.number),
  s: t.string,
  b: t.boolean,
  i: t.bigint,
  d: t.optional(t.date),
};

function classesWith(isIndexed: boolean) {
  const pairs = [['b', 'n'], ['s', 'i', 'd'], ['n'], ['d']];
  const Row = define(class Row {}, {
    name: 'Row',
    fields: { ...FIELDS, i: { type: t.bigint, index: isIndexed && 'hash' } },
    indexes: isIndexed ? pairs.map((fields) => ({ fields })) : [],
  });
  return [Row, define(class Sub extends Row {}, { name: 'Sub', fields: {} })] as Class<Values>[];
}

// The model: what the manual says, in plain JavaScript.
const plain = (value: unknown) => (value instanceof Date ? value.getTime() : value) as number;
const isBlank = (value: unknown) => value === null || value === undefined || Number.isNaN(value);
const same = (a: unknown, b: unknown) => [plain(a)].includes(plain(b));
const order = (a: unknown, b: unknown) =>
  isBlank(a) || isBlank(b) ? +isBlank(b) - +isBlank(a) : a! < b! ? -1 : a! > b! ? 1 : 0;
const ranged = (test: (order: number) => boolean) => (a: unknown, b: unknown) =>
  !isBlank(a) && !isBlank(b) && test(order(a, b));
const OPERATORS: Record<string, (value: never, operand: never) => boolean> = {
  in: (value, list: unknown[]) => list.some((item) => same(value, item)),
  ne: (value, other) => !same(value, other),
  gt: ranged((o) => o > 0),
  gte: ranged((o) => o >= 0),
  lt: ranged((o) => o < 0),
  lte: ranged((o) => o <= 0),
  startsWith: (value: string, prefix: string) => value.startsWith(prefix),
};

function matches(row: Values, where: Values) {
  return Object.entries(where).every(([name, wanted]) =>
    wanted?.constructor === Object
      ? Object.entries(wanted).every(([op, operand]) =>
          OPERATORS[op](row[name] as never, operand as never),
        )
      : same(row[name], wanted),
  );
}

function randomQuery(random: Random) {
  const someFields = () =>
    random.shuffled(Object.keys(FIELDS)).slice(0, random.pick([0, 1, 1, 2, 3]));
  const condition = (name: string) => {
    const value = () => random.pick(VALUES[name]);
    if (random.chance(0.4)) return value();
    const operators = Object.keys(OPERATORS).filter((op) => op !== 'startsWith' || name === 's');
    const operand = (op: string) =>
      op === 'in' ? Array.from({ length: random.below(5) }, value) : (value() ?? null);
    return Object.fromEntries(
      random
        .shuffled(operators)
        .slice(0, random.between(1, 2))
        .map((op) => [op, operand(op)]),
    );
  };
  const direction = random.pick(['asc', 'desc']);
  return {
    where: Object.fromEntries(someFields().map((name) => [name, condition(name)])),
    orderBy: Object.fromEntries(
      someFields().map((name) => [name, random.chance(0.8) ? direction : 'asc']),
    ),
    limit: random.pick([undefined, undefined, 0, 1, 7, 50]),
    offset: random.pick([0, 0, 3]),
  };
}

test.each([
  [true, 1],
  [true, 2],
  [true, 3],
  [false, 4],
])('random queries agree with a filter and a sort (indexes: %s, seed %i)', (isIndexed, seed) => {
  const random = new Random(seed);
  const classes = classesWith(isIndexed);
  const store = openChecked(':memory:', { classes, cacheMb: 1 });
  const model = new Map<Values, Values>();
  const plans = new Set<string>();
  const randomValues = () =>
    Object.fromEntries(Object.entries(VALUES).map(([name, all]) => [name, random.pick(all)]));

  const change = () => {
    const [values, Class, victim] = [
      randomValues(),
      random.pick(classes),
      random.pick([...model.keys()]),
    ];
    if (model.size < 250) {
      const viaNew = () => store.add(Object.assign(new (Class as new () => Values)(), values));
      model.set(random.chance(0.5) ? viaNew() : store.create(Class, values), values);
    } else if (random.chance(0.3)) {
      store.delete(victim);
      model.delete(victim);
    } else {
      model.set(Object.assign(victim, values), values);
    }
  };
  const check = () => {
    const [Class, query] = [random.pick(classes), randomQuery(random)];
    const terms = Object.entries(query.orderBy);
    const all = [...model]
      .filter(([object, values]) => object instanceof Class && matches(values, query.where))
      .map(([object, values]) => ({ id: store.idOf(object), values }))
      .sort((a, b) => {
        const orders = terms.map(
          ([name, way]) => order(a.values[name], b.values[name]) * (way === 'asc' ? 1 : -1),
        );
        return orders.find((o) => o !== 0) ?? order(a.id, b.id);
      })
      .map(({ id }) => id);
    const expected = all.slice(query.offset, query.offset + (query.limit ?? Infinity));
    const found = store.find(Class, query as Query<Values>).map((object) => store.idOf(object));
    if (terms.length > 0) expect(found).toEqual(expected);
    else expect(all.filter((id) => found.includes(id))).toHaveLength(expected.length);
    expect([found.length, store.count(Class, query as Query<Values>)]).toEqual([
      expected.length,
      expected.length,
    ]);
    plans.add(store.explain(Class, query as Query<Values>).index ?? 'scan');
  };

  store.transaction(() => Array.from({ length: 250 }, change));
  for (let round = 0; round < (isIndexed ? 80 : 40); round++) {
    store.transaction(() => Array.from({ length: 5 }, () => [change(), check()]));
    Array.from({ length: 5 }, check);
  }
  expect(plans.size).toBe(isIndexed ? 6 : 1);
});

describe('among 20,000 objects', () => {
  const setUp = () => {
    const context = reopenable({ classes: [Gadget] });
    context.store.transaction(() => {
      for (let serial = 0; serial < 20_000; serial++) {
        const color = serial % 2 ? 'red' : 'green';
        context.store.create(Thing, { serial, color, rank: serial % 4, name: `n${serial}` });
      }
    });
    return context;
  };

  slowTest('an index serves equality, ranges, prefixes and order, and a limit stops it', () => {
    const context = setUp();
    const cases: [Query<Thing>, string, number[]][] = [
      [{ where: { serial: 777 } }, 'Thing.serial', [777]],
      [{ where: { name: { in: ['n5', 'none'] } } }, 'Thing.name', [5]],
      [{ where: { serial: { gt: 10, lte: 12 } } }, 'Thing.serial', [11, 12]],
      [{ where: { color: { startsWith: 'r' } }, limit: 1 }, 'Thing(color, rank)', [1]],
      [{ orderBy: { serial: 'desc' }, offset: 1, limit: 2 }, 'Thing.serial', [19_998, 19_997]],
      [{ orderBy: { rank: 'desc' }, limit: 2 }, 'Thing.rank', [3, 7]],
      [
        { where: { color: 'green' }, orderBy: { rank: 'desc' }, limit: 2 },
        'Thing(color, rank)',
        [2, 6],
      ],
    ];
    const store = context.reopen({ cacheMb: 0.03 });
    for (const [query, index, serials] of cases) {
      const { pagesFetched } = store.stats();
      expect(store.find(Thing, query).map(({ serial }) => serial)).toEqual(serials);
      expect(store.stats().pagesFetched - pagesFetched).toBeLessThan(15);
      expect(store.explain(Thing, query)).toEqual({
        plan: 'index',
        index,
        filters: [],
        sorts: false,
      });
    }
    expect(store.explain(Thing, { where: { big: 1n }, orderBy: { name: 'asc' } })).toEqual({
      plan: 'scan',
      filters: ['big'],
      sorts: true,
    });
  });
});

test('a unique violation leaves nothing behind, and the transaction goes on', () => {
  const store = openChecked(':memory:', { classes: [Gadget], ...TIGHT });
  store.transaction(() => {
    const [first, second] = [
      store.create(Thing, { serial: 1 }),
      store.create(Gadget, { serial: 2 }),
    ];
    const pending = store.add(new Thing(3));
    const refused = (action: () => unknown) =>
      expectCode('UNIQUE_VIOLATION', action, /Thing\.serial.* \d/);
    refused(() => (second.serial = 1));
    refused(() => (second.serial = 3));
    refused(() => store.create(Gadget, { serial: 1, next: new Thing(9), name: 'x'.repeat(99) }));
    refused(() => store.add(new Gadget(3)));
    refused(() => store.add(Object.assign(new Thing(8), { next: new Thing(8) })));
    refused(() => store.transaction(() => (first.next = new Thing(2))));
    expectCode('INVALID_VALUE', () => store.add(new Thing(0.5)), /Thing\.serial/);
    pending.serial = 4;
    store.add(new Thing(3));
    first.serial = 1;
  });
  expect(store.find(Thing, { orderBy: { serial: 'asc' } }).map((x) => [x.serial, x.next])).toEqual(
    [1, 2, 3, 4].map((serial) => [serial, null]),
  );
  expectCode('UNIQUE_VIOLATION', () =>
    store.transaction(() => (store.add(new Thing(5)).serial = 1)),
  );
});

test('null and undefined are exempt from unique, alone or with other keys, and NaN is not', () => {
  const Pair = define(class {}, {
    name: 'Pair',
    fields: { a: t.optional(t.number), b: t.optional(t.bytes) },
    indexes: [{ fields: ['a', 'b'], unique: true }],
  }) as Class<{ a?: number | null; b?: Uint8Array | null }>;
  const store = openChecked(':memory:', { classes: [Pair] });
  store.transaction(() => {
    const b = Uint8Array.of(1);
    for (const a of [null, null, undefined, undefined, NaN, 0]) store.create(Pair, { a, b });
    for (const a of [1, 1]) store.create(Pair, { a });
    for (const a of [NaN, -0])
      expectCode('UNIQUE_VIOLATION', () => store.create(Pair, { a, b }), /Pair\(a, b\)/);
    store.findOne(Pair, { where: { a: 0 } })!.b![0] = 2;
    expect(store.findOne(Pair, { where: { a: 0, b: Uint8Array.of(2) } })).toBeDefined();
  });
});

test('in with undefined finds through an index just what it lists, once and in order', () => {
  const store = openChecked(':memory:', { classes: [Thing] });
  store.transaction(() =>
    [null, undefined, NaN, 1].forEach((rank, serial) => store.create(Thing, { serial, rank })),
  );
  const serials = (...ranks: Thing['rank'][]) =>
    store
      .find(Thing, { where: { rank: { in: ranks } }, orderBy: { rank: 'asc' } })
      .map(({ serial }) => serial);
  expect(serials(1, undefined)).toEqual([1, 3]);
  expect(serials(1, undefined, null)).toEqual([0, 1, 3]);
});

test('collections in a t.any equal nothing, so they never break unique', () => {
  const fields = { key: { type: t.any, index: 'unique' } } as const;
  const Row = define(class Row {}, { name: 'Row', fields }) as Class<Values>;
  const store = openChecked(':memory:', { classes: [Row] });
  store.transaction(() => [[1], [2], { a: 1 }].forEach((key) => store.create(Row, { key })));
  expect(store.count(Row)).toBe(3);
});

test('an index follows references, and a Date changed in place, and a rollback', () => {
  const store = openChecked(':memory:', { classes: [Gadget] });
  const [a, b] = store.transaction(() => [store.add(new Thing(1)), store.add(new Gadget(2))]);
  const dated = (time: number) => store.find(Thing, { where: { when: new Date(time) } }).length;
  rolledBack(store, () => {
    a.when.setTime(5);
    const late = (b.next = new Thing(3));
    expect([dated(0), dated(5)]).toEqual([2, 1]);
    expect(store.findOne(Thing, { where: { next: late } })).toBe(b);
    expect(store.count(Thing, { where: { next: new Thing(4) } })).toBe(0);
    expect(store.count(Gadget, { where: { serial: { gte: 1 } } })).toBe(1);
  });
  expect([dated(0), dated(5), store.count(Thing, { where: { next: null } })]).toEqual([2, 0, 2]);
});

test('a query on a t.any field compares like with like', () => {
  const store = openChecked(':memory:', { classes: [Thing] });
  const extras = [[1], 'a', 2, null, 1n, true];
  store.transaction(() => extras.map((extra, serial) => store.create(Thing, { serial, extra })));
  const found = (query: Query<Thing>) => store.find(Thing, query).map(({ extra }) => extra);
  expect(found({ where: { extra: { gte: 1 } } })).toEqual([2]);
  expect(found({ orderBy: { extra: 'asc' } })).toEqual([null, true, 2, 1n, 'a', [1]]);
});

test.each([
  [{ wher: {} }, 'INVALID_OPTION', /where, orderBy, limit, offset/],
  [{ limit: -1 }, 'INVALID_OPTION', /limit/],
  [{ where: () => true }, 'INVALID_OPTION', /where/],
  [{ where: { serail: 1 } }, 'UNDECLARED_FIELD', /no field serail/],
  [{ where: { serial: { above: 1 } } }, 'INVALID_OPTION', /gt, gte/],
  [{ where: { serial: '1' } }, 'INVALID_VALUE', /Thing\.serial cannot be compared/],
  [{ where: { serial: { in: 1 } } }, 'INVALID_VALUE', /array/],
  [{ where: { next: /a/ } }, 'INVALID_VALUE', /RegExp/],
  [{ where: { tags: 'a' } }, 'INVALID_VALUE', /Thing\.tags is a set/],
  [{ orderBy: { serial: 'up' } }, 'INVALID_VALUE', /'asc' or 'desc'/],
])('the query %o is refused', (query, code, message) => {
  const store = openChecked(':memory:', { classes: [Thing] });
  expectCode(code, () => store.find(Thing, query as never), message);
});
