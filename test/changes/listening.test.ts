/** `subscribe` and `watch`, in a store of one client. */
import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import {
  define,
  open,
  openStore,
  t,
  transactionAcross,
  type Changes,
  type Store,
} from '../../quickstore/index.js';
import { Dependencies } from '../../quickstore/query/dependencies.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { Queries } from '../../quickstore/store/queries.js';
import { mapValue } from '../queries/harness/model.js';
import { Questions } from '../queries/harness/questions.js';
import { classesOf, randomSchema } from '../queries/harness/schema.js';
import { World } from '../queries/harness/world.js';
import { runScript } from '../support/script.js';
import { IS_SOAK, sampled } from '../support/soak.js';
import { expectCode, live, openChecked, rolledBack, type AnyRoot } from '../support/stores.js';

const Team = define(class {}, {
  name: 'Team',
  fields: { name: t.string, size: { type: t.int32, default: 0 } },
});
const User = define(class {}, {
  name: 'User',
  fields: {
    name: t.string,
    age: { type: t.int32, default: 0 },
    team: t.optional(t.ref(() => Team)),
    tags: t.list(t.string),
  },
});
const Admin = define(class extends (User as ObjectConstructor) {}, { name: 'Admin', fields: {} });
const Other = define(class {}, { name: 'Other', fields: { n: { type: t.int32, default: 0 } } });
const classes = [Team, User, Admin, Other];

function listen(store: Store<AnyRoot>, options?: Parameters<Store['subscribe']>[1]) {
  const heard: Changes[] = [];
  return Object.assign(heard, { stop: store.subscribe((changes) => heard.push(changes), options) });
}

test.each([open, openStore])(
  'a listener hears what was created, updated and deleted, and of nothing else',
  (opener) => {
    const store = openChecked(':memory:', { classes }, opener);
    const heard = listen(store);
    const user = store.transaction(() => store.create<AnyRoot>(Admin, { name: 'a' }), {
      label: 'first',
    });
    const it = { class: 'Admin', id: store.idOf(user) };
    rolledBack(store, () => user.age++);
    store.transaction(
      () => (
        (user.name = 'a'),
        user.tags.push('x'),
        user.tags.pop(),
        store.delete(store.create(Other))
      ),
    );
    store.transaction(() => (user.age++, user.tags.push('x'), (store.root.top = user)));
    store.transaction(() => store.transaction(() => store.delete(user), { label: 'inner' }));
    const none = {
      commit: expect.any(String),
      isLocal: true,
      isComplete: true,
      created: [],
      updated: [],
      deleted: [],
      root: [],
    };
    expect([...heard]).toEqual([
      { ...none, label: 'first', created: [it] },
      { ...none, updated: [{ ...it, fields: ['age', 'tags'] }], root: ['top'] },
      { ...none, label: 'inner', deleted: [it] },
    ]);
    expect(heard[0].commit < heard[1].commit && heard[1].commit < heard[2].commit).toBe(true);
    heard.stop();
    store.transaction(() => store.create(Other));
    expect(heard).toHaveLength(3);
  },
);

test('classes chooses what it hears of, and gc is a commit like any other', () => {
  const { store } = live({ classes });
  const heard = listen(store, { classes: [User] });
  store.transaction(() => store.create(Other));
  store.transaction(
    () => (
      store.create(Other),
      (store.root.top = Object.assign(new Admin(), { name: 'a', age: 1, team: null, tags: [] }))
    ),
  );
  store.transaction(() => delete store.root.top);
  store.gc();
  expect(heard.map(({ created, deleted, root }) => [created.length, deleted.length, root])).toEqual(
    [
      [1, 0, []],
      [0, 1, []],
    ],
  );
});

test('a listener may commit, and all hear of that afterwards, outside any transaction', async () => {
  const [{ store }, { store: other }] = [live({ classes }), live({ classes })];
  const order: string[] = [];
  store.subscribe(({ label }) => {
    order.push(`a ${label}`);
    if (label === 'one') store.transaction(() => store.create(Other), { label: 'two' });
    other.verify();
  });
  store.subscribe(({ label }) => order.push(`b ${label}`));
  other.transaction(() => store.transaction(() => store.create(Other), { label: 'one' }));
  expect(order).toEqual([]);
  await Promise.resolve();
  expect(order).toEqual(['a one', 'b one', 'a two', 'b two']);
  transactionAcross([store, other], () => store.create(Other), { label: 'three' });
  expect(order.slice(4)).toEqual(['a three', 'b three']);
});

