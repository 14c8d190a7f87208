/** Classes that are loaded twice, and declarations that cannot work. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import * as built from '../../dist/quickstore/index.js';
import * as source from '../../quickstore/index.js';
import { expectCode, live, scratch } from '../support/stores.js';

const { define, openStore, t } = source;

/** As a module would declare them, each time that it is loaded. */
function load({ define, t }: Pick<typeof source, 'define' | 't'> = source, more = {}) {
  class Part {
    name = '';
    next: Part | null = null;
    file: unknown = null;
  }
  class Gear extends Part {}
  const fields = {
    name: { type: t.string, index: true },
    next: t.optional(t.ref(() => Part)),
    file: t.any,
  };
  define(Part, { name: 'Part', fields: { ...fields, ...more } });
  define(Gear, { name: 'Gear', fields: {} });
  return { Part, Gear };
}

test.each([
  ['is loaded again', source],
  ['is declared with a second copy of the package', built as unknown as typeof source],
])('a class that %s works', (_, copy) => {
  const [first, second] = [load(), load(copy)];
  const context = live({ classes: [first.Gear] });
  const { store } = context;
  const old = store.transaction(() => store.create(first.Part, { name: 'old' }));
  store.transaction(() => {
    old.next = Object.assign(new second.Gear(), {
      name: 'gear',
      file: copy.LargeObject.from(Uint8Array.of(1)),
    });
    store.create(second.Part, { name: 'new', next: old });
    expect(store.findOne(first.Part, { where: { name: 'gear' } })).toBe(old.next);
  });
  const found = store.find(second.Part, { orderBy: { name: 'asc' } });
  expect(
    found.map((part) => [
      part.name,
      part instanceof first.Part,
      part instanceof second.Part,
      part instanceof second.Gear,
    ]),
  ).toEqual([
    ['gear', true, true, true],
    ['new', true, true, false],
    ['old', true, true, false],
  ]);
  expect([store.get(second.Part, store.idOf(old)), copy.toPlain(found[1]).next!.name]).toEqual([
    old,
    'old',
  ]);
  const [gear] = context.reopen({ classes: [second.Gear] }).all(first.Gear);
  expect((gear.file as source.LargeObject).size).toBe(1);
});

test('one whose fields differ is refused, and the message says how', () => {
  const { store } = live({ classes: [load().Part] });
  const { Part } = load(source, { name: t.int8 });
  expectCode(
    'UNKNOWN_CLASS',
    () => store.find(Part),
    /fields differ: Part\.name was string, and is int8.*open it again/,
  );
  const { Part: Wider } = load(source, { weight: t.number });
  expectCode(
    'UNKNOWN_CLASS',
    () => store.transaction(() => store.add(new Wider())),
    /Part\.weight is new/,
  );
});

test('a class may still refer to the earlier copy of one that has been loaded again', () => {
  const [first, second] = [load(), load()];
  const Shelf = define(class {}, { name: 'Shelf', fields: { part: t.ref(() => first.Part) } });
  const { store } = live({ classes: [Shelf, second.Part] });
  store.transaction(() => store.create(Shelf, { part: new second.Part() }));
  expect(store.count(first.Part)).toBe(1);
});

test.each([
  [EventTarget, /extends EventTarget.*@transient/],
  [Date, /extends the built-in Date.*field/],
])('a subclass of %o is refused, with the remedy', (Base, message) => {
  const Special = define(class extends Base {}, { name: 'Special', fields: {} });
  expectCode('INVALID_CLASS', () => openStore(':memory:', { classes: [Special] }), message);
});

test('a field that is not configurable is named', () => {
  const { Part } = load();
  const { store } = live({ classes: [Part] });
  const part = Object.defineProperty(new Part(), 'name', { configurable: false });
  expectCode(
    'INVALID_VALUE',
    () => store.transaction(() => store.add(part)),
    /Part\.name is not configurable/,
  );
});

test('a default of the wrong type, and convert on a field that is new, are named', () => {
  const directory = path.join(scratch(), 'store');
  const opening = (fields: object) => () => {
    const Box = define(class {}, { name: 'Box', fields: { ...fields } });
    using store = openStore(directory, { classes: [Box] });
    store.transaction(() => store.create(Box));
  };
  opening({})();
  const wrong = { n: { type: t.int8, default: 'none' } };
  expectCode(
    'INVALID_VALUE',
    opening(wrong),
    /Box\.n must be a whole.*its default: change the default/,
  );
  const converted = { n: { type: t.int8, convert: Number } };
  expectCode('SCHEMA_MISMATCH', opening(converted), /Box\.n is new, so its convert.*renamedFrom/);
  fs.rmSync(directory, { recursive: true });
  expectCode('INVALID_VALUE', opening(wrong), /its default/);
});
