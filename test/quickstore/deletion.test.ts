import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { LargeObject, toPlain } from '../../quickstore/index.js';
import { Gadget, Thing } from '../support/everything.js';
import { classes, Gear, Part } from '../support/parts.js';
import { slowTest } from '../support/soak.js';
import { expectCode, openChecked, reopenable, rolledBack, TIGHT } from '../support/stores.js';

test("a deleted object's slot is reused, and its handle and references never see the new one", () => {
  const context = reopenable({ classes });
  const { store } = context;
  const [holder, gone] = store.transaction(() => {
    const part = (store.root.holder = new Part('holder'));
    return [part, (part.parent = new Part('gone'))];
  });
  const { tags } = gone;
  const id = store.idOf(gone);
  rolledBack(store, () => store.delete(gone));
  expect([store.has(gone), gone.name, gone.tags === tags]).toEqual([true, 'gone', true]);

  store.transaction(() => {
    tags.push('kept by its holder');
    store.delete(gone);
    store.create(Part, { name: 'new' }, { near: holder });
    for (const use of [
      () => gone.x,
      () => (gone.x = 1),
      () => store.delete(gone),
      () => toPlain(gone),
    ]) {
      expectCode('OBJECT_DELETED', use, /Part/);
    }
  });
  expect([store.has(gone), store.get(Part, id), holder.parent === gone]).toEqual([
    false,
    undefined,
    true,
  ]);
  expect([tags, toPlain(holder).parent === gone]).toEqual([['kept by its holder'], true]);
  expect(inspect(holder)).toContain('parent: [Part: deleted]');
  expect(store.verify().warnings).toHaveLength(1);
  expectCode('OBJECT_DELETED', () => context.reopen().root.holder.parent.name);
});

test('ids last, are never reused, and lead to the one live object', () => {
  const context = reopenable({ classes, ...TIGHT });
  const ids = new Map<string, string>();
  for (let round = 0; round < 4; round++) {
    const store = context.reopen();
    store.transaction(() => {
      const near = [...store.all(Part)];
      for (let i = 0; i < 600; i++) {
        const part =
          i % 2
            ? store.add(new Gear(`${round}.${i}`))
            : store.create(Part, { name: `${round}.${i}` }, { near: near[i] });
        ids.set(store.idOf(part), part.name);
      }
      for (const part of store.all(Part)) if (/[1-6]$/.test(part.name)) store.delete(part);
    });
  }
  const store = context.reopen();
  expect(ids.size).toBe(2400);
  for (const [id, name] of ids) {
    const part = store.get(Part, id);
    expect(part?.name).toBe(/[1-6]$/.test(name) ? undefined : name);
    expect(store.get(Gear, id)).toBe(part instanceof Gear ? part : undefined);
  }
  const found = store.findOne(Part, { where: { name: '2.7' } })!;
  expect(store.get(Part, store.idOf(found))).toBe(found);
  for (const id of ['', '7', 'x'.repeat(15), '9'.repeat(15), '0'.repeat(15)])
    expect(store.get(Part, id)).toBeUndefined();
  expectCode('INVALID_VALUE', () => store.get(Part, 7 as never));
  expectCode('INVALID_VALUE', () => store.idOf(new Part('unstored')), /not stored/);
  expectCode('WRONG_STORE', () => openChecked(':memory:', { classes }).idOf(found));
  expect([new Part(''), {}, null].map((other) => store.has(other as object))).toEqual([
    false,
    false,
    false,
  ]);
});

test('an object is stored as soon as a plain array of a stored one reaches it', () => {
  const store = openChecked(':memory:', { classes });
  store.transaction(() => {
    const [parent, child, late] = ['parent', 'child', 'late'].map((name) => new Part(name));
    store.add(parent).children.push(child);
    expect(store.has(child)).toBe(true);
    parent.children.push(store.findOne(Part, { where: { name: 'child' } })!, late);
    store.root.children = parent.children;
    store.delete(parent);
  });
  expect(store.root.children.map((part: Part) => part.name)).toEqual(['child', 'child', 'late']);
  expect(store.count(Part)).toBe(2);
});

test('all yields each survivor once, while objects are deleted around it', () => {
  const store = openChecked(':memory:', { classes, ...TIGHT });
  const parts = store.transaction(() =>
    Array.from({ length: 900 }, (_, x) => store.create(Part, { name: '', x })),
  );
  const seen = [];
  for (const part of store.all(Part)) {
    seen.push(part.x);
    store.transaction(() => parts.slice(part.x, part.x + 3).forEach((next) => store.delete(next)));
  }
  expect(seen).toEqual(Array.from({ length: 300 }, (_, i) => 3 * i));
});

test('gc deletes what was only reached and is no longer, through every kind of value', () => {
  const context = reopenable({ classes: [Gadget] });
  context.store.transaction(() => {
    const [added, rooted, ...rest] = Array.from({ length: 9 }, (_, serial) => new Gadget(serial));
    context.store.add(added).table.set(rest[0], { deep: [new Set([rest[1]])] });
    context.store.root.things = [rooted, rest[3]];
    rooted.next = rest[2];
    rest[3].next = Object.assign(rest[4], {
      next: rest[3],
      tags: new Set(Array.from({ length: 200 }, (_, i) => `${i}`)),
    });
  });
  // Their class is left out, and gc still follows them and keeps their indexes.
  const store = context.reopen({ classes: [Thing] });
  expect(store.gc()).toBe(0);
  store.transaction(() => (store.root.things.length = 1));
  expect([store.gc(), store.gc(), store.count(Thing)]).toEqual([2, 0, 5]);

  store.transaction(() => {
    const kept = store.add(new Thing(20));
    store.root.moving = [new Thing(23)];
    kept.extra = store.root.moving;
    kept.next = new Thing(21);
    store.root.passing = new Thing(22);
    delete store.root.passing;
    expect([store.gc(), store.has(kept.next)]).toEqual([1, true]);
  });
});

slowTest('deleting everything and refilling, fifty times, stops the store growing', () => {
  const context = reopenable({ classes: [Thing] });
  const sizes = Array.from({ length: 50 }, (_, round) => {
    const store = round % 10 ? context.store : context.reopen();
    store.transaction(() => {
      for (const thing of store.all(Thing)) store.delete(thing);
    });
    store.transaction(() => {
      for (let serial = 0; serial < 100; serial++) {
        const tags = new Set(Array.from({ length: serial % 50 ? 2 : 300 }, (_, i) => `tag ${i}`));
        const file = LargeObject.from(new Uint8Array(serial % 20 ? 10 : 100_000));
        store.add(Object.assign(new Thing(round * 100 + serial), { tags, file }));
      }
    });
    return store.stats().volumePages;
  });
  expect(sizes.at(-1)).toBe(sizes[2]);
});
