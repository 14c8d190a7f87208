/** What is put in the store under `openStore` stays the application's until the transaction ends. */
import { describe, expect, test } from 'vitest';
import {
  define,
  LargeObject,
  QuickStoreError,
  t,
  toPlain,
  transactionAcross,
} from '../../quickstore/index.js';
import { Thing } from '../support/everything.js';
import { classes, Part } from '../support/parts.js';
import { runScript } from '../support/script.js';
import { expectCode, live, openChecked, rolledBack, type AnyRoot } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

test('the first things that people write are saved', () => {
  const context = live();
  const { store } = context;
  store.transaction(() => Object.assign(store.root, { map: new Map(), rows: [] }));
  const { map, rows } = store.root;
  store.transaction(() => {
    (store.root.list ??= []).push(1);
    for (const [key, value] of [
      ['a', 1],
      ['b', 2],
      ['a', 3],
    ]) {
      let group = map.get(key);
      if (!group) map.set(key, (group = []));
      group.push(value);
    }
    const row = { v: 0 };
    rows.push(row);
    row.v = 9;
    expect([rows.indexOf(row), rows.includes(row), rows[0] === row]).toEqual([0, true, true]);
    const key = { id: 1 };
    map.set(key, 1).set(key, 2);
    expect([map.size, map.get(key), map.has({ id: 1 })]).toEqual([3, 2, false]);
  });
  expect(toPlain(context.reopen().root)).toEqual({
    list: [1],
    map: new Map<unknown, unknown>([
      ['a', [1, 3]],
      ['b', [2]],
      [{ id: 1 }, 2],
    ]),
    rows: [{ v: 9 }],
  });
});

test('afterwards the original is a detached copy, and a value in two places is two', () => {
  const { store } = live();
  const shared = { list: [1], at: new Date(1), bytes: Uint8Array.of(1) };
  store.transaction(() => {
    store.root.a = store.root.b = shared;
    store.root.a.list.push(2);
    shared.at.setTime(2);
    shared.bytes[0] = 2;
    expect(store.root.a).toBe(store.root.b);
  });
  const expected = toPlain(shared);
  shared.list.push('not saved' as never);
  store.transaction(() => store.root.b.list.push(3));
  expect([store.root.a, store.root.b.list]).toEqual([expected, [1, 2, 3]]);
});

test('a value is checked when it is put in, and again at commit', () => {
  const { store } = live({ classes: [Thing] });
  const thing = store.transaction(() => store.create(Thing, { serial: 1 }));
  store.transaction(() => expectCode('INVALID_VALUE', () => (thing.numbers = [0.5])));
  const spoil = (spoiler: (list: unknown[]) => unknown) => () =>
    store.transaction(() => spoiler((thing.extra = thing.numbers = [1])));
  expectCode(
    'INVALID_VALUE',
    spoil((list) => list.push(0.5)),
    /Thing\.numbers/,
  );
  expectCode(
    'INVALID_VALUE',
    spoil((list) => ((thing.numbers = []), list.push(list))),
    /contains itself/,
  );
  // One that has left the store again is nobody's business.
  spoil((list) => ((thing.numbers = [2]), (thing.extra = 0), list.push(Symbol())))();
  expect([thing.numbers, thing.extra]).toEqual([[2], 0]);
});

test('a rollback restores it in place, so a retry does not push twice', () => {
  const { store } = live();
  const value = {
    list: [1],
    set: new Set('ab'),
    map: new Map([[1, 1]]),
    at: new Date(1),
    bytes: Uint8Array.of(1),
  };
  const before = toPlain(value);
  const change = () => {
    value.list.push(2);
    value.set.delete('a');
    value.map.set(1, value.map.get(1)! + 1);
    value.at.setTime(value.at.getTime() + 1);
    value.bytes[0]++;
  };
  let attempts = 0;
  store.transaction(() => {
    expect(value).toEqual(before);
    store.root.value = value;
    change();
    const once = toPlain(value);
    rolledBack(store, change);
    expect(value).toEqual(once);
    if (++attempts < 3) throw new QuickStoreError('CONFLICT', 'try again');
  });
  expect([store.root.value.list, store.root.value.bytes[0], attempts]).toEqual([[1, 2], 2, 3]);
});