test('an asynchronous commit is heard once it is durable, and in order', async () => {
  const { store } = live({ classes });
  const heard = listen(store);
  const labels = () => heard.map(({ label }) => label);
  const first = store.transactionAsync(() => store.create(Other), { label: 'a' });
  await Promise.resolve();
  expect(labels()).toEqual([]);
  await first;
  expect(labels()).toEqual(['a']);
  const second = store.transactionAsync(() => store.create(Other), { label: 'b' });
  store.transaction(() => store.create(Other), { label: 'c' });
  expect(labels()).toEqual(['a', 'b', 'c']);
  await second;
  expect(labels()).toHaveLength(3);
});

test('a listener that throws stops no other, and its error is an uncaught one', () => {
  const output = runScript(
    [],
    `const store = openStore(':memory:', { classes: [Row] });
    process.on('uncaughtException', ({ message }) => console.log(message, store.count(Row)));
    store.subscribe(() => { throw new Error('oops'); });
    store.subscribe(() => console.log('heard'));
    store.transaction(() => store.create(Row, { n: 1 }));
    console.log('returned');`,
  );
  expect(output.split('\n')).toEqual(['heard', 'returned', 'oops 1']);
});

test('wrong arguments are refused', () => {
  const { store } = live({ classes: [Other] });
  expectCode('INVALID_VALUE', () => store.subscribe(undefined as never));
  expectCode('UNKNOWN_CLASS', () => store.subscribe(() => {}, { classes: [Team] }));
  expectCode('INVALID_OPTION', () => store.subscribe(() => {}, { class: Other } as never));
  expectCode('INVALID_VALUE', () => store.watch(Other, {}, undefined as never));
  expectCode('UNDECLARED_FIELD', () => store.watch<AnyRoot>(Other, { where: { x: 1 } }, () => {}));
  expectCode('INVALID_OPTION', () => store.transaction(() => store.watch(Other, {}, () => {})));
  for (const label of [1, 'x'.repeat(1001)])
    expectCode('INVALID_OPTION', () => store.transaction(() => {}, { label } as never));
  store.close();
  expectCode('STORE_CLOSED', () => store.subscribe(() => {}));
});

test('a live query runs again only when a commit can have changed it, through references too', () => {
  const { store } = live({ classes, history: true });
  const make = (Class: typeof Team, values: object) =>
    store.transaction(() => store.create<AnyRoot>(Class, values));
  const [core, web] = ['core', 'web'].map((name) => make(Team, { name }));
  const [first, second] = [
    make(User, { name: 'a', team: core }),
    make(Admin, { name: 'b', team: web }),
  ];
  const runs = vi.spyOn(Queries.prototype, 'answer');
  const seen: string[] = [];
  const where = { team: { is: { name: 'core' } } };
  const stop = store.watch<AnyRoot>(User, { where, orderBy: { name: 'asc' } }, (users) =>
    seen.push(users.map(({ name }) => name).join('')),
  );
  const after = (body: () => unknown) => {
    runs.mockClear();
    store.transaction(body);
    return [runs.mock.calls.length, ...seen.splice(0)];
  };
  expect(seen.splice(0)).toEqual(['a']);
  expect(after(() => store.create(Other))).toEqual([0]);
  expect(after(() => (core.size++, store.create(Team, { name: 'core' })))).toEqual([0]);
  expect(
    after(() => (second.age++, (second.name = 'c'), store.create(User, { name: 'd' }))),
  ).toEqual([0]);
  expect(after(() => (web.name = 'site'))).toEqual([1]);
  expect(after(() => (web.name = 'core'))).toEqual([1, 'ac']);
  expect(after(() => first.tags.push('x'))).toEqual([1, 'ac']);
  expect(after(() => store.delete(web))).toEqual([1, 'a']);
  expect(after(() => store.revert(store.history({ reverse: true }).next().value.commit))).toEqual([
    1,
    'ac',
  ]);
  stop();
  expect(after(() => store.delete(first))).toEqual([0]);
});

test('a live query follows what its filter and its select read', () => {
  const { store } = live({ classes });
  const user = store.transaction(() =>
    store.create<AnyRoot>(User, { name: 'a', team: store.create(Team, { name: 'x' }) }),
  );
  const [filtered, selected]: unknown[][] = [[], []];
  const filter = vi.fn(({ team }) => team.size > 0);
  store.watch<AnyRoot>(User, { filter }, ({ length }) => filtered.push(length));
  store.watch(User, { select: { team: { name: true } } } as never, (rows) => selected.push(rows));
  store.transaction(() => store.create(Other));
  expect(filter).toHaveBeenCalledTimes(1);
  for (const body of [() => user.team.size++, () => user.age++, () => (user.team.name = 'y')])
    store.transaction(body);
  expect([filtered, selected]).toEqual([
    [0, 1, 1],
    [[{ team: { name: 'x' } }], [{ team: { name: 'y' } }]],
  ]);
});

