/** The history, and `revert`. */
import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import {
  define,
  LargeObject,
  open,
  openStore,
  t,
  type OpenOptions,
  type Store,
} from '../../quickstore/index.js';
import { OpenStore } from '../../quickstore/store/open-store.js';
import { quickstore } from '../support/cli.js';
import { dumpOf, fillWithThings, loaded, THINGS, using } from '../support/dumps.js';
import { slowTest } from '../support/soak.js';
import {
  expectCode,
  live,
  openChecked,
  reopenable,
  rolledBack,
  scratch,
  type AnyRoot,
} from '../support/stores.js';
import { lastCommit, stateOf } from './audit.js';

afterEach(() => void vi.useRealTimers());

const List = define(class {}, {
  name: 'List',
  fields: { name: { type: t.string, index: 'unique' }, data: t.any },
});
const Task = define(class {}, {
  name: 'Task',
  fields: {
    list: { type: t.ref(() => List), onDelete: 'cascade' },
    title: { type: t.string, default: '', index: 'text' },
    blockers: { type: t.set(t.ref(() => Task)), onDelete: 'clear' },
  },
});
const OPTIONS = { classes: [List, Task], history: true };

/** `commit` runs a transaction, and gives its commit. */
function start(options: OpenOptions = {}) {
  const context = live({ ...OPTIONS, ...options });
  const { store } = context;
  const commit = (body: () => unknown) => (store.transaction(body), lastCommit(store)!);
  const list = store.transaction(() => store.create<AnyRoot>(List, { name: 'a', data: {} }));
  const revert = (...commits: string[]) =>
    commit(() => commits.forEach((each) => store.revert(each)));
  const changesOf = (body: () => unknown) => (
    commit(body),
    store.history({ reverse: true }).next().value.changes
  );
  const refuses = (given: string, message: RegExp, code = 'REVERT_CONFLICT') => {
    const [state, last] = [stateOf(store), lastCommit(store)];
    store.transaction(() => expectCode(code, () => store.revert(given), message));
    expect([stateOf(store), lastCommit(store)]).toEqual([state, last]);
  };
  return { context, store, list, commit, revert, changesOf, refuses };
}

test('an entry says who changed what, with the values before and after', () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2040, 0, 1) });
  const { store, list, changesOf } = start();
  const about = { class: 'List', id: store.idOf(list) };
  expect([...store.history()]).toEqual([
    {
      commit: expect.any(String),
      time: new Date(),
      label: undefined,
      changes: [{ kind: 'created', ...about, after: { name: 'a', data: {} } }],
    },
  ]);
  const data = {
    at: new Date(5),
    big: 2n ** 70n,
    set: new Set([1]),
    map: new Map([['k', [NaN]]]),
    bytes: Uint8Array.of(1, 2, 3),
  };
  expect(
    changesOf(() =>
      Object.assign(list, { name: 'b', data: { ...structuredClone(data), self: list } }),
    ),
  ).toEqual([
    { kind: 'updated', ...about, field: 'name', before: 'a', after: 'b' },
    {
      kind: 'updated',
      ...about,
      field: 'data',
      before: {},
      after: { ...data, self: { $id: about.id } },
    },
  ]);
  const inside = { kind: 'updated', ...about, field: 'data' };
  expect(
    changesOf(
      () => (
        list.data.at.setTime(6),
        list.data.set.add(2),
        list.data.map.get('k').unshift(0),
        (list.data.bytes[1] = 9),
        delete list.data.self
      ),
    ),
  ).toStrictEqual([
    { ...inside, path: ['at'], before: new Date(5), after: new Date(6) },
    { ...inside, path: ['set', 1], after: 2 },
    { ...inside, path: ['map', 'k', 0], after: 0 },
    { ...inside, path: ['bytes', 1], before: Uint8Array.of(2), after: Uint8Array.of(9) },
    { ...inside, path: ['self'], before: { $id: about.id } },
  ]);
  const root = { kind: 'updated', class: 'root', id: 'root', field: 'file' };
  expect(changesOf(() => (store.root.file = LargeObject.from(Uint8Array.of(1))))).toEqual([
    { ...root, after: Uint8Array.of(1) },
  ]);
  expect(changesOf(() => store.root.file.append(Uint8Array.of(2, 3)))).toEqual([
    { ...root, path: [1], after: Uint8Array.of(2, 3) },
  ]);
  expect(changesOf(() => store.delete(list))).toMatchObject([
    { kind: 'deleted', ...about, before: { name: 'b' } },
  ]);
});

