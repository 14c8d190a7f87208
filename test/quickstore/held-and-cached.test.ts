/** What is held back in memory, or cached from the pages, never shows through. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { StoredList } from '../../quickstore/binding/collections/stored-list.js';
import { KeyTree } from '../../quickstore/records/key-tree.js';
import { live } from '../support/stores.js';

const dates = () => Array.from({ length: 3000 }, (_, time) => new Date(time));

test('a date that changes after it is put in a large list is read back as it was committed', () => {
  const { store } = live();
  store.transaction(() => (store.root.dates = dates()));
  store.transaction(() => {
    const date = (store.root.dates[300] = new Date(1));
    expect(store.root.dates[301].getTime()).toBe(301);
    date.setTime(888);
  });
  expect(store.root.dates[300].getTime()).toBe(888);
});

test('a stored date keeps its new time when it is read again from a large Map', () => {
  const { store } = live();
  store.transaction(() => (store.root.dates = new Map(dates().entries())));
  store.transaction(() => {
    const map = store.root.dates;
    const date = map.get(300);
    map.set(-1, null);
    map.get(301);
    date.setTime(888);
    expect(map.get(300)).toBe(date);
    expect(date.getTime()).toBe(888);
  });
});

test('a long string whose hash is 0 can be deleted from a large Set', () => {
  const key = 'a key that needs a body of its own';
  const { hash } = KeyTree.prototype;
  const spy = vi.spyOn(KeyTree.prototype, 'hash').mockImplementation(function (
    this: KeyTree,
    given,
  ) {
    return given === key ? 0 : hash.call(this, given);
  });
  onTestFinished(() => spy.mockRestore());
  const { store } = live();
  store.transaction(() => (store.root.keys = new Set([key, ...Array(700).keys()])));
  expect(store.transaction(() => store.root.keys.delete(key))).toBe(true);
  expect(store.root.keys.has(key)).toBe(false);
});

test('a list has its length after the stack has overflowed in its first read', () => {
  const { store } = live();
  store.transaction(() => (store.root.list = [1, 2, 3]));
  store.read(() => {
    const { list } = store.root;
    // V8 needs far more stack for a function's first call, so even the shallowest can overflow.
    const spy = vi.spyOn(StoredList.prototype as unknown as { width: number }, 'width', 'get');
    spy.mockImplementation(() => {
      throw new RangeError('Maximum call stack size exceeded');
    });
    try {
      expect(() => list.length).toThrow(RangeError);
    } finally {
      spy.mockRestore();
    }
    expect([...list]).toEqual([1, 2, 3]);
  });
});