test('a live query whose first call commits is called again only once that has returned', () => {
  const { store } = live({ classes });
  const seen: number[] = [];
  store.watch(Other, {}, ({ length }) => {
    if (length === 0) store.transaction(() => store.create(Other));
    seen.push(length);
  });
  expect(seen).toEqual([0, 1]);
});

test('a live query hears of a result that has been deleted, and brought back with another value', () => {
  const { store } = live({ classes, history: true });
  const other = store.transaction(() => store.create<AnyRoot>(Other));
  const seen: number[][] = [];
  store.subscribe(({ commit, deleted }) => {
    if (deleted.length > 0) store.transaction(() => (store.revert(commit), other.n++));
  });
  store.watch<AnyRoot>(Other, {}, (results) => seen.push(results.map(({ n }) => n)));
  store.transaction(() => store.delete(other));
  expect(seen).toEqual([[0], [1]]);
});

test('with select, a live query goes by the selected data as it is stored', () => {
  class Money {
    readonly #cents: number;
    constructor(cents: number) {
      this.#cents = cents;
    }
    get cents() {
      return this.#cents;
    }
  }
  const price = t.custom(t.int32, {
    encode: ({ cents }: Money) => cents,
    decode: (cents) => new Money(cents),
  });
  const Product = define(class {}, { name: 'Product', fields: { name: t.string, price } });
  const Order = define(class {}, {
    name: 'Order',
    fields: { product: t.ref(() => Product), to: t.struct({ city: t.string, street: t.string }) },
  });
  const { store } = live({ classes: [Order] });
  const { product, to } = store.transaction(() =>
    store.create<AnyRoot>(Order, {
      product: store.create<AnyRoot>(Product, { name: 'a', price: new Money(1) }),
      to: { city: 'x', street: 'y' },
    }),
  );
  const seen: AnyRoot[] = [];
  const select = { product: { name: true, price: true }, to: { city: true } };
  store.watch(Order, { select } as never, ([row]) => seen.push(row));
  const callsAfter = (body: () => unknown) => (store.transaction(body), seen.length);
  expect
    .soft(
      callsAfter(() => (product.price = new Money(2))),
      'a private member',
    )
    .toBe(2);
  seen.at(-1)!.product.name = 'b';
  expect
    .soft(
      callsAfter(() => (product.name = 'b')),
      'a result that was edited',
    )
    .toBe(3);
  expect
    .soft(
      callsAfter(() => (to.street = 'z')),
      'a member that is not selected',
    )
    .toBe(3);
});

function watchRandomly(seed: number) {
  const random = new Random(seed);
  const schema = randomSchema(random, random.chance(0.5), 0.9);
  const store = openStore(':memory:', { classes: classesOf(schema) }) as Store<AnyRoot> & AnyRoot;
  const world = new World(schema, store, [], true);
  world.transaction(true, () => Array.from({ length: 20 }, () => world.make(random)));
  const shown = (results: unknown) =>
    inspect(
      mapValue(results, (object) => store.idOf(object)),
      { depth: 9 },
    );
  const watches = Array.from({ length: 30 }, () => {
    const className = random.pick(['A', 'B', 'SubA']);
    const questions = new Questions(world, random);
    const { where, orderBy } = world.toStore(questions.query(className)) as AnyRoot;
    const select = random.chance(0.3)
      ? {
          $id: true,
          ...Object.fromEntries(
            Object.keys(questions.shape(className)).map((name) => [name, true]),
          ),
        }
      : undefined;
    const query = {
      where,
      orderBy: [...[orderBy ?? []].flat().filter((term) => !term.$id), { $id: 'asc' }],
      select,
      offset: random.pick([0, 0, 1]),
      limit: random.pick([undefined, 2]),
    };
    const watch = { Class: schema[className].Class, query: query as never, last: '' };
    store.watch(watch.Class, watch.query, (results) => (watch.last = shown(results)));
    return watch;
  });
  for (let round = 0; round < 60; round++) {
    world.transaction(true, () => world.change(random, 20));
    for (const { Class, query, last } of watches)
      expect(last, 'a live query has what find gives').toBe(shown(store.find(Class, query)));
  }
  store.close();
}

test.each(sampled([...Array(Number(process.env.SEEDS ?? (IS_SOAK ? 300 : 12))).keys()], 6))(
  'random live queries keep up with random changes (seed %i)',
  watchRandomly,
);

test('that catches a query whose references are not followed', () => {
  vi.spyOn(Dependencies.prototype as AnyRoot, 'readsOf').mockImplementation(() => ({
    fields: new Set(),
  }));
  expect(() => [0, 1, 2, 3].forEach(watchRandomly)).toThrow(/a live query has what find gives/);
});
