/** A stored value that leaves its place and takes another is moved. */
import { describe, expect, test } from 'vitest';
import { LargeObject, openStore, toPlain, transactionAcross } from '../../quickstore/index.js';
import { lengthOf, listSite } from '../../quickstore/runtime.js';
import { Thing } from '../support/everything.js';
import { startServer } from '../support/servers.js';
import { expectCode, live, openChecked, rolledBack, type AnyRoot } from '../support/stores.js';

/** A full tree, in which each node is a plain object with a list. */
const treeOf = (depth: number): AnyRoot => ({
  children: depth > 0 ? [treeOf(depth - 1), treeOf(depth - 1)] : [],
});

function holding(values: object, options = {}) {
  const context = live({ classes: [Thing], ...options });
  context.store.transaction(() => Object.assign(context.store.root, values));
  return context;
}

test('wrapping the root of a tree of 33,000 nodes changes few pages, and a held node is still stored', () => {
  const context = holding(
    { node: { child: { a: treeOf(14), b: treeOf(7) } } },
    { recovery: 'wpl' },
  );
  const { store } = context;
  const { node } = store.root;
  const held = node.child.a.children[1].children[0];
  const before = store.stats();
  store.transaction(() => (node.child = { wrapped: node.child }));
  expect(store.stats().pagesShipped - before.pagesShipped).toBeLessThan(20);
  store.transaction(() => held.children.push('kept'));
  expect(context.reopen().root.node.child.wrapped.a.children[1].children[0].children[2]).toBe(
    'kept',
  );
});

test('the first place keeps a value that has two, and the second if the first lets go', () => {
  const { store } = holding({ a: [1], set: new Set(), list: [] });
  const { root } = store;
  const { a } = root;
  store.transaction(() => {
    root.b = root.c = a;
    root.set.add(a);
    root.list.unshift(a, a);
    a.push(2);
    expect([root.b === a, root.set.has(a)]).toEqual([true, true]);
  });
  store.transaction(() => a.push(3));
  expect([root.a, root.b, root.list, [...root.set]]).toEqual([
    [1, 2, 3],
    [1, 2],
    [
      [1, 2],
      [1, 2],
    ],
    [[1, 2]],
  ]);
  expect(root.set.has([...root.set][0])).toBe(true);
  store.transaction(() => ((root.d = a), (root.e = a), delete root.a));
  expect([root.d === a, root.e === a]).toEqual([true, false]);
});

test('a tree may be rotated in any order, but may not be left with a cycle', () => {
  const { store } = holding({ tree: { key: 2, left: { key: 1, right: { key: 1.5 } } } });
  const { root } = store;
  const [top, left] = [root.tree, root.tree.left];
  store.transaction(() => {
    const middle = left.right;
    left.right = top;
    top.left = middle;
    root.tree = left;
  });
  expect(root.tree).toEqual({ key: 1, right: { key: 2, left: { key: 1.5 } } });
  expectCode(
    'INVALID_VALUE',
    () => store.transaction(() => (top.left.up = left)),
    /contains itself/,
  );
  store.transaction(() => ((top.left.up = left), delete root.tree));
  expect(top.left.up).toBe(left);
});

test('moves cannot nest a value past the limit', () => {
  const { store } = holding({ list: null });
  const wrap = () => store.transaction(() => (store.root.list = { tail: store.root.list }));
  for (let depth = 0; depth < 256; depth++) wrap();
  expectCode('LIMIT_EXCEEDED', wrap, /256/);
  const { tail } = store.root.list.tail;
  store.transaction(() => (store.root.list = tail));
  let last = tail;
  while (last.tail) last = last.tail;
  store.transaction(() => (last.tail = { tail: {} }));
  store.transaction(() => expectCode('LIMIT_EXCEEDED', () => (last.tail.tail.tail = {})));
});

test('whoever holds a value follows it to a place of another type, or out of a deleted object', () => {
  const context = holding({
    thing: Object.assign(new Thing(1), { numbers: [1], rows: [{ n: 1 }] }),
  });
  const { store } = context;
  const { thing } = store.root;
  store.transaction(() => (thing.extra = { file: LargeObject.from(Uint8Array.of(1)) }));
  const {
    numbers,
    box,
    when,
    tags,
    extra: { file },
    rows: [row],
  } = thing;
  store.transaction(() => {
    store.root.all = { numbers, box, when, tags, row, file };
    store.delete(thing);
  });
  store.transaction(() => {
    numbers.push('any');
    box.seen.push(row.n++);
    when.setTime(5);
    tags.add(5);
    file.append(Uint8Array.of(2));
  });
  const { all } = context.reopen().root;
  expect({ ...all, file: [...all.file.read()] }).toEqual({
    numbers: [1, 'any'],
    box: { w: 0, seen: [1] },
    when: new Date(5),
    tags: new Set([5]),
    row: { n: 2 },
    file: [1, 2],
  });
});

test('large bytes are moved too', () => {
  const { store } = holding({ a: new Uint8Array(1e6).fill(1) }, { recovery: 'wpl' });
  const before = store.stats();
  store.transaction(() => ((store.root.b = store.root.a), delete store.root.a));
  expect([store.stats().pagesShipped - before.pagesShipped < 20, store.root.b[999_999]]).toEqual([
    true,
    1,
  ]);
});

