import { describe, expect, test } from 'vitest';
import { define, QuickStoreError, t } from '../../quickstore/index.js';
import { Thing } from '../support/everything.js';
import {
  expectCode,
  openChecked,
  RECOVERY_SCHEMES,
  reopenable,
  rolledBack,
  TIGHT,
} from '../support/stores.js';

describe.each(RECOVERY_SCHEMES)('under %s', (recovery) => {
  test('a nested transaction that throws takes back its objects, collections and index entries', () => {
    const context = reopenable({
      classes: [Thing],
      recovery,
      cacheMb: 0.2,
      recoveryBufferMb: 0.05,
    });
    const { store } = context;
    // More pages than a savepoint keeps in memory.
    const data = new Uint8Array(3_000_000).fill(1);
    const thing = store.transaction(() => store.create(Thing, { serial: 0, data }));
    const { usedPages } = store.stats();
    store.transaction(() => {
      thing.tags.add('outer');
      rolledBack(store, () => {
        for (let serial = 1; serial < 300; serial++) {
          thing.tags.add(`${serial}`);
          thing.table.set(serial, serial % 2 ? new Thing(serial) : store.create(Thing, { serial }));
        }
        store.transaction(() => thing.data.fill(2));
        thing.data = new Uint8Array(0);
        store.delete(thing);
      });
      thing.rank = 1;
    });
    expect(store.stats().usedPages).toBe(usedPages);
    const [found, ...others] = context.reopen().find(Thing, { where: { serial: { gte: 0 } } });
    expect([others, found.rank, [...found.tags], found.table.size]).toEqual([[], 1, ['outer'], 0]);
    expect(Buffer.compare(found.data, data)).toBe(0);
  });
});

test('an object from new goes back to how it was at the savepoint, and then to how it came', () => {
  const store = openChecked(':memory:', { classes: [Thing], ...TIGHT });
  const [outer, inner] = [new Thing(1), new Thing(2)];
  const { tags, when } = outer;
  rolledBack(store, () => {
    store.add(outer).tags.add('outer');
    const id = store.idOf(outer);
    rolledBack(store, () => {
      outer.next = inner;
      tags.add('inner');
      when.setTime(9);
      store.transaction(() => (inner.rank = 5));
      store.delete(outer);
      expectCode('OBJECT_DELETED', () => outer.serial);
    });
    expect([[...outer.tags], when.getTime(), outer.next, inner.rank]).toEqual([
      ['outer'],
      0,
      null,
      null,
    ]);
    expect([store.get(Thing, id) === outer, store.has(inner)]).toEqual([true, false]);
  });
  expect([outer, outer.tags === tags, store.has(outer)]).toEqual([new Thing(1), true, false]);
});

test('a field that was not set at the savepoint is unset again', () => {
  class Note {
    declare text?: string;
  }
  define(Note, { name: 'Note', fields: { text: t.optional(t.string) } });
  const store = openChecked(':memory:', { classes: [Note] });
  const note = new Note();
  store.transaction(() => {
    store.add(note);
    rolledBack(store, () => (note.text = 'taken back'));
  });
  expect(note.text).toBeUndefined();
});

test('a collection that has moved to an object from new goes back to how it was', () => {
  const store = openChecked(':memory:', { classes: [Thing] });
  const old = store.transaction(() => store.create(Thing, { serial: 1, numbers: [1] }));
  const heir = new Thing(2);
  store.transaction(() => {
    heir.numbers = old.numbers;
    store.add(heir);
    old.numbers = [];
    rolledBack(store, () => heir.numbers.push(2));
  });
  expect(heir.numbers).toEqual([1]);
});

test('what a nested transaction did is kept only if the outer one commits', () => {
  const store = openChecked(':memory:');
  rolledBack(store, () => expect(store.transaction(() => (store.root.n = 1))).toBe(1));
  expect(store.root.n).toBeUndefined();
  store.transaction(() => {
    expectCode('ASYNC_CALLBACK', () => store.transaction(async () => (store.root.n = 2)));
    store.transaction(() => (store.root.m = 3));
  });
  expect({ ...store.root }).toEqual({ m: 3 });
});

test('a retryable error dooms the outermost attempt, even if it is caught', () => {
  const store = openChecked(':memory:');
  let attempts = 0;
  store.transaction(() => {
    store.root[`attempt ${++attempts}`] = true;
    try {
      store.transaction(() => {
        if (attempts < 3) throw new QuickStoreError('CONFLICT', 'try again');
      });
    } catch {
      // The application thinks that it has dealt with it.
    }
  });
  expect(Object.keys(store.root)).toEqual(['attempt 3']);
});
