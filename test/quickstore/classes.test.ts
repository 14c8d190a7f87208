import fs from 'node:fs';
import { expect, test } from 'vitest';
import {
  define,
  field,
  open,
  persistent,
  t,
  type Class,
  type Definition,
} from '../../quickstore/index.js';
import { Gear, Part } from '../support/parts.js';
import { expectCode, openChecked, reopenable, scratch } from '../support/stores.js';

const thing = (fields: Definition['fields'], base: Class = class {}) =>
  define(class extends (base as new () => object) {}, { name: 'Thing', fields });

/** Compiled by V8 itself, so that no build step rewrites it. */
const evaluate = (source: string): Class => new Function(`return ${source}`)();

test.each([
  ['class { #secret = 1; }', /#secret.*`private`/],
  ['class { #check() {} }', /#check/],
  ['class extends (class { #inherited; }) {}', /#inherited/],
  ['class { reveal() { return __classPrivateFieldGet(this, _secret, "f"); } }', /#private/],
  ['class extends Map {}', /built-in Map/],
  ['class { get size() { return 1; } }', /Thing\.size is a getter/],
])('%s cannot work when loaded, and no store is made for it', (source, message) => {
  const directory = scratch();
  const Thing = define(evaluate(source), { name: 'Thing', fields: { size: t.int8 } });
  expectCode('INVALID_CLASS', () => open(directory, { classes: [Thing] }), message);
  expect(fs.readdirSync(directory)).toEqual([]);
});

test('a # in text, or on a static member, is no obstacle', () => {
  const source =
    'class { static #n = 0; static async #m() {} color() { /* this.#a */ return [`#b${"this.#c"}`, /#d/]; } }';
  const Thing = define(evaluate(source), { name: 'Thing', fields: {} });
  const store = openChecked(':memory:', { classes: [Thing] });
  expect(store.transaction(() => store.create(Thing))).toBeInstanceOf(Thing);
});

test('a mistaken declaration is refused, with the remedy', () => {
  const refused = (action: () => unknown, message: RegExp) =>
    expectCode('INVALID_CLASS', action, message);
  const opening =
    (...classes: Class[]) =>
    () =>
      open(':memory:', { classes });
  refused(opening(thing({}), thing({})), /Two classes have the stored name Thing/);
  refused(opening(class Plain {}), /Plain.*@persistent/);
  refused(opening(thing({ other: t.ref(() => Date) })), /Thing\.other is Date/);
  refused(() => t.ref(Part as never), /t\.ref\(\(\) => Part\)/);
  refused(() => t.list('string' as never), /takes a type/);
  refused(() => persistent(Part as never), /stored name/);
  refused(() => thing({ a: { type: t.int8, defualt: 1 } as never }), /defualt is not an option/);
  refused(
    () => thing({ a: { type: t.int8, index: 'yes' } as never }),
    /index of the field a must be/,
  );
  refused(opening(thing({ a: { type: t.list(t.int8), index: true } })), /Thing\.a has no order/);
  refused(() => persistent('Thing', { indexes: [{ fields: [] }] }), /one or more fields/);
  refused(
    opening(define(class {}, { name: 'A', fields: {}, indexes: [{ fields: ['b'] }] })),
    /no field b/,
  );
  refused(
    opening(define(class {}, { name: 'A', fields: { a: t.int8 }, dropped: ['a'] })),
    /both a field and dropped/,
  );
  refused(() => t.enum([]), /one or more/);
  refused(() => t.struct({ a: Number as never }), /takes a type/);
  refused(() => field(t.int8)(Part, 'count'), /static/);

  class Untyped {}
  field()(Untyped.prototype, 'mystery');
  persistent('Untyped')(Untyped);
  refused(opening(Untyped), /Untyped\.mystery cannot be inferred/);
});

test('a class whose record would not fit a page is refused', () => {
  const fields = Object.fromEntries(Array.from({ length: 510 }, (_, i) => [`f${i}`, t.string]));
  expectCode('LIMIT_EXCEEDED', () => open(':memory:', { classes: [thing(fields)] }));
});

test('names are only ever text', () => {
  const names = ['a"; throw 1; "', '${process.exit()}', '*/', 'constructor', '0', ' '];
  const Thing = thing(Object.fromEntries(names.map((name) => [name, t.int8])));
  const values = Object.fromEntries(names.map((name, index) => [name, index]));
  const context = reopenable({ classes: [Thing] });
  context.store.transaction(() => (context.store.root.thing = context.store.create(Thing, values)));
  expect({ ...context.reopen().root.thing }).toEqual(values);
});

test('fields may be declared in another order, and classes may be added', () => {
  const Before = thing({ a: t.int32, b: t.int32 });
  const context = reopenable({ classes: [Before] });
  context.store.transaction(
    () => (context.store.root.thing = context.store.create(Before, { a: 1, b: 2 })),
  );
  const store = context.reopen({ classes: [Part, thing({ b: t.int32, a: t.int32 })] });
  expect(Object.entries(store.root.thing)).toEqual([
    ['b', 2],
    ['a', 1],
  ]);
  expect(store.transaction(() => store.add(new Part('new'))).name).toBe('new');
});

test('a stored class that is left out is kept, and only loading one of its objects fails', () => {
  const context = reopenable({ classes: [Gear] });
  context.store.transaction(
    () => (context.store.root.parts = [new Part('part'), new Gear('gear')]),
  );
  const { parts } = context.reopen({ classes: [Part] }).root;
  expect(parts[0].name).toBe('part');
  expectCode('UNKNOWN_CLASS', () => parts[1], /Gear/);
  context.store.transaction(() => parts.push(new Part('more')));
  expect(context.reopen().root.parts[1].teeth).toBe(12);

  context.store.transaction(() => (context.store.root.gear = context.store.root.parts[1]));
  const { root } = context.reopen({ classes: [Part] });
  expect([Object.keys(root), 'gear' in root]).toEqual([['parts', 'gear'], true]);
  const held = root.parts;
  context.store.transaction(() => delete root.parts);
  expectCode('OBJECT_DELETED', () => held.length);
});

test('bare, initialised and declared fields are stored alike', () => {
  @persistent('Mixed')
  class Mixed {
    @field(t.int8) bare!: number;
    @field(t.int8) initialised = 2;
    @field(t.int8) declare declared: number;
  }
  const context = reopenable({ classes: [Mixed] });
  const mixed = Object.assign(new Mixed(), { bare: 1, declared: 3 });
  context.store.transaction(() => (context.store.root.mixed = mixed));
  expect({ ...context.reopen().root.mixed }).toEqual({ bare: 1, initialised: 2, declared: 3 });
});

test('classes that a minifier has given one name stay apart', () => {
  const classes = ['Left', 'Right'].map((name) =>
    define(evaluate('class e {}'), { name, fields: {} }),
  );
  const context = reopenable({ classes });
  const { store } = context;
  store.transaction(() => (store.root.pair = classes.map((target) => store.create(target))));
  const [left, right] = context.reopen().root.pair;
  expect([left.constructor === classes[0], right.constructor === classes[1]]).toEqual([true, true]);
});

test('a hidden symbol, as libraries mark objects with, stays on an object that is stored', () => {
  const mark = Symbol('mark');
  const store = openChecked(':memory:', { classes: [Part] });
  const part = Object.defineProperty(new Part('a'), mark, { value: 1 });
  store.transaction(() => store.add(part));
  expect(Reflect.get(part, mark)).toBe(1);
});
