/** What the property test cannot see of `select`, `iterate`, `aggregate`, `upsert` and `load`. */
import { describe, expect, test } from 'vitest';
import { define, LargeObject, openStore, QuickStoreError, t } from '../../quickstore/index.js';
import { ExactSum } from '../../quickstore/query/aggregate/exact-sum.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { expectCode, openChecked } from '../support/stores.js';
import { classes, Comment, Issue, User } from './tracker-model.js';

const range = (count: number) => Array.from({ length: count }, (_, i) => i);

function withIssues(count: number) {
  const store = openChecked(':memory:', { classes }, openStore);
  store.transaction(() =>
    store.load(
      Issue,
      range(count).map((number) => ({ number, day: number })),
    ),
  );
  return store;
}

describe('select', () => {
  test('gives data that is inert, and outlasts the store', () => {
    const store = withIssues(0);
    const extra = { at: new Date(5), inner: new Map([['k', [new Set([1])]]]), ['__proto__']: 1 };
    const issue = store.transaction(() => {
      const author = store.create(User, { login: 'tester' });
      const made = store.create(Issue, {
        number: 1,
        author,
        extra,
        file: LargeObject.from(Uint8Array.of(7)),
      });
      return store.create(Comment, { issue: made, text: 'hi' }).issue;
    });
    const shape = {
      extra: true,
      file: true,
      title: false,
      comments: { text: true, issue: true },
    } as const;
    const [data] = store.select([issue], shape);
    expect([store.select(issue, shape), store.select(null, {})]).toEqual([data, null]);
    expect(store.select(issue.comments, { text: true })).toEqual([{ text: 'hi' }]);
    const $id = store.idOf(issue);
    store.close();
    expect(structuredClone(data)).toEqual({
      extra: { ...extra, inner: new Map([['k', [[1]]]]) },
      file: Uint8Array.of(7),
      comments: [{ text: 'hi', issue: { $id } }],
    });
  });

  test('refuses an object that is not stored, and a value that contains itself', () => {
    const store = withIssues(1);
    expectCode('INVALID_VALUE', () => store.select(new Issue(), {}), /not stored/);
    store.transaction(() => {
      const [issue, list] = [store.findOne(Issue)!, [] as unknown[]];
      issue.extra = list;
      list.push(list);
      expectCode('LIMIT_EXCEEDED', () => store.select(issue, { extra: true }), /contains itself/);
      store.delete(issue);
      expectCode('OBJECT_DELETED', () => store.select(issue, {}));
      list.pop();
    });
  });
});

describe('iterate', () => {
  test.each([[{}], [{ day: 'asc' }], [{ hours: 'asc' }]] as const)(
    'by %j gives each object once, while the loop moves, adds and deletes',
    (orderBy) => {
      const store = withIssues(600);
      const seen: number[] = [];
      for (const issue of store.iterate(Issue, {
        where: { day: { gte: 0 }, status: 'open' },
        orderBy,
      })) {
        seen.push(issue.number);
        store.transaction(() => {
          issue.day += 1000;
          store.create(Issue, { number: issue.number + 1000, day: issue.day });
          const [second, third] = [1, 2].map((step) =>
            store.findOne(Issue, { where: { number: issue.number + step } })!,
          );
          store.delete(second);
          third.status = 'closed';
        });
      }
      expect(seen).toEqual(range(200).map((i) => 3 * i));
    },
  );

  test('goes back when a transaction is run again', () => {
    const store = withIssues(400);
    const numbers = store.iterate(Issue, { where: { status: 'open' }, select: { number: true } });
    const take = (count: number) => range(count).map(() => numbers.next().value.number);
    const taken = take(10);
    let isFirst = true;
    store.transaction(() => {
      if (isFirst)
        for (const issue of store.find(Issue, { where: { number: { gte: 300 } } }))
          issue.status = 'closed';
      const more = take(280);
      if (!isFirst) return taken.push(...more);
      isFirst = false;
      throw new QuickStoreError('CONFLICT', 'once');
    });
    expect([...taken, ...take(110)].sort((a, b) => a - b)).toEqual(range(400));
    expect(numbers.next().done).toBe(true);
  });
});

test('a filter cannot write, and what it throws comes through', () => {
  const store = withIssues(3);
  store.transaction(() =>
    expectCode('READ_ONLY', () => store.find(Issue, { filter: (issue) => issue.day++ })),
  );
  expect(() => store.count(Issue, { filter: () => JSON.parse('{') })).toThrow(SyntaxError);
  expect(
    store.count(Issue, {
      filter: ({ day }) => store.count(Issue, { where: { day: { lt: day } } }) > 0,
    }),
  ).toBe(2);
});

