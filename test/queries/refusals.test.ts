import { expect, test } from 'vitest';
import { define, openStore, t } from '../../quickstore/index.js';
import { expectCode, openChecked } from '../support/stores.js';
import { classes, Issue, User } from './tracker-model.js';

const cyclic: Record<string, unknown> = {};
cyclic.NOT = cyclic;
const nested = (depth: number): object => (depth === 0 ? {} : { NOT: nested(depth - 1) });
const doubled = (depth: number, half = depth > 0 ? doubled(depth - 1) : {}): object => ({
  AND: [half, half],
});
const shape: Record<string, unknown> = {};
shape.comments = { issue: shape };

test.each<[unknown, RegExp]>([
  [
    { where: { OR: [{}, { author: { is: { nmae: 'a' } } }] } },
    /^At where\.OR\[1\]\.author\.is\.nmae: User has no field nmae/,
  ],
  [{ where: { OR: {} } }, /At where\.OR: OR takes an array/],
  [{ where: { AND: [undefined] } }, /At where\.AND\[0\]/],
  [{ where: { NOT: undefined } }, /At where\.NOT/],
  [
    { where: { NOT: { number: 'one' } } },
    /At where\.NOT\.number: Issue\.number cannot be compared/,
  ],
  [{ where: { author: { login: 'a' } } }, /write \{ is: \{ login: … \} \}/],
  [{ where: { number: { is: {} } } }, /where\.number\.is: This tests a reference or a struct/],
  [{ where: { number: { contains: '1' } } }, /where\.number\.contains: This tests strings/],
  [{ where: { number: { gt: 1, ignoreCase: true } } }, /where\.number\.ignoreCase/],
  [{ where: { title: { ignoreCase: true } } }, /has no operator/],
  [{ where: { title: { matches: undefined } } }, /matches takes a string, not undefined/],
  [{ where: { title: { equals: { ne: '' } } } }, /where\.title\.equals: .* a plain object/],
  [{ where: { title: { has: 'a' } } }, /This tests a list/],
  [{ where: { title: { notIn: undefined } } }, /has undefined for notIn/],
  [
    { where: { labels: { has: 1 } } },
    /where\.labels\.has: An element of Issue\.labels cannot be compared with 1/,
  ],
  [{ where: { labels: { has: undefined } } }, /has undefined for has/],
  [{ where: { labels: { hasSome: 'a' } } }, /takes an array/],
  [{ where: { labels: { isEmpty: 0 } } }, /takes true or false/],
  [{ where: { comments: { some: { txet: '' } } } }, /where\.comments\.some\.txet/],
  [{ where: { comments: [] } }, /use has, some or isEmpty/],
  [{ where: { $id: 5 } }, /where\.\$id/],
  [{ where: { NOT: { 'a b': 1 } } }, /where\.NOT\["a b"\]/],
  [{ where: nested(33) }, /at most 32 deep/],
  [{ where: cyclic }, /at most 32 deep/],
  [{ where: doubled(30) }, /at most 100000 parts/],
  [{ orderBy: [{ day: 'asc' }, { nmae: 'asc' }] }, /At orderBy\[1\]\.nmae/],
  [{ orderBy: ['day'] }, /At orderBy\[0\]/],
  [{ orderBy: { author: { login: 'asc' } } }, /must be 'asc' or 'desc'/],
  [{ orderBy: { day: { sort: 'asc', ignoreCase: true } } }, /ignoreCase is for strings/],
  [{ select: { author: { nmae: true } } }, /At select\.author\.nmae/],
  [{ select: { title: { length: true } } }, /title takes true or false/],
  [{ select: shape }, /at most 32 deep/],
  [{ filter: true }, /filter must be a function/],
  [{ filter: async () => true }, /must be synchronous/],
  [{ after: '' }, /At after: The cursor is damaged/],
])('bad query %# is INVALID_OPTION, and says where', (query, message) => {
  const store = openChecked(':memory:', { classes }, openStore);
  store.transaction(() => store.create(Issue, { number: 1 }));
  expectCode('INVALID_OPTION', () => store.find(Issue, query as never), message);
  expect(store.count(Issue, { where: nested(32) })).toBe(1);
});