test('a label is rolled back with the nested transaction around it', () => {
  const { store, list } = start();
  store.transaction(() => {
    store.transaction(() => (list.name = 'b'), { label: 'kept' });
    rolledBack(store, () => store.transaction(() => (list.name = 'c'), { label: 'dropped' }));
  });
  expect(store.history({ reverse: true }).next().value.label).toBe('kept');
});

test('history goes by object, from a commit, in either direction, and ends in a loop that commits', () => {
  const { store, list, commit } = start();
  const other = store.transaction(() => store.create<AnyRoot>(List, { name: 'x', data: 0 }), {
    label: 'other',
  });
  const both = commit(() => ((list.name = 'b'), other.data++, (store.root.n = 1)));
  commit(() => store.delete(other));
  rolledBack(store, () => (list.name = 'c'));
  commit(() => (list.name = 'b'));
  const all = [...store.history()].map(({ commit }) => commit);
  const positions = (options: object) =>
    [...store.history(options)].map(({ commit }) => all.indexOf(commit));
  expect([all.length, all.toSorted()]).toEqual([4, all]);
  expect(positions({ object: list })).toEqual([0, 2]);
  expect(positions({ object: other, reverse: true, limit: 2 })).toEqual([3, 2]);
  expect(positions({ object: store.idOf(other), after: all[1] })).toEqual([2, 3]);
  expect(positions({ after: both, reverse: true })).toEqual([1, 0]);
  expect(positions({ object: store.root })).toEqual([2]);
  expect([...store.history({ object: list, after: all[0] })][0].changes).toHaveLength(1);
  for (const options of [{ after: 'x' }, { object: '1' }, { limit: -1 }, { before: both }])
    expectCode('INVALID_OPTION', () => store.history(options as never));
  for (const { commit: each } of store.history()) commit(() => (list.data = each));
  expect([...store.history()]).toHaveLength(8);
});

slowTest('an edit of a huge value records only what changed', () => {
  const { store, list, commit, changesOf, revert } = start();
  commit(
    () =>
      (list.data = {
        numbers: [...Array(1e6).keys()],
        file: LargeObject.from(new Uint8Array(2e7)),
      }),
  );
  const { numbers, file } = list.data;
  const edits = (body: () => unknown) => {
    const { logBytes } = store.stats();
    const changes = changesOf(body).map(({ path, before, after }: AnyRoot) => [
      path[1],
      before,
      after,
    ]);
    expect(store.stats().logBytes - logBytes).toBeLessThan(100_000);
    return changes;
  };
  expect(edits(() => numbers.push(7))).toEqual([[1e6, undefined, 7]]);
  expect(edits(() => (numbers.push(numbers.shift()), (numbers[500_000] = -1)))).toEqual([
    [0, 0, undefined],
    [500_000, 500_001, -1],
    [1e6, undefined, 0],
  ]);
  revert(lastCommit(store)!);
  expect([numbers[0], numbers[500_001], numbers.at(-1)]).toEqual([0, 500_001, 7]);
  expect(edits(() => file.write(1e7, Uint8Array.of(5)))).toEqual([
    [1e7, Uint8Array.of(0), Uint8Array.of(5)],
  ]);
});

test('revert takes back a cascade whole, held objects work again, and reverting that is redo', () => {
  const { store, list, commit, revert } = start();
  const [first, second, outsider] = store.transaction(() => {
    const tasks = ['buy milk', 'buy tea'].map((title) =>
      store.create<AnyRoot>(Task, { list, title }),
    );
    store.root.favourite = tasks[0];
    return [
      ...tasks,
      store.create<AnyRoot>(Task, {
        list: store.create(List, { name: 'b' }),
        blockers: new Set(tasks),
      }),
    ];
  });
  const before = stateOf(store);
  const deletion = commit(() => store.delete(list));
  const after = stateOf(store);
  rolledBack(store, () => (store.revert(deletion), expect(first.title).toBe('buy milk')));
  expect(store.has(first)).toBe(false);
  const undo = revert(deletion);
  expect([stateOf(store), first.list === list, store.root.favourite === first]).toEqual([
    before,
    true,
    true,
  ]);
  expect([...outsider.blockers]).toEqual([first, second]);
  expect(store.find<AnyRoot>(Task, { where: { title: { matches: 'tea' } } })).toEqual([second]);
  const redo = revert(undo);
  expect(stateOf(store)).toEqual(after);
  revert(redo);
  commit(() => store.delete(list));
  expect(store.count(Task)).toBe(1);
});

