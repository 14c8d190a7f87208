import path from 'node:path';
import { expect, test } from 'vitest';
import { open, openStore, t, type Migration, type OpenOptions } from '../../quickstore/index.js';
import { pipe, quickstore } from '../support/cli.js';
import { runScript } from '../support/script.js';
import { slowTest } from '../support/soak.js';
import { expectCode, live, openChecked, rolledBack, scratch, TIGHT } from '../support/stores.js';
import { classOf, made } from './releases.js';

const User1 = classOf('User', {
  name: { type: t.string, index: 'unique' },
  team: t.string,
  tags: t.list(t.string),
});
const User2 = classOf(
  'User',
  {
    first: t.string,
    last: { type: t.string, index: 'unique' },
    team: t.string,
    tags: t.list(t.string),
  },
  { dropped: ['name'] },
);
const split = (m: Migration) =>
  m.each(User2, (user, old) => ([user.first, user.last] = old.name.split(' ')));

function withUsers(count = 3, options: OpenOptions = {}) {
  const context = live({ classes: [User1], version: 1, ...options });
  const { store } = context;
  store.transaction(() =>
    store.load(
      User1,
      Array.from({ length: count }, (_, i) => ({
        name: `first${i} last${i}`,
        team: `team${i % 2}`,
        tags: [`tag${i}`],
      })),
    ),
  );
  return context;
}

/** The opening fails, and the store is as it was. */
function expectRefused(
  context: ReturnType<typeof live>,
  options: OpenOptions,
  code: string,
  message: RegExp,
) {
  context.store.close();
  const before = quickstore('dump', context.directory).stdout;
  expectCode(code, () => openStore(context.directory, options), message);
  expect(quickstore('dump', context.directory).stdout).toBe(before);
}

test('it runs once, for a store whose version is lower, and never for a new one', () => {
  const runs: number[] = [];
  const migrate = (m: Migration) => void runs.push(m.from);
  const context = withUsers(1, { migrate });
  for (const version of [1, 4, 4, 2, 5]) context.reopen({ version });
  expect(runs).toEqual([1, 4]);
  context.store.close();
  expect(quickstore('info', context.directory).stdout).toMatch(/version:? +5/);
  for (const options of [{ version: -1 }, { version: 1.5 }, { version: '2' }, { migrate: true }])
    expectCode('INVALID_OPTION', () => openStore(context.directory, options as never));
  expectCode(
    'SCHEMA_MISMATCH',
    () => openStore(context.directory, { classes: [User1], version: 6, readOnly: true }),
    /version 6/,
  );
});

test.each([open, openStore])('under %o a field is split, and merged again', (opener) => {
  const context = withUsers(500, TIGHT);
  context.store.close();
  const store = openChecked(
    context.directory,
    { ...TIGHT, classes: [User2], version: 2, migrate: split },
    opener,
  );
  expect({ ...store.findOne(User2, { where: { last: 'last7' } }) }).toEqual({
    first: 'first7',
    last: 'last7',
    team: 'team1',
    tags: ['tag7'],
  });
  store.close();
  const User3 = classOf(
    'User',
    { name: t.string, team: t.string, tags: t.list(t.string) },
    { dropped: ['first', 'last'] },
  );
  const merged = context.reopen({
    classes: [User3],
    version: 3,
    migrate: (m) => m.each(User3, (user, { first, last }) => (user.name = `${last}, ${first}`)),
  });
  expect(merged.count(User3, { where: { name: 'last499, first499' } })).toBe(1);
});

test('data moves between classes, with new indexes, rules and back-links built after', () => {
  const context = withUsers(40);
  const Team = classOf(
    'Team',
    { name: { type: t.string, index: 'unique' }, size: t.int32 },
    { backlinks: { members: [() => User, 'team'] } },
  );
  const User = classOf('User', {
    name: t.string,
    team: { type: t.ref(() => Team), onDelete: 'cascade' },
    tags: { type: t.list(t.string), index: 'each' },
  });
  let inside: unknown;
  const store = context.reopen({
    classes: [User],
    version: 2,
    migrate(m) {
      const { store } = m;
      inside = store;
      m.each(
        User,
        (user, old) =>
          (user.team =
            store.findOne(Team, { where: { name: old.team } }) ??
            store.add(made(Team, { name: old.team, size: 0 }))),
      );
      for (const team of store.all(Team)) team.size = team.members.size;
      expect(store.count(User, { where: { tags: { has: 'tag3' } } })).toBe(1);
    },
  });
  expect(inside).toBe(store);
  expect(store.find(Team, {}).map(({ name, size }) => [name, size])).toEqual([
    ['team0', 20],
    ['team1', 20],
  ]);
  store.transaction(() => store.delete(store.findOne(Team, {})!));
  expect(store.count(User)).toBe(20);
});