test('one that has left the store takes anything, as a plain one would, and can come back', () => {
  const { store } = holding({ thing: Object.assign(new Thing(1), { rows: [{ n: 1 }, { n: 2 }] }) });
  const { rows } = store.root.thing;
  const scribble = () => {
    const row = rows.pop();
    Object.assign(row, { n: 'two', note: Symbol.for('note') });
    expect(row).toEqual({ n: 'two', note: Symbol.for('note') });
    return row;
  };
  rolledBack(store, scribble);
  store.transaction(() => {
    const row = scribble();
    delete row.note;
    rows.push(Object.assign(row, { n: 3 }));
  });
  expect(rows).toEqual([{ n: 1 }, { n: 3 }]);
});

test('one that has left its place cannot bring back what gc has deleted meanwhile', () => {
  const { store } = holding({ list: [new Thing(1)] });
  store.transaction(() => {
    const { list } = store.root;
    delete store.root.list;
    expect(store.gc()).toBe(1);
    expectCode('OBJECT_DELETED', () => (store.root.list = list));
  });
});

describe('a value that another client has moved while it was held', () => {
  async function moved() {
    const { url } = await startServer();
    const [ours, theirs] = [0, 1].map(() => openChecked(url, {}, openStore));
    ours.transaction(() => Object.assign(ours.root, { old: { list: [1] }, new: {} }));
    const { list } = ours.root.old;
    theirs.transaction(
      () => ((theirs.root.new.list = theirs.root.old.list), delete theirs.root.old.list),
    );
    return { store: ours, root: ours.root, list };
  }

  test('is still stored when its old holder goes', async () => {
    const { store, root, list } = await moved();
    store.transaction(() => (list.push([2]), (root.copy = list), delete root.old));
    expect(toPlain(root)).toEqual({ new: { list: [1, [2]] }, copy: [1, [2]] });
  });

  test('is kept by another place when its new holder goes', async () => {
    const { store, root, list } = await moved();
    store.transaction(() => (root.new, list.push([2]), (root.copy = list), delete root.new));
    expect(toPlain(root)).toEqual({ old: {}, copy: [1, [2]] });
  });
});

test('outside a transaction a date shows the time that it last had, with no message to the server', async () => {
  const { url } = await startServer();
  const [ours, theirs] = [0, 1].map(() => openChecked(url, {}, openStore));
  ours.transaction(() => (ours.root.at = new Date(1)));
  const result = ours.read(() => ({ at: ours.root.at }));
  theirs.transaction(() => theirs.root.at.setTime(2));
  const { messages } = ours.stats();
  expect([JSON.stringify(result), ours.stats().messages]).toEqual([
    JSON.stringify({ at: new Date(1) }),
    messages,
  ]);
  expect(ours.read(() => result.at.getTime())).toBe(2);
  theirs.transaction(() => theirs.root.at.setTime(3));
  expect(ours.root.at.getTime()).toBe(3);
});

test('a blob is moved out of a value that has left, and again in a later transaction', () => {
  const blob = () => LargeObject.from(Uint8Array.of(1));
  const { store } = holding({ box: { file: blob() }, files: [blob()], done: [] });
  const { root } = store;
  const [first, second] = [root.box.file, root.files[0]];
  store.transaction(() => {
    delete root.box;
    root.file = first;
    root.files = root.files.filter(() => true);
  });
  store.transaction(() => root.done.push(root.files.shift()));
  store.transaction(() => [first, second].forEach((file) => file.append(Uint8Array.of(2))));
  expect([root.file.size, root.done[0].size]).toEqual([2, 2]);
});

test('of two cells in one list, the earlier keeps the held value', () => {
  const { store } = holding({ list: [{ n: 1 }] });
  const { list } = store.root;
  const [held] = list;
  store.transaction(() => (list.push(held), list.unshift(0)));
  expect(list.indexOf(held)).toBe(1);
});

test('a value that has left one store for another stands for nothing in either', () => {
  const [{ store: from }, { store: to }] = [
    holding({ job: [1], other: ['mine'] }),
    holding({ n: 0 }),
  ];
  const { job } = from.root;
  transactionAcross([from, to], () => (delete from.root.job, (to.root.done = { job })));
  from.transaction(() => job.push(2));
  expect([job, from.root.other, to.root.done.job]).toEqual([[1, 2], ['mine'], [1]]);
});

test('transformed code does not go on reading a list that two fields shared', () => {
  const numbers = Array.from({ length: 100 }, (_, i) => i);
  const things = Array.from({ length: 40 }, (_, i) => Object.assign(new Thing(i), { numbers }));
  const { store } = holding({ things });
  const [first, last] = [things[0], things[39]];
  const site = listSite('numbers');
  const length = () => lengthOf(site.run(last) ?? last.numbers);
  store.transaction(() => ((last.numbers = first.numbers), length()));
  store.transaction(() => first.numbers.push(1));
  expect(length()).toBe(100);
});