test('revert goes beside later changes to other fields, keys and elements', () => {
  const { list, commit, revert } = start();
  commit(
    () =>
      (list.data = {
        items: [1, 2, 3],
        table: new Map([
          ['a', 1],
          ['b', 2],
          ['c', 3],
        ]),
      }),
  );
  const { items, table } = list.data;
  const edit = commit(
    () => (items.splice(1, 1), table.delete('b'), table.set('c', 4), table.set('d', 5)),
  );
  commit(() => ((list.name = 'z'), items.push(9), table.delete('a'), table.set('e', 6)));
  revert(edit);
  expect([list.name, [...items], Object.fromEntries(table)]).toEqual([
    'z',
    [1, 2, 3, 9],
    { b: 2, c: 3, e: 6 },
  ]);
});

test('revert is refused, with nothing changed, if a value differs or a reference would newly dangle', () => {
  const { store, list, commit, revert, refuses } = start();
  const made = lastCommit(store)!;
  const rename = commit(() => Object.assign(list, { name: 'b', data: [1, 2, 3] }));
  commit(() => (list.name = 'c'));
  refuses(rename, /name of List \d+ has been changed since/);
  refuses(made, /has been changed since/);
  const removal = commit(() => list.data.splice(1, 1));
  revert(removal);
  refuses(removal, /data of List/);

  let other!: AnyRoot;
  const creation = commit(() => (other = store.create(List, { name: 'other' })));
  const link = commit(() => list.data.push([other]));
  refuses(creation, /to which List \d+ now refers/);
  const unlink = commit(() => list.data.pop());
  const deletion = commit(() => store.delete(other));
  refuses(unlink, /would refer to List \d+, which has been deleted/);
  refuses(creation, /has been deleted since/);
  const taken = commit(() => (list.name = 'other'));
  refuses(deletion, /name/, 'UNIQUE_VIOLATION');
  revert(taken, deletion, unlink, link, creation);
  expect(store.count(List)).toBe(1);

  const last = commit(() => (list.data = []));
  rolledBack(
    store,
    () => ((list.data = ['live']), expectCode('REVERT_CONFLICT', () => store.revert(last))),
  );
  const third = commit(() => (other = store.create(List, { name: 'third' })));
  rolledBack(
    store,
    () => (
      (store.root.held = [other]),
      expectCode('REVERT_CONFLICT', () => store.revert(third), /the root/)
    ),
  );
  refuses('0000000000000001', /has no commit/, 'INVALID_VALUE');
  expectCode('NO_TRANSACTION', () => store.revert(third));
});

const rowsOf = (...names: string[]) =>
  names.map((name) => ({ about: { name }, isDone: name !== 'b', hours: 0 }));

test.each<[string, (list: AnyRoot) => unknown]>([
  ['shift', ({ data }) => data.shift()],
  ['unshift', ({ data }) => data.unshift(...rowsOf('z'))],
  ['a swap', ({ data }) => ([data[0], data[1]] = [data[1], data[0]])],
  ['filter', (list) => (list.data = list.data.filter((_: unknown, i: number) => i > 0))],
])('after %s, revert does not edit the element that has taken the place', (_, move) => {
  const { list, commit, revert, refuses } = start();
  commit(() => (list.data = rowsOf('a', 'b', 'c')));
  const edit = commit(() => Object.assign(list.data[1], { isDone: true, hours: 0 }));
  const moved = commit(() => move(list));
  refuses(edit, /data of List \d+ has been changed since/);
  revert(moved, edit);
  expect(list.data).toEqual(rowsOf('a', 'b', 'c'));
});

test('revert knows an element whose other members have changed', () => {
  const { list, commit, revert } = start();
  commit(() => (list.data = rowsOf('a', 'b')));
  const edit = commit(() => Object.assign(list.data[1], { isDone: true, hours: 2 }));
  commit(() => (list.data[1].about.name = 'z'));
  revert(edit);
  expect(list.data[1]).toEqual({ about: { name: 'z' }, isDone: false, hours: 0 });
});

