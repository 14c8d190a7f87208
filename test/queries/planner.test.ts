/** What each query reads, from a cold cache, among 20,000 objects. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { openStore, type Query, type Store } from '../../quickstore/index.js';
import { Mapper } from '../../quickstore/binding/mapper.js';
import { Sorter } from '../../core/sort/external-sort.js';
import { RunFile } from '../../core/sort/run-file.js';
import { Reader } from '../../quickstore/records/values/reader.js';
import { quickstore } from '../support/cli.js';
import { classes, Comment, Issue, Team, User } from './tracker-model.js';

const COUNT = 20_000;
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-test-'));
const range = (count: number) => Array.from({ length: count }, (_, i) => i);
const hoursOf = (number: number) => (number * 7919) % 10_007;

beforeAll(() => {
  using store = openStore(directory, { classes });
  store.transaction(() => {
    const teams = range(500).map((i) => store.create(Team, { name: `team ${i}` }));
    const users = range(2000).map((i) =>
      store.create(User, { login: `u${i}`, name: `Name ${i}`, team: teams[i % 500] }),
    );
    store.load(
      Issue,
      range(COUNT).map((number) => ({
        number,
        title: `issue w${number % 100} v${number % 101} n${number}`,
        status: number % 2 ? 'open' : 'closed',
        hours: hoursOf(number),
        day: Math.floor(number / 50),
        author: users[Math.floor(number / 10)],
        labels: new Set([`l${number % 5000}`]),
      })),
    );
    for (const number of [7, 19_007])
      store.create(Comment, { issue: store.findOne(Issue, { where: { number } }), text: 'needle' });
  });
});
afterAll(() => fs.rmSync(directory, { recursive: true }));

function measured<T>(work: (store: Store) => T, cacheMb = 64) {
  using store = openStore(directory, { classes, cacheMb, readOnly: true });
  const { pagesFetched } = store.stats();
  const result = store.read(() => work(store));
  return { result, pages: store.stats().pagesFetched - pagesFetched };
}

test('a scan reads hundreds of pages', () => {
  expect(measured((store) => store.count(Issue, { where: { extra: 1 } })).pages).toBeGreaterThan(
    400,
  );
});

test.each<[string, Query<Issue>['where'], number[], RegExp]>([
  [
    'OR',
    { OR: [{ number: 5 }, { labels: { has: 'l9' } }] },
    [5, 9, 5009, 10_009, 15_009],
    /Issue.number.*elements of Issue.labels.*union/,
  ],
  ['matches', { title: { matches: 'N777 Issue' } }, [777], /words of Issue.title/],
  [
    'a prefix',
    { title: { matches: 'n1999*' } },
    [1999, ...range(10).map((i) => 19_990 + i)],
    /words/,
  ],
  ['two words', { title: { matches: 'w3 v3' } }, [3, 10_103], /words.*words.*intersection/],
  [
    'a related field',
    { author: { is: { name: { equals: 'NAME 3', ignoreCase: true } } }, day: { lt: 1e6 } },
    range(10).map((i) => 30 + i),
    /User.name.*Keep the 1 .*references of Issue.author/,
  ],
  [
    'one further off',
    { author: { is: { team: { is: { name: 'team 499' } } } }, number: { lt: 5000 } },
    range(10).map((i) => 4990 + i),
    /Team.name.*User.team.*Keep the 4 .*Issue.author/,
  ],
  [
    'a back-link',
    { comments: { some: { text: { matches: 'needle' } } } },
    [7, 19_007],
    /Comment.text.*Fetch 2 by id/,
  ],
])('indexes serve %s', (_, where, numbers, steps) => {
  const { result, pages } = measured((store) =>
    store.find(Issue, { where, select: { number: true } }),
  );
  expect(result.map(({ number }) => number).sort((a, b) => a - b)).toEqual(numbers);
  expect(pages).toBeLessThan(70);
  expect(measured((store) => store.explain(Issue, { where }).steps!.join()).result).toMatch(steps);
});

test.each<[Query<Issue>['orderBy']]>([
  [{ day: 'asc' }],
  [{ day: 'desc' }],
  [[{ day: 'asc' }, { $id: 'desc' }]],
  [{ status: 'asc', hours: 'asc' }],
  [{}],
])('the last page by %j reads no more than twice the first', (orderBy) => {
  const query = { orderBy, limit: 5, select: { number: true } } as const;
  const { next } = measured((store) => store.page(Issue, { ...query, offset: COUNT - 10 })).result;
  const [first, last] = [undefined, next].map((after) =>
    measured((store) => store.page(Issue, { ...query, after })),
  );
  expect([last.result.items.length, last.result.next]).toEqual([5, undefined]);
  expect(first.pages).toBeLessThan(30);
  expect(last.pages).toBeLessThanOrEqual(2 * first.pages);
});

test('iterate reads only as far as it is taken', () => {
  const { result, pages } = measured(
    (store) =>
      store.iterate(Issue, { where: { extra: null }, orderBy: { day: 'desc' } }).next().value
        .number,
  );
  expect([result, pages < 20]).toEqual([19_950, true]);
});

test('only a result gets an object, and an index that has every field is all that aggregate reads', () => {
  const objects = vi.spyOn(Mapper.prototype, 'objectAt');
  const reads = vi.spyOn(Reader.prototype as never, 'read');
  const { result } = measured((store) =>
    store.aggregate(Issue, { by: ['status'], count: true, max: ['hours'] }),
  );
  expect(result.map(({ count }) => count)).toEqual([COUNT / 2, COUNT / 2]);
  expect(reads).not.toHaveBeenCalled();
  reads.mockRestore();
  const where = {
    NOT: { author: { is: { login: { endsWith: '7' } } } },
    labels: { isEmpty: false },
  };
  measured((store) => [
    store.count(Issue, { where }),
    store.find(Issue, { where, orderBy: { title: 'asc' }, limit: 3 }),
  ]);
  expect(objects).toHaveBeenCalledTimes(3);
  objects.mockRestore();
});

test('a sort and a grouping that outgrow the cache go to disk, and give the same', () => {
  const work = (store: Store) => [
    store
      .find(Issue, { orderBy: [{ hours: 'desc' }, { title: 'asc' }], select: { number: true } })
      .map(({ number }) => number),
    store.aggregate(Issue, { by: ['hours'], count: true, sum: ['number'] }),
  ];
  const titleOf = (number: number) => `w${number % 100} v${number % 101} n${number}`;
  const sorted = range(COUNT).sort(
    (a, b) => hoursOf(b) - hoursOf(a) || (titleOf(a) < titleOf(b) ? -1 : 1),
  );
  const groups = range(10_007).map((hours) => ({ by: { hours }, count: 0, sum: { number: 0 } }));
  for (const number of range(COUNT)) {
    groups[hoursOf(number)].count++;
    groups[hoursOf(number)].sum.number += number;
  }
  const runs = vi.spyOn(RunFile.prototype, 'write');
  const sorters = vi.spyOn(Sorter.prototype, 'finish');
  expect(JSON.stringify(measured(work, 0.1).result)).toBe(JSON.stringify([sorted, groups]));
  expect([sorters.mock.calls.length, runs.mock.calls.length > 10]).toEqual([2, true]);
  vi.restoreAllMocks();
});

test('show --where uses an index', () => {
  const show = (...flags: string[]) =>
    JSON.parse(quickstore('show', directory, 'Issue', '--json', ...flags).stdout);
  const copy = fs.mkdtempSync(`${directory}-damaged`);
  expect(
    show('--where', 'day=399', '--limit', '12').map(
      ({ fields }: { fields: Issue }) => fields.number,
    ),
  ).toEqual(range(12).map((i) => 19_950 + i));
  // A scan would come to this page, and an index does not.
  fs.cpSync(directory, copy, { recursive: true });
  const volume = fs.readFileSync(path.join(copy, 'volume'));
  volume[volume.indexOf('issue w0 v1 n10000')] ^= 1;
  fs.writeFileSync(path.join(copy, 'volume'), volume);
  const statuses = ['number=19999', 'hours=-1'].map(
    (where) => quickstore('show', copy, 'Issue', '--where', where, '--depth', '1').status,
  );
  fs.rmSync(copy, { recursive: true });
  expect(statuses).toEqual([0, 1]);
});