test.each<[unknown, RegExp]>([
  [{ sum: ['title'] }, /At sum\[0\]: sum takes fields of numbers/],
  [{ by: ['status', 'labels'] }, /At by\[1\]/],
  [{ by: 'status' }, /by must be an array/],
  [{ min: ['nmae'] }, /At min\[0\]: Issue has no field nmae/],
  [{ where: { nmae: 1 } }, /At where\.nmae/],
  [{ limit: 1 }, /limit is not an option/],
])('the aggregation %j is refused', (asked, message) => {
  const store = openChecked(':memory:', { classes }, openStore);
  expectCode('INVALID_OPTION', () => store.aggregate(Issue, asked as never), message);
});

test('a cursor with any character changed or cut off is refused, as is one of another order or class', () => {
  const store = openChecked(':memory:', { classes }, openStore);
  store.transaction(() => [1, 2].map((number) => store.create(Issue, { number, title: 'é?&/ ' })));
  const orderBy = { title: 'asc' } as const;
  const next = store.page(Issue, { orderBy, limit: 1 }).next!;
  expect(encodeURIComponent(next)).toBe(next);
  const refused = (action: () => unknown) => expectCode('INVALID_OPTION', action, /cursor/);
  for (const [i, character] of [...next].entries()) {
    for (const after of [
      next.slice(0, i),
      next.slice(0, i) + (character === 'A' ? 'B' : 'A') + next.slice(i + 1),
    ])
      refused(() => store.page(Issue, { orderBy, after }));
  }
  for (const other of [{ title: 'desc' }, { status: 'asc' }, {}] as const)
    refused(() => store.page(Issue, { orderBy: other, after: next }));
  refused(() => store.page(User, { after: store.page(Issue, { limit: 1 }).next }));
  expectCode('INVALID_OPTION', () => store.page(Issue, { limit: 0 }), /at least one/);
  expect(
    store.page(Issue, { orderBy: [orderBy], after: next }).items.map(({ number }) => number),
  ).toEqual([2]);
});

test('a field wins over a word of the query language', () => {
  const Odd = define(class {}, {
    name: 'Odd',
    fields: { OR: t.int32, $id: t.int32 },
  }) as new () => { OR: number; $id: number };
  const store = openChecked(':memory:', { classes: [Odd] }, openStore);
  store.transaction(() => [1, 2, 3].map((n) => store.create(Odd, { OR: n, $id: -n })));
  const query = {
    where: { OR: { gt: 1 }, NOT: { $id: -9 } },
    orderBy: { $id: 'asc' },
    select: { $id: true },
  } as const;
  expect(store.find(Odd, query)).toEqual([{ $id: -3 }, { $id: -2 }]);
});

test.each<[object, RegExp]>([
  [{ type: t.ref(() => User), onDelete: 'clear' }, /neither null nor removed/],
  [{ type: t.struct({ to: t.ref(() => User) }), onDelete: 'clear' }, /neither null nor removed/],
  [{ type: t.string, onDelete: 'cascade' }, /holds no references/],
  [{ type: t.list(t.string), owns: true }, /holds no references/],
  [{ type: t.ref(() => User), onDelete: 'null' }, /'restrict', 'clear' or 'cascade'/],
  [{ type: t.string, index: 'each' }, /no list, Set or Map/],
  [{ type: t.list(t.string), index: 'text' }, /is no string/],
  [{ type: t.list(t.string), index: true }, /Use index: 'each'/],
])('bad field %# is INVALID_CLASS', (bad, message) => {
  const opening = () =>
    openStore(':memory:', {
      classes: [define(class {}, { name: 'Bad', fields: { bad: bad as never } })],
    });
  expectCode('INVALID_CLASS', opening, message);
});

test.each([
  ['nmae', /which is not a field/],
  ['team', /cannot refer to a Bad/],
])('a back-link that follows User.%s is INVALID_CLASS', (name, message) => {
  const Bad = define(class {}, {
    name: 'Bad',
    fields: {},
    backlinks: { users: [() => User, name] },
  });
  expectCode('INVALID_CLASS', () => openStore(':memory:', { classes: [Bad] }), message);
});