test('after load, revert knows an element only by its contents', () => {
  const disk = new MemoryDisk();
  const [edit, moved] = using(disk, OPTIONS, (store) => {
    const commit = (body: () => unknown) => (store.transaction(body), lastCommit(store)!);
    const list = store.transaction(() => store.create<AnyRoot>(List, { name: 'a' }));
    commit(
      () =>
        (list.data = [
          [0, 'a'],
          [0, 'b'],
          [1, 'c'],
        ]),
    );
    return [commit(() => (list.data[1][0] = 1)), commit(() => list.data.shift())];
  });
  using(loaded(dumpOf(disk)), { ...OPTIONS, history: { commits: 9 } }, (store) =>
    store.transaction(() => {
      expectCode('REVERT_CONFLICT', () => store.revert(edit));
      for (const commit of [moved, edit]) store.revert(commit);
      expect(store.findOne<AnyRoot>(List, {})!.data.join(' ')).toBe('0,a 0,b 1,c');
    }),
  );
});

test('revert shows at once in bytes and custom values that the transaction has read', () => {
  const link = t.custom(t.string, {
    encode: (url: URL) => url.href,
    decode: (text) => new URL(text),
  });
  const Page = define(class {}, { name: 'Page', fields: { link, bytes: t.bytes } });
  const { store } = live({ classes: [Page], history: true });
  const page = store.transaction(() =>
    store.create<AnyRoot>(Page, { link: new URL('x:a'), bytes: Uint8Array.of(1, 2) }),
  );
  store.transaction(() => ((page.link.hash = 'b'), (page.bytes[0] = 3)));
  const read = () => [page.link.href, ...page.bytes];
  const commit = lastCommit(store)!;
  store.transaction(() =>
    expect([read(), store.revert(commit), read()]).toEqual([
      ['x:a#b', 3, 2],
      undefined,
      ['x:a', 1, 2],
    ]),
  );
  expect(read()).toEqual(['x:a', 1, 2]);
});

test('bytes and custom values that were read after a revert go back when that is rolled back', () => {
  const link = t.custom(t.string, {
    encode: (url: URL) => url.href,
    decode: (text) => new URL(text),
  });
  const Page = define(class {}, { name: 'Page', fields: { link, bytes: t.bytes } });
  const context = live({ classes: [Page], history: true });
  context.store.transaction(() => {
    const values = { link: new URL('x:a'), bytes: new Uint8Array(5000) };
    const page = context.store.create<AnyRoot>(Page, values);
    context.store.root.page = page;
  });
  context.store.transaction(() => {
    const { page } = context.store.root;
    page.link.hash = 'b';
    page.bytes[0] = 1;
  });
  // So that the object is first loaded after the revert.
  const store = context.reopen();
  const commit = lastCommit(store)!;
  const read = ({ link, bytes } = store.root.page) => [link.href, ...bytes.subarray(0, 3)];
  store.transaction(() => {
    let reverted!: Uint8Array;
    rolledBack(store, () => {
      store.revert(commit);
      expect(read()).toEqual(['x:a', 0, 0, 0]);
      reverted = store.root.page.bytes;
    });
    reverted[2] = 3;
    store.root.page.link.search = 'c';
    store.root.page.bytes[1] = 2;
  });
  expect(read()).toEqual(['x:a?c#b', 1, 2, 0]);
});

test('the store remembers the option, prunes as it says, and removes the history for false', () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2040, 0, 1) });
  const context = reopenable({ history: { commits: 3 } }, open);
  const set = (count: number) =>
    Array.from({ length: count }, () =>
      context.store.transaction(() => (context.store.root.n = (context.store.root.n ?? 0) + 1)),
    );
  const kept = () => [...context.store.history()].map(({ changes }) => changes[0].after);
  set(5);
  context.reopen({ history: undefined });
  set(1);
  expect(kept()).toEqual([4, 5, 6]);
  expect(OpenStore.layersOf(context.store)!.records.storage.owner).toBe(2);
  context.reopen({ history: { days: 2 } });
  vi.setSystemTime(Date.UTC(2040, 0, 2));
  set(2);
  expect(kept()).toEqual([4, 5, 6, 7, 8]);
  vi.setSystemTime(Date.UTC(2040, 0, 3, 1));
  set(1);
  expect(kept()).toEqual([7, 8, 9]);
  const last = lastCommit(context.store)!;
  context.reopen({ history: false });
  vi.setSystemTime(Date.UTC(2030, 0, 1));
  set(1);
  expect(kept()).toEqual([]);
  context.reopen({ history: true });
  set(1);
  expect([kept(), lastCommit(context.store)! > last]).toEqual([[11], true]);
  for (const history of [{}, { days: 0 }, { commits: 1.5 }, { weeks: 1 }, 'yes'])
    expectCode('INVALID_OPTION', () => openStore(':memory:', { history } as never));
});