test('queries, gc and indexes see what is in a live value', () => {
  const { store } = live({ classes: [Thing] });
  const thing = store.transaction(() => store.create(Thing, { serial: 0 }));
  store.transaction(() => {
    const [kept, dropped, list, when] = [new Thing(1), new Thing(2), [] as Thing[], new Date(1)];
    store.root.nested = { list };
    list.push(kept, dropped);
    thing.when = when;
    when.setTime(7);
    expect([store.find(Thing, { where: { when: new Date(7) } }), store.has(dropped)]).toEqual([
      [thing],
      true,
    ]);
    list.pop();
    expect([store.gc(), store.has(kept), store.has(dropped)]).toEqual([1, true, false]);
    when.setTime(8);
  });
  expect(store.findOne(Thing, { where: { when: new Date(8) } })).toBe(thing);
});

test("a frozen value, another store's, and one given to create are copied at once", () => {
  const [{ store }, { store: other }] = [live({ classes: [Thing] }), live()];
  other.transaction(() => (other.root.list = [1]));
  transactionAcross([store, other], () => {
    const [frozen, numbers] = [Object.freeze([1]), [1]];
    Object.assign(store.root, { frozen, foreign: other.root.list });
    store.root.frozen.push(2);
    store.root.foreign.push(2);
    const thing = store.create(Thing, { serial: 1, numbers });
    thing.numbers.push(2);
    (other.root.own = [1]).push(2);
    expect([frozen, numbers, other.root.list]).toEqual([[1], [1], [1]]);
  });
  expect([store.root.frozen, store.root.foreign, other.root.own]).toEqual([
    [1, 2],
    [1, 2],
    [1, 2],
  ]);
});

test('with freezeOriginals, a write to an original throws once its commit has succeeded', () => {
  const { store } = live({ classes: [Thing], freezeOriginals: true });
  const value = {
    list: [1],
    set: new Set(),
    map: new Map(),
    at: new Date(0),
    bytes: new Uint8Array(1),
  };
  const [thing, numbers] = [new Thing(1), [1]];
  const { tags } = thing;
  const put = () => {
    Object.assign(store.root, { value, thing });
    store.create(Thing, { serial: 2, numbers, extra: { file: LargeObject.from(value.bytes) } });
  };
  rolledBack(store, put);
  value.list.push(2);
  store.transaction(put);
  for (const write of [() => value.list.push(3), () => (value.list = []), () => numbers.push(2)]) {
    expect(write).toThrow(TypeError);
  }
  for (const write of [
    () => value.set.add(1),
    () => value.map.clear(),
    () => value.at.setTime(1),
    () => tags.add(''),
  ]) {
    expectCode('READ_ONLY', write, /Read the field again/);
  }
  value.bytes[0] = 1;
  store.transaction(
    () => (store.root.value.list.push(3), thing.tags.add('a'), thing.when.setTime(1)),
  );
  expect([store.root.value.list, [...thing.tags]]).toEqual([[1, 2, 3], ['a']]);
});

describe('a change to a value that was copied', () => {
  const warningsOf = (opener: string, body: string) =>
    runScript(
      ['--no-warnings'],
      `process.on('warning', ({ code, message }) => console.log(code, message));
       const Box = define(class {}, { name: 'Box', fields: { any: t.any } });
       const store = ${opener}(':memory:', { classes: [Box] });
       for (let i = 0; i < 2; i++) try { store.transaction(() => { ${body} }); } catch {}`,
    );

  test.each([
    ['open', '(store.root.list = []).push(1)', 'root.list'],
    ['open', '(store.root.a = { deep: [new Date()] }).deep[0].setTime(1)', 'root.a'],
    ['open', '(store.root.a = new Map([[1, 1]])).set(1, 2)', 'root.a'],
    ['open', '(store.root.a = new Uint8Array(9))[8] = 1', 'root.a'],
    ['openStore', 'const any = new Set(); store.create(Box, { any }); any.add(1)', 'Box.any'],
    [
      'openStore',
      'for (let n = 0; n < 3e4; n++) { const any = []; store.create(Box, { any }); n || any.push(1) }',
      'Box.any',
    ],
  ])('gets one warning under %s: %s', (opener, body, label) => {
    expect(warningsOf(opener, body)).toMatch(
      RegExp(`^QUICKSTORE_LOST_WRITE .* ${label}, .*openStore.*$`),
    );
  });

  test('gets none if it is saved, or rolled back', () => {
    const body =
      'store.root.a = { list: [NaN] }; store.root.a.list.push(1); if (i) (store.root.b = []).push(1), fail()';
    expect(
      warningsOf('open', body) + warningsOf('openStore', '(store.root.list = []).push(1)'),
    ).toBe('');
  });
});

