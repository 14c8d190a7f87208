/** What Node's inspector makes of stored values, under each of the ways in which it is called. */
import { format, inspect } from 'node:util';
import { expect, test } from 'vitest';
import { openChecked } from '../support/stores.js';

const sample = () => ({
  list: ['a', 'b'],
  box: { width: 3 },
  set: new Set([1, 2, 3]),
  map: new Map([['key', 'value']]),
  date: new Date(5),
});

function stored() {
  const store = openChecked(':memory:');
  store.transaction(() => Object.assign(store.root, sample()));
  return { store, values: { ...store.root } as ReturnType<typeof sample> };
}

test('the REPL and %o, which look behind a Proxy, show its values', () => {
  const { store, values } = stored();
  expect(inspect(values.list, { showProxy: true })).toBe("Proxy [ [ 'a', 'b' ], [stored] ]");
  expect(inspect(values.box, { showProxy: true })).toBe('Proxy [ { width: 3 }, [stored] ]');
  expect(format('%o', values.date)).toBe(format('%o', new Date(5)));
  expect(format('%o', store.root)).toContain("'key' => 'value'");
  store.close();
  expect(format('%o', values)).toMatch(/Array: STORE_CLOSED.*root\.box: STORE_CLOSED/s);
});

test('with hooks off, as in the message of a failed assert, nothing of the engine is shown', () => {
  const { values } = stored();
  expect([...values.list]).toEqual(['a', 'b']);
  const shown = inspect(values, { customInspect: false, getters: true, depth: 3 });
  expect(shown).not.toMatch(/heap|frame/i);
});

test('an iterator of a Set or Map shows what it has left, and is not moved by that', () => {
  const [{ values }, plain] = [stored(), sample()];
  const [ours, theirs] = [values.set.values(), plain.set.values()];
  for (let step = 0; step < 5; step++) {
    expect(inspect(ours)).toBe(inspect(theirs));
    expect(ours.next()).toEqual(theirs.next());
  }
  for (const part of ['keys', 'values', 'entries'] as const) {
    expect(inspect(values.map[part]())).toBe(inspect(plain.map[part]()));
    expect(inspect(values.set[part]())).toBe(inspect(plain.set[part]()));
  }
  expect(inspect(values.set.keys(), { maxArrayLength: 1 })).toMatch(/\{ 1, \.\.\. more items \}$/);
});