test('a commit past the limit is gone at once, though its entries leave the tree in batches', () => {
  const { store } = reopenable({ history: { commits: 64 } }, open);
  const commits: string[] = [];
  for (let n = 1; n <= 150; n++) {
    store.transaction(() => (store.root.n = n));
    commits.push(lastCommit(store)!);
    expect([...store.history()].map(({ commit }) => commit)).toEqual(commits.slice(-64));
    if (n <= 64) continue;
    expectCode('INVALID_VALUE', () => store.transaction(() => store.revert(commits.at(-65)!)));
  }
  expect(store.verify().problems).toEqual([]);
});

test('under endless updates, a store with a limit levels off', () => {
  const store = openChecked(':memory:', { ...OPTIONS, history: { commits: 200 } }, openStore);
  const lists = store.transaction(() =>
    [...Array(50).keys()].map((n) => store.create<AnyRoot>(List, { name: `${n}` })),
  );
  const sizes = [1, 2, 3, 4].map((round) => {
    for (let i = 0; i < 1500; i++)
      store.transaction(() => (lists[i % 50].data = `${round} ${i}`.padEnd(200)));
    return store.stats().volumePages;
  });
  expect(sizes[3]).toBeLessThanOrEqual(sizes[0] + 2);
});

test('revert follows renames and new fields, and refuses what it cannot follow', () => {
  const version = (name: string, fields: object, rest = {}) =>
    define(class {}, { name, fields, ...rest } as never);
  const Old = version('Old', { a: t.int32, b: t.int32, peer: t.optional(t.ref(() => Old)) });
  const context = live({ classes: [Old], history: true });
  let { store } = context;
  const commit = (body: () => unknown) => (store.transaction(body), lastCommit(store)!);
  const [kept, gone] = store.transaction(() =>
    [1, 2].map((a) => store.create<AnyRoot>(Old, { a, b: 0 })),
  );
  const [deletion, setA, setB] = [
    () => store.delete(gone),
    () => ((kept.a = 5), (kept.peer = kept)),
    () => (kept.b = 5),
  ].map(commit);
  const fields = {
    peer: t.optional(t.ref(() => New)),
    c: { type: t.string, default: 'new' },
    tags: t.list(t.string),
  };
  const New: typeof Old = version(
    'New',
    { ...fields, x: { type: t.number, renamedFrom: 'a' }, b: t.int32 },
    { renamedFrom: 'Old' },
  );
  store = context.reopen({ classes: [New] });
  expect([...store.history()].map(({ changes }) => changes[0].class)).toEqual(Array(4).fill('Old'));
  commit(() => (store.revert(setA), store.revert(deletion)));
  expect(
    store.find(New, { orderBy: { x: 'asc' }, select: { x: true, c: true, tags: true } } as never),
  ).toEqual([1, 2].map((x) => ({ x, c: 'new', tags: [] })));

  const Converted: typeof Old = version('New', {
    ...fields,
    peer: t.optional(t.ref(() => Converted)),
    x: t.number,
    b: { type: t.string, convert: String },
  });
  store = context.reopen({ classes: [Converted] });
  expectCode(
    'REVERT_CONFLICT',
    () => commit(() => store.revert(setB)),
    /dropped or converted Old.b/,
  );
  const later = commit(() => store.findOne<AnyRoot>(Converted)!.x++);
  const Migrated: typeof Old = version('New', {
    ...fields,
    peer: t.optional(t.ref(() => Migrated)),
    x: t.number,
    b: t.string,
  });
  store = context.reopen({
    classes: [Migrated],
    version: 1,
    migrate: (m) => m.each<AnyRoot>(Migrated, (each) => (each.c = 'm')),
  });
  expectCode('REVERT_CONFLICT', () => commit(() => store.revert(later)), /migrate has run since/);
  expect(lastCommit(store)).toBe(later);
});

function withThings() {
  const disk = new MemoryDisk();
  const entries = using(disk, { ...THINGS, history: { days: 9 } }, (store) => {
    fillWithThings(store, 1000);
    store.transaction(() => (store.root.first.numbers.reverse(), (store.root.text = '')), {
      label: 'a "label"\n\ud800',
    });
    return [...store.history()];
  });
  return { entries, dump: dumpOf(disk), disk };
}