test('a property that is not declared cannot be added to a stored object', () => {
  class Note {
    declare cache?: number;
  }
  define(Note, { name: 'Note', fields: {}, transient: ['cache'] });
  const context = live({ classes: [Note] });
  const adopted = context.store.transaction(() => (context.store.root.note = new Note()));
  for (const note of [adopted, context.reopen().root.note]) {
    expect(() => (note.colour = 'red')).toThrow(/colour/);
    note.cache = 1;
    expect({ ...note }).toEqual({ cache: 1 });
  }
});

test('a deleted object cannot be assigned, but may stay where it was put before', () => {
  const { store } = live({ classes });
  const make = () => store.transaction(() => store.add(new Part('part')));
  const [part, gone] = [make(), make()];
  store.transaction(() => ((part.parent = gone), store.delete(gone)));
  const isRefused = (body: () => unknown) =>
    expectCode('OBJECT_DELETED', () => store.transaction(body));
  isRefused(() => part.children.push(part.parent!));
  isRefused(() => (store.root.nested = { set: new Set([gone]) }));
  isRefused(() => store.create(Part, { name: '', parent: gone }));
  isRefused(() => (store.add(new Part('')).parent = gone));
  isRefused(() => {
    const list: Part[] = (store.root.list = []);
    store.delete(part);
    list.push(part);
  });
  store.transaction(() => {
    (store.root.list = [] as Part[]).push(part);
    store.delete(part);
  });
  store.transaction(() => ((store.root.moved = store.root.list), delete store.root.list));
  expect(store.has(store.root.moved[0])).toBe(false);
});

test('inside read, a field of bytes gives one array, and a change to that is not saved', () => {
  const Mesh = define(class {}, { name: 'Mesh', fields: { data: t.bytes } });
  const { store } = live({ classes: [Mesh] });
  const mesh: AnyRoot = store.transaction(() =>
    store.create(Mesh, { data: new Uint8Array(240_000) }),
  );
  const first = store.read(() => {
    expect(mesh.data === mesh.data).toBe(true);
    return mesh.data.fill(1);
  });
  expect([store.read(() => mesh.data === first), mesh.data[0], mesh.data === mesh.data]).toEqual([
    false,
    0,
    false,
  ]);
});

slowTest('a scan that reads bytes inside read takes little memory', () => {
  const output = runScript(
    ['--expose-gc'],
    `const Mesh = define(class {}, { name: 'Mesh', fields: { data: t.bytes } });
     const store = openStore(':memory:', { classes: [Mesh], cacheMb: 1, serverCacheMb: 1 });
     for (let i = 0; i < 100; i++) store.transaction(() => store.create(Mesh, { data: new Uint8Array(1e6) }));
     const used = () => (gc(), gc(), process.memoryUsage().arrayBuffers);
     const before = used();
     store.read(() => { for (const mesh of store.all(Mesh)) mesh.data; console.log(used() - before < 4e7); });`,
  );
  expect(output).toBe('true');
});

test('a test in where that says nothing is refused', () => {
  const { store } = live({ classes: [Thing] });
  const count = (where: object) => () => store.count(Thing, { where });
  for (const name of [
    {},
    undefined,
    { in: undefined },
    { startsWith: undefined },
    { ne: undefined },
  ]) {
    expectCode('INVALID_OPTION', count({ name }), /Thing\.name/);
  }
  expectCode('INVALID_OPTION', () => store.findOne(Thing, { where: { serial: undefined } }));
  store.transaction(() => store.create(Thing, { serial: 1, rank: undefined }));
  expect([count({ rank: undefined })(), count({ serial: { gte: undefined, lt: 2 } })()]).toEqual([
    1, 1,
  ]);
});