test('writes never change old, and each visits only the objects that were there', () => {
  const context = withUsers(300, TIGHT);
  const seen: unknown[] = [];
  context.reopen({
    version: 2,
    migrate(m) {
      m.each(User1, (user) => {
        user.tags.push('new');
        user.team = 'a team whose name needs a body';
        m.store.create(User1, { name: `copy of ${user.name}`, team: '' });
      });
      m.each(User1, (_, old) => old.tags.push('lost'));
      m.each(User1, (user, old) => seen.push([old.team, old.tags, [...user.tags]]));
    },
  });
  expect(seen).toEqual(
    Array.from({ length: 300 }, (_, i) => [`team${i % 2}`, [`tag${i}`], [`tag${i}`, 'new']]),
  );
});

slowTest(
  'a throw, an unset field, an early read or a broken index leaves the store as it was',
  () => {
    const context = withUsers();
    const refuse = (migrate: (m: Migration) => unknown, code: string, message: RegExp) =>
      expectRefused(context, { classes: [User2], version: 2, migrate }, code, message);
    refuse((m) => (split(m), m.store.create(User2, { age: 1 })), 'UNDECLARED_FIELD', /age/);
    refuse(
      (m) => m.each(User2, (user) => (user.first = '')),
      'SCHEMA_MISMATCH',
      /no value to User\.last/,
    );
    refuse(
      (m) => m.each(User2, (user) => user.first),
      'SCHEMA_MISMATCH',
      /User\.first .* is read before/,
    );
    refuse(
      (m) => m.store.find(User2, { where: { last: '' } }),
      'SCHEMA_MISMATCH',
      /User\.last .* is read before/,
    );
    refuse((m) => rolledBack(m.store, () => split(m)), 'SCHEMA_MISMATCH', /no value/);
    refuse(
      (m) => m.each(User2, (user) => (user.first = user.last = 'same')),
      'UNIQUE_VIOLATION',
      /User\.last/,
    );
    refuse(async (m) => split(m), 'ASYNC_CALLBACK', /promise/);
    expectRefused(
      context,
      { classes: [User2], version: 2 },
      'SCHEMA_MISMATCH',
      /User\.first .* migrate/,
    );
    expectRefused(
      context,
      { classes: [User2], version: 1, migrate: split },
      'SCHEMA_MISMATCH',
      /raise the version/,
    );
  },
);

test('an object that migrate deletes needs no values, and what it is given ends with it', () => {
  let kept!: Migration;
  const store = withUsers().reopen({
    classes: [User2],
    version: 2,
    migrate: (m) => (kept = m).each(User2, (user) => m.store.delete(user)),
  });
  expect(store.count(User2)).toBe(0);
  expectCode('NO_TRANSACTION', () => kept.each(User2, () => {}));
});

slowTest(
  'in a long each, what was held before it stays live, and what has been stored for good refuses writes',
  () => {
    const count = 12_000;
    const Tally = classOf('Tally', {
      names: t.list(t.string),
      counts: t.typedArray(Int32Array),
      last: t.any,
    });
    const context = withUsers(count, { classes: [User1, Tally] });
    context.store.transaction(() => (context.store.root.old = Int32Array.of(0)));
    const { root } = context.reopen({
      version: 2,
      migrate(m) {
        const { root } = m.store;
        const [all, names, counts, old] = [
          (root.all = [] as object[]),
          [] as string[],
          Int32Array.of(0),
          root.old,
        ];
        const tally = (root.tally = made(Tally, { names, counts, last: null }));
        let first: string[] | undefined;
        m.each(User1, (user) => {
          user.tags = [user.name, ...user.tags];
          first ??= user.tags;
          tally.last = made(Tally, { names: [user.name], counts: new Int32Array(0), last: null });
          all.push({ user });
          names.push(user.name);
          counts[0]++;
          old[0]++;
        });
        expect(() => first!.push('lost')).toThrow(TypeError);
      },
    });
    expect([root.all.length, root.tally.names.length, root.tally.counts[0], root.old[0]]).toEqual([
      count,
      count,
      count,
      count,
    ]);
    expect([root.all[0].user.tags, root.tally.last.names]).toEqual([
      ['first0 last0', 'tag0'],
      ['first11999 last11999'],
    ]);
  },
);

slowTest(
  'a typed array that is kept from one turn of a long each to another is not changed in vain',
  () => {
    const context = withUsers(8000);
    context.store.transaction(() => (context.store.root.counts = Int32Array.of(0)));
    let counts: Int32Array | undefined;
    const migrate = (m: Migration) =>
      m.each(User1, (user) => ((user.tags = []), (counts ??= m.store.root.counts)![0]++));
    expectRefused(
      context,
      { classes: [User1], version: 2, migrate },
      'SCHEMA_MISMATCH',
      /Int32Array.*each turn/,
    );
  },
);