test('the history goes through a dump whole, with values of many lines', () => {
  const { entries, dump } = withThings();
  expect(entries[1].changes[0].before).toBe('😀!'.repeat(12_000));
  const copy = loaded(dump);
  expect(dumpOf(copy)).toBe(dump);
  expect(using(copy, THINGS, (store) => [[...store.history()], store.verify().problems])).toEqual([
    entries,
    [],
  ]);
});

test.each([
  ['{"history":{"days":9}', '{"history":{"days":-1}', /days or commits/],
  [/"commit":"\d+"/g, '"commit":"1000000000000000"', /above the previous/],
  [/"time":"[^"]*"/, '"time":"noon"', /a time/],
  ['"change":"created"', '"change":"made"', /a change to an object/],
  ['{"field":"name","after"', '{"field":"name","before"', /an edit of what was created/],
  ['{"field":"rank","after":{"$number"', '{"field":"rank","after":{"$nothing"', /is no value/],
  [/\{"field":"rank".*\n/, '', /historyLines/],
])('load refuses a history in which %s is changed', (text, wrong, message) => {
  expectCode('INVALID_VALUE', () => loaded(withThings().dump.replace(text, wrong)), message);
});

test.each(['null', '7', '"x"', '{"$map":[]}', '{"$object":[]}'])(
  'load refuses a history that has %s for the items of an edit',
  (wrong) => {
    const disk = new MemoryDisk();
    using(disk, OPTIONS, (store) => store.transaction(() => (store.root.n = 1)));
    const dump = dumpOf(disk).replace('"after":{"$object":[["n",1]]}', () => `"after":${wrong}`);
    expectCode('INVALID_VALUE', () => loaded(dump), /an edit of what was updated/);
  },
);

test.each([0, 3, -2, -1])(
  'verify finds that entry %i of the history is lost, and a salvage goes on without it',
  (index) => {
    const { disk } = withThings();
    using(disk, THINGS, (store) => {
      const { records, client } = OpenStore.layersOf(store)!;
      store.checkpoint();
      client.begin();
      const { entries } = records.history.tree!;
      entries.remove([...entries.scan({})].at(index)!);
      client.commit();
      expect(store.verify().problems).toMatchObject([
        { message: expect.stringMatching(/the history/) },
      ]);
    });
    const losses: string[] = [];
    const copy = loaded(dumpOf(disk, (loss) => losses.push(loss)));
    expect([losses.length, using(copy, THINGS, (store) => [...store.history()])]).toEqual([1, []]);
  },
);

slowTest('the commands show the history, keep it, and purge it', () => {
  const { context, store, list } = start();
  const { directory } = context;
  const id = store.idOf(list);
  store.transaction(() => (list.data.word = 'secret\u001b'), { label: 'told' });
  store.transaction(() => delete list.data.word);
  const entries = [...store.history()];
  const backup = path.join(scratch(), 'backup');
  store.backup(backup);
  store.close();
  expect(quickstore('compact', directory).status).toBe(0);
  const historyIn = (place: string) => {
    const copy: Store = openStore(place, { readOnly: true, classes: OPTIONS.classes });
    try {
      return [...copy.history()];
    } finally {
      copy.close();
    }
  };
  expect([historyIn(directory), historyIn(backup)]).toEqual([entries, entries]);
  const [, { commit, time }] = entries;
  expect(quickstore('history', directory, id).stdout).toContain(
    `${commit}  ${time.toISOString()}  told\n  updated List ${id}: data['word']: (nothing) -> 'secret\\x1B'\n`,
  );
  const { stdout } = quickstore('history', directory, '--json', '--reverse', '--limit', '1');
  expect(JSON.parse(stdout)).toEqual(JSON.parse(JSON.stringify(entries[2])));
  expect(quickstore('history', directory, 'x').stderr).toMatch(/is no id/);
  expect(quickstore('info', directory).stdout).toMatch(/history +3 commits since .*; it keeps all/);

  const isOnDisk = () =>
    fs
      .readdirSync(directory)
      .some((name) => fs.readFileSync(path.join(directory, name)).includes('secret'));
  expect(isOnDisk()).toBe(true);
  openStore(directory, { ...OPTIONS, history: false }).close();
  expect(quickstore('compact', directory).status).toBe(0);
  expect([isOnDisk(), quickstore('history', directory).stderr]).toEqual([
    false,
    expect.stringMatching(/keeps no history/),
  ]);
});