test('a sum is the exact one, rounded once', () => {
  const sumOf = (values: number[]) =>
    values.reduce((sum, value) => (sum.add(value), sum), new ExactSum()).value;
  const random = new Random(1);
  for (let round = 0; round < 2000; round++) {
    const values = range(random.between(1, 6)).map(
      () => random.pick([1, -1, 3, 2 ** 53 - 1]) * 2 ** random.pick([-60, -53, -1, 0, 0, 53, 54]),
    );
    expect(sumOf(values)).toBe(
      Number(values.reduce((sum, value) => sum + BigInt(value * 2 ** 60), 0n)) / 2 ** 60,
    );
  }
  expect(
    [
      [1e308, 1e308, -1e308],
      [1e308, 1e308],
      [Infinity, 1],
      [Infinity, -Infinity],
    ].map(sumOf),
  ).toEqual([1e308, Infinity, Infinity, NaN]);
});

describe('upsert', () => {
  const Cell = define(class {}, {
    name: 'Cell',
    fields: {
      x: t.float32,
      y: t.optional(t.int8),
      name: { type: t.optional(t.string), index: 'unique' },
      tags: t.list(t.string),
    },
    indexes: [{ fields: ['x', 'y'], unique: true }],
  }) as new () => { x: number; y: number | null; name: string | null; tags: string[] };

  test('finds what is stored, created or new, and otherwise creates', () => {
    const store = openChecked(':memory:', { classes: [Cell] }, openStore);
    const first = store.transaction(() => store.upsert(Cell, { y: 1, x: 0.1 }, { tags: ['a'] }));
    store.transaction(() => {
      const made = store.add(Object.assign(new Cell(), { x: 2, y: 2, name: null, tags: [] }));
      expect(store.upsert(Cell, { x: 0.1, y: 1 }, { name: 'first' })).toBe(first);
      expect(store.upsert(Cell, { x: 2, y: 2 }, { name: 'made' })).toBe(made);
      expect(store.upsert(Cell, { name: 'made' }, { x: 0.1, y: 3 })).toBe(made);
    });
    expect(
      store.find(Cell, { orderBy: { y: 'asc' }, select: { y: true, name: true, tags: true } }),
    ).toEqual([
      { y: 1, name: 'first', tags: ['a'] },
      { y: 3, name: 'made', tags: [] },
    ]);
  });

  test('changes nothing when it refuses', () => {
    const store = openChecked(':memory:', { classes: [Cell] }, openStore);
    expectCode('NO_TRANSACTION', () => store.upsert(Cell, { name: 'a' }));
    store.transaction(() => {
      const [cell] = ['a', 'b'].map((name, y) => store.upsert(Cell, { name }, { x: 0, y }));
      const refused = (code: string, key: object, values: object = {}) =>
        expectCode(code, () => store.upsert(Cell, key, { tags: ['lost'], ...values }));
      refused('INVALID_OPTION', { x: 0 });
      refused('INVALID_OPTION', { name: 'a', x: 0 });
      refused('INVALID_VALUE', { name: null });
      refused('INVALID_VALUE', { name: { ne: '' } });
      refused('INVALID_VALUE', { name: 'a' }, { y: 0.5 });
      refused('UNDECLARED_FIELD', { name: 'a' }, { z: 1 });
      refused('UNIQUE_VIOLATION', { name: 'a' }, { y: 1 });
      expect([store.count(Cell), { ...cell }]).toEqual([2, { x: 0, y: 0, name: 'a', tags: [] }]);
    });
  });
});

describe('load', () => {
  test('stores all of its items or none, and says which it refused', () => {
    const store = withIssues(1);
    store.transaction(() => {
      const items = (last: object) => [{ number: 5, title: 'lost', labels: new Set(['x']) }, last];
      store.add(Object.assign(new Issue(), { number: 9 }));
      expectCode(
        'INVALID_VALUE',
        () => store.load(Issue, items({ number: 0.5 })),
        /^Item 1 of store\.load/,
      );
      for (const number of [0, 5, 9])
        expectCode('UNIQUE_VIOLATION', () => store.load(Issue, items({ number })));
      expectCode(
        'INVALID_VALUE',
        () => store.load(Issue, (async function* () {})() as never),
        /synchronous/,
      );
      expect(store.count(Issue)).toBe(2);
      expect(store.load(Issue, new Set(items({ number: 6 })))).toBe(2);
      expect(
        store.count(Issue, { where: { title: { matches: 'lost' }, labels: { has: 'x' } } }),
      ).toBe(1);
    });
  });

  test('lets its iterator read what it has stored so far', () => {
    const store = withIssues(1);
    function* items() {
      for (const number of [1, 2, 3])
        yield { number, extra: store.findOne(Issue, { where: { number: number - 1 } })!.number };
    }
    expect(store.transaction(() => store.load(Issue, items()))).toBe(3);
  });

  test('refuses an iterator that a retried attempt has used up', () => {
    const store = withIssues(0);
    const items = [{ number: 1 }].values();
    const loadOnce = () => {
      if (store.load(Issue, items) > 0) throw new QuickStoreError('CONFLICT', 'once');
    };
    expectCode('INVALID_VALUE', () => store.transaction(loadOnce), /run again/);
  });
});
