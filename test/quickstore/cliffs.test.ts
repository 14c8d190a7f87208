/** Work that must not grow faster than its input. It is judged by counters, and not by time. */
import { expect, test, vi } from 'vitest';
import { Mapper } from '../../quickstore/binding/mapper.js';
import { define, open, openStore, t } from '../../quickstore/index.js';
import { runScript } from '../support/script.js';
import { sampled, slowTest } from '../support/soak.js';
import { live, reopenable, scratch } from '../support/stores.js';

class Entry {
  n = 0;
  text = '';
}
class Special extends Entry {}
class Bare {
  n = 0;
}
define(Entry, { name: 'Entry', fields: { n: { type: t.int32, index: true }, text: t.string } });
define(Special, { name: 'Special', fields: {} });
define(Bare, { name: 'Bare', fields: { n: t.int32 } });

function entries() {
  const context = live({ classes: [Special, Bare] });
  const { store } = context;
  store.transaction(() => {
    for (let n = 0; n < 10_000; n++)
      store.create(n % 10 ? Entry : Special, { n, text: 'x'.repeat(400) });
    for (let n = 0; n < 3000; n++) store.create(Bare, { n });
  });
  return context.reopen();
}

test('counting a class or a range of an index reads few pages, and makes no handle', () => {
  const store = entries();
  const { usedPages, pagesFetched } = store.stats();
  const handles = vi.spyOn(Mapper.prototype, 'objectAt');
  expect(store.count(Entry)).toBe(10_000);
  expect(store.count(Entry, { where: { n: { gt: 99, lte: 9000 } } })).toBe(8901);
  expect(store.count(Entry, { where: { n: { in: [5, 5000, -1] } } })).toBe(2);
  expect(store.count(Entry, { where: { n: { gt: 9000, lt: 10 } } })).toBe(0);
  expect(store.count(Entry, { offset: 9000, limit: 5000 })).toBe(1000);
  expect(store.count(Special, { where: { n: { lt: 5000 } } })).toBe(500);
  expect(store.count(Bare)).toBe(3000);
  expect(store.stats().pagesFetched - pagesFetched).toBeLessThan(usedPages / 8);
  expect(store.count(Special)).toBe(1000);
  expect(handles).not.toHaveBeenCalled();
});

test('such a count has the objects that the transaction has made and deleted', () => {
  const store = entries();
  store.transaction(() => {
    for (const made of [new Entry(), new Special(), new Bare()]) store.add(made);
    store.delete(store.add(new Entry()));
    store.delete(store.findOne(Entry, { where: { n: 7 } })!);
    store.findOne(Entry, { where: { n: 8 } })!.n = 20_000;
    expect([Entry, Special, Bare].map((target) => store.count(target))).toEqual([
      10_001, 1001, 3001,
    ]);
    expect(store.count(Entry, { where: { n: { lt: 10 } } })).toBe(10);
  });
});

test('an offset along an index makes no handle, and reads no record, for what it skips', () => {
  const store = entries();
  const { usedPages, pagesFetched } = store.stats();
  const handles = vi.spyOn(Mapper.prototype, 'objectAt');
  const page = store.find(Entry, { orderBy: { n: 'desc' }, offset: 9000, limit: 2 });
  expect(page.map(({ n }) => n)).toEqual([999, 998]);
  expect(handles).toHaveBeenCalledTimes(2);
  expect(store.stats().pagesFetched - pagesFetched).toBeLessThan(usedPages / 8);
});

test.each(
  sampled(
    [
      ['assigned', openStore],
      ['filled by set', openStore],
      ['assigned', open],
    ] as const,
    3,
  ),
)('a Map far larger than the cache, %s, logs less than twice what it stores', (way, opener) => {
  const { store } = reopenable({ cacheMb: 1, recoveryBufferMb: 0.25 }, opener);
  store.transaction(() => (store.root.map = new Map()));
  const { logBytes } = store.stats();
  store.transaction(() => {
    const map = way === 'assigned' ? new Map() : store.root.map;
    for (let n = 0; n < 80_000; n++) map.set(n, n);
    store.root.map = map;
  });
  const after = store.stats();
  expect(after.usedPages * 8192).toBeGreaterThan(5e6);
  expect(after.logBytes - logBytes).toBeLessThan(2 * after.usedPages * 8192);
});

slowTest('structs that are read again and again do not fill a small heap', () => {
  const output = runScript(
    ['--max-old-space-size=110'],
    `class Holder {}
    define(Holder, { name: 'Holder', fields: { items: t.list(t.struct({ n: t.int32 })) } });
    const store = openStore(${JSON.stringify(scratch())}, { classes: [Holder] });
    const items = Array.from({ length: 10 }, () => ({ n: 1 }));
    store.transaction(() => { for (let i = 0; i < 30_000; i++) store.create(Holder, { items }); });
    let sum = 0;
    for (let pass = 0; pass < 3; pass++)
      store.read(() => { for (const { items } of store.all(Holder)) for (const { n } of items) sum += n; });
    console.log(sum);`,
  );
  expect(output).toBe('900000');
});