test('a back-link that is first read in a nested transaction outlasts its rollback', () => {
  const fields = { boss: t.optional(t.ref(() => Old)) };
  const Old = classOf('Person', fields);
  const New = classOf(
    'Person',
    { boss: t.optional(t.ref(() => New)) },
    { backlinks: { staff: [() => New, 'boss'] } },
  );
  const context = live({ classes: [Old] });
  context.store.transaction(() =>
    context.store.create(Old, { boss: context.store.create(Old, {}) }),
  );
  const sizes: number[] = [];
  const migrate = (m: Migration) =>
    m.each(New, (person) => rolledBack(m.store, () => sizes.push(person.staff.size)));
  const store = context.reopen({ classes: [New], version: 1, migrate });
  expect([sizes, store.findOne(New, {})!.staff.size]).toEqual([[1, 0], 1]);
});

test('openStore drops a unique index only for a higher version, and open as it always has', () => {
  const Loose = classOf('User', { name: t.string, team: t.string, tags: t.list(t.string) });
  const context = withUsers(1, { version: 0 });
  expectRefused(
    context,
    { classes: [Loose] },
    'SCHEMA_MISMATCH',
    /unique index of User on name.*version/,
  );
  open(context.directory, { classes: [Loose] }).close();
  context.reopen();
  const store = context.reopen({ classes: [Loose], version: 1 });
  store.transaction(() => store.create(Loose, { name: 'first0 last0', team: '' }));
});

test('a convert that is left in place does not run a second time', () => {
  const convert = (hours: number) => 60 * hours;
  const [Hours, Minutes, Wider] = [
    t.int8,
    { type: t.int16, convert },
    { type: t.int32, convert },
  ].map((time) => classOf('Task', { time }));
  const context = live({ classes: [Hours] });
  context.store.transaction(() => context.store.create(Hours, { time: 2 }));
  expect(context.reopen({ classes: [Minutes] }).findOne(Minutes, {})!.time).toBe(120);
  expectRefused(context, { classes: [Wider] }, 'SCHEMA_MISMATCH', /Task\.time.*migrate/);
  const copy = path.join(scratch(), 'copy.qs');
  pipe(['dump', context.directory], ['load', copy]);
  expectCode('SCHEMA_MISMATCH', () => openStore(copy, { classes: [Wider] }));
  const Plain = classOf('Task', { time: t.int32 });
  expect(context.reopen({ classes: [Plain] }).findOne(Plain, {})!.time).toBe(120);
});

test('the version and the defaults outlast dump, load and compact', () => {
  const Newer = classOf('User', {
    name: { type: t.string, index: 'unique' },
    team: t.string,
    tags: t.list(t.string),
    roles: { type: t.set(t.string), default: new Set(['reader']) },
  });
  const context = withUsers(1);
  context.reopen({ classes: [Newer], version: 2 }).close();
  const copy = path.join(scratch(), 'copy.qs');
  expect([
    pipe(['dump', context.directory], ['load', copy]).status,
    quickstore('compact', copy).status,
  ]).toEqual([0, 0]);
  const older = openChecked(copy, { classes: [User1], version: 1 }, openStore);
  older.transaction(() => older.create(User1, { name: 'new', team: '' }));
  older.close();
  const store = openChecked(
    copy,
    { classes: [Newer], version: 2, migrate: () => expect.unreachable() },
    openStore,
  );
  expect(store.find(Newer, {}).map(({ roles }) => [...roles])).toEqual([['reader'], ['reader']]);
});

slowTest('a million objects migrate with a 32 MB cache in under 300 MB', () => {
  const directory = JSON.stringify(path.join(scratch(), 'users.qs'));
  const user = (fields: string, rest = '') =>
    `class User {} define(User, { name: 'User', fields: { ${fields} }, ${rest} });`;
  runScript(
    [],
    `${user('name: t.string, town: t.string')}
    const store = openStore(${directory}, { classes: [User], cacheMb: 32 });
    store.transaction(() => store.load(User, (function* () { for (let i = 0; i < 1e6; i++) yield { name: 'first' + i + ' last' + i, town: 'town' + i }; })()));
    store.close();`,
  );
  const report = runScript(
    [],
    `class Address {} define(Address, { name: 'Address', fields: { town: t.string } });
    ${user("first: t.string, last: { type: t.string, index: 'unique' }, tags: t.list(t.string), address: t.ref(() => Address)", "dropped: ['name', 'town']")}
    const store = openStore(${directory}, { classes: [User], cacheMb: 32, version: 1, migrate(m) {
      m.each(User, (user, old) => {
        [user.first, user.last] = user.tags = old.name.split(' ');
        user.address = Object.assign(new Address(), { town: old.town });
      });
    } });
    const { first, tags, address } = store.findOne(User, { where: { last: 'last999999' } });
    const { peakMemoryMb } = await import('./dist/bench/machine.js');
    console.log(JSON.stringify([peakMemoryMb(), first, tags, address.town, store.count(Address)]));
    store.close();`,
  );
  const [peakMb, ...found] = JSON.parse(report);
  expect(found).toEqual(['first999999', ['first999999', 'last999999'], 'town999999', 1e6]);
  expect(peakMb).toBeLessThan(300);
});