test('live dates that are unique keys may be changed in place, and may trade values', () => {
  const Slot = define(class {}, {
    name: 'Slot',
    fields: { at: { type: t.date, index: 'unique' } },
  });
  const { store } = live({ classes: [Slot] });
  const [a, b]: AnyRoot[] = store.transaction(() =>
    [1, 2].map((n) => store.create(Slot, { at: new Date(n) })),
  );
  store.transaction(() => {
    (a.at = new Date(10)).setTime(11);
    b.at = new Date(10);
    expectCode('UNIQUE_VIOLATION', () => store.transaction(() => b.at.setTime(11)));
    a.at.setTime(10);
    b.at.setTime(11);
  });
  expect([+a.at, +b.at]).toEqual([10, 11]);
  const clash = () => {
    (a.at = new Date(0)).setTime(11);
    expectCode('UNIQUE_VIOLATION', () => store.count(Slot));
  };
  expectCode('UNIQUE_VIOLATION', () => store.transaction(clash));
});

test('an object that is deleted after it was put in a live value may stay there, whatever gc does', () => {
  const { store } = live({ classes });
  const part = store.transaction(
    () => ((store.root.garbage = new Part('')), store.add(new Part(''))),
  );
  store.transaction(() => {
    Object.assign(store.root, { list: [part], garbage: null });
    store.delete(part);
    expect(store.gc()).toBe(1);
  });
  expect(store.root.list[0]).toBe(part);
});

test('values that are replaced one after another take little memory, and one that is held is restored', () => {
  const output = runScript(
    ['--max-old-space-size=48'],
    `const store = openStore(':memory:');
     const held = { list: [] };
     try {
       store.transaction(() => {
         (store.root.list = held).list.push(1);
         for (let list = []; list.length < 4000;) store.root.list = list = [...list, 0];
         throw 'roll back';
       });
     } catch (error) {
       console.log(error, held.list.length);
     }`,
  );
  expect(output).toBe('roll back 0');
});

test('under open, a rollback leaves alone bytes whose field had been replaced', () => {
  const store = openChecked(':memory:');
  store.transaction(() => (store.root.bytes = Uint8Array.of(1)));
  store.transaction(() => {
    const { bytes } = store.root;
    store.root.bytes = null;
    rolledBack(store, () => (bytes[0] = 9));
    expect(bytes[0]).toBe(9);
  });
});

test('an object in a value that was rolled back does not come in with a later transaction', () => {
  const { store } = live({ classes });
  rolledBack(store, () => (store.root.lost = [new Part('lost')]));
  store.transaction(() => {
    store.root.kept = [new Part('kept')];
    expect(store.count(Part)).toBe(1);
  });
});

describe('bytes that are changed, and then changed back to what a delete saw, are saved', () => {
  class Spare {}
  define(Spare, { name: 'Spare', fields: {} });

  test('when they are live, and a savepoint ends in between', () => {
    const context = live({ classes: [Spare] });
    const { store } = context;
    store.transaction(() => {
      const bytes = (store.root.bytes = Uint8Array.of(1));
      const spare = store.create(Spare, {});
      store.transaction(() => {
        bytes[0] = 2;
        store.delete(spare);
        bytes[0] = 3;
      });
      bytes[0] = 2;
    });
    expect([...context.reopen().root.bytes]).toEqual([2]);
  });

  test('when they were read from the store, and a query runs in between', () => {
    const context = live({ classes: [Spare] });
    const { store } = context;
    store.transaction(() => (store.root.bytes = Uint8Array.of(1)));
    store.transaction(() => {
      const { bytes } = store.root;
      bytes[0] = 2;
      store.delete(store.create(Spare, {}));
      bytes[0] = 3;
      store.count(Spare);
      bytes[0] = 2;
    });
    expect([...context.reopen().root.bytes]).toEqual([2]);
  });
});
