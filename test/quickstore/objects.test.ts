import assert from 'node:assert';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { define, t } from '../../quickstore/index.js';
import { classes, Gear, Part } from '../support/parts.js';
import { runScript } from '../support/script.js';
import { expectCode, openChecked, reopenable, TIGHT } from '../support/stores.js';

function engine() {
  const top = new Part('engine');
  top.children.push(new Gear('cam'), new Part('piston'));
  top.tags.push('heavy', 'a tag that is too long for a cell');
  return top;
}

describe.each(['adopted', 'loaded'])('an %s object', (how) => {
  const setUp = () => {
    const context = reopenable({ classes });
    context.store.transaction(() => (context.store.root.top = engine()));
    const store = how === 'loaded' ? context.reopen() : context.store;
    const plain = engine();
    if (how === 'loaded') (plain.children[0] as Gear).origin = 'loaded';
    return { store, top: store.root.top as Part, plain };
  };

  test('acts like the plain one', () => {
    const { top, plain } = setUp();
    expect(Object.keys(top)).toEqual(Object.keys(plain));
    expect(JSON.stringify(top)).toBe(JSON.stringify(plain));
    expect(inspect(top, { depth: null })).toBe(inspect(plain, { depth: null }));
    expect(inspect(top, { depth: 0 })).toBe(inspect(plain, { depth: 0 }));
    assert.deepStrictEqual(top, plain);
    assert.notDeepStrictEqual(top.children[1], new Part('other'));
    expect({ ...top.children[1] }).toEqual({ ...plain.children[1] });
    expect(top.children[0]).toBeInstanceOf(Gear);
    expect(top.describe()).toBe('engine at 0');
  });

  test('takes Object.assign, and refuses to lose a field', () => {
    const { store, top } = setUp();
    store.transaction(() => {
      Object.assign(top, { name: 'motor', x: 3 });
      expect(() => delete (top as Partial<Part>).x).toThrow(TypeError);
    });
    expect(top.describe()).toBe('motor at 3');
  });

  test('is shown with its cycles, and even once its store is closed', () => {
    const { store, top } = setUp();
    store.transaction(() => (top.children[0].parent = top));
    expect(inspect(top, { depth: null })).toContain('[Circular *1]');
    store.close();
    expect(inspect([top, store.root])).toBe('[ [Part: STORE_CLOSED], [root: STORE_CLOSED] ]');
  });
});

test('there is one live object for an identity, however it is reached, across eviction', () => {
  const context = reopenable({ classes, ...TIGHT });
  context.store.transaction(() => {
    const top = (context.store.root.top = new Part('top'));
    for (let i = 0; i < 3000; i++)
      top.children.push(Object.assign(new Part(`${i}`), { parent: top }));
  });
  const store = context.reopen();
  const { top } = store.root;
  const held = [top.children[0], top.children[2999]];
  const { tags } = held[0];
  const scanned = new Set(store.all(Part));
  expect([...scanned].filter((part) => part.parent === top)).toHaveLength(3000);
  expect(store.stats().cachedPages).toBeLessThanOrEqual(4);
  expect([top, ...held].every((part) => scanned.has(part))).toBe(true);
  expect(top.children[0]).toBe(held[0]);
  expect(held[0].tags).toBe(tags);
});

test('following a reference reads no page until a field of the target is touched', () => {
  const context = reopenable({ classes });
  context.store.transaction(() => {
    const parts = Array.from({ length: 500 }, (_, i) =>
      context.store.create(Part, { name: `${i}` }),
    );
    context.store.root.first = Object.assign(parts[0], { parent: parts[499] });
  });
  const store = context.reopen();
  const { first } = store.root;
  expect(first.name).toBe('0');
  const fetched = store.stats().pagesFetched;
  const { parent } = first;
  expect([parent instanceof Part, store.stats().pagesFetched]).toEqual([true, fetched]);
  expect([parent.name, store.stats().pagesFetched]).toEqual(['499', fetched + 1]);
});

describe('an object made with new', () => {
  test('is read as it is at commit, through the arrays that it was made with', () => {
    const context = reopenable({ classes });
    const { store } = context;
    store.transaction(() => {
      const top = store.add(new Part('top'));
      const { children } = top;
      children.push(new Part('dropped'));
      children.pop();
      children.push([...store.all(Part)][0], new Part('late'));
      top.name = 'a name that has outgrown its cell';
      store.root.top = top;
    });
    const { top } = context.reopen().root;
    expect(top.children.map((part: Part) => part.name)).toEqual([top.name, 'late']);
    expect([...context.store.all(Part)]).toHaveLength(2);
  });

  test('may hand itself to a stored parent from its constructor', () => {
    class Bolt extends Part {
      size: number;
      constructor(parent: Part) {
        super('bolt');
        parent.children.push(this);
        this.size = 8;
      }
    }
    define(Bolt, { name: 'Bolt', fields: { size: t.uint8 } });
    const context = reopenable({ classes: [Bolt] });
    context.store.transaction(() => (context.store.root.top = new Part('top')));
    context.store.transaction(() => new Bolt(context.store.root.top));
    expect(context.reopen().root.top.children[0].size).toBe(8);
  });

  test('is refused if storing it would lose something', () => {
    const store = openChecked(':memory:', { classes: [Part] });
    const attempt = (object: object) => () =>
      store.transaction(() => store.add(new Part('top')).children.push(object as Part));
    expectCode(
      'UNDECLARED_FIELD',
      attempt(Object.assign(new Part('a'), { color: 1 })),
      /Part\.color/,
    );
    expectCode(
      'UNDECLARED_FIELD',
      attempt(Object.assign(new Part('a'), { [Symbol('mark')]: 1 })),
      /Part.*Symbol\(mark\)/,
    );
    expectCode('INVALID_VALUE', attempt(Object.assign(new Part('a'), { x: 0.5 })), /Part\.x/);
    expectCode('INVALID_VALUE', attempt(Object.freeze(new Part('a'))), /frozen/);
    expectCode(
      'INVALID_VALUE',
      attempt({ ...new Part('a') }),
      /must be a Part, not a plain object/,
    );
    expectCode('UNKNOWN_CLASS', attempt(new Gear('a')), /Gear/);
    expectCode('UNKNOWN_CLASS', attempt(new (class Plain extends Part {})('a')), /Plain/);
    expect([...store.all(Part)]).toEqual([]);
  });
});

test('create fills in what is left out, runs no constructor, and refuses unknown names', () => {
  const store = openChecked(':memory:', { classes });
  store.transaction(() => {
    expect({ ...store.create(Gear, { name: 'g', teeth: 3 }) }).toEqual({
      name: 'g',
      x: 0,
      parent: null,
      children: [],
      tags: [],
      teeth: 3,
      origin: 'loaded',
    });
    expectCode('INVALID_VALUE', () => store.create(Gear, { name: 'g' }), /Gear\.teeth/);
    expectCode('UNDECLARED_FIELD', () => store.create(Part, { nmae: 'p' } as object), /nmae/);
  });
});

test('objects go on the page of the one that they are to be near', () => {
  const context = reopenable({ classes });
  const { store } = context;
  store.transaction(() => {
    const anchor = store.create(Part, { name: 'anchor', tags: ['x'.repeat(4000)] });
    store.create(Part, { name: 'y'.repeat(6000) });
    store.root.near = [
      anchor,
      store.create(Part, { name: 'a' }, { near: anchor }),
      store.add(new Part('b'), { near: anchor }),
    ];
    store.root.far = store.create(Part, { name: 'c' });
  });
  const reopened = context.reopen();
  const pagesFor = (part: Part) => {
    const before = reopened.stats().pagesFetched;
    expect(part.x).toBe(0);
    return reopened.stats().pagesFetched - before;
  };
  expect(pagesFor(reopened.root.far)).toBe(1);
  expect([...reopened.root.near].map(pagesFor)).toEqual([1, 0, 0]);
});

test('all is lazy, takes in subclasses, goes on across transactions, and ends', () => {
  const store = openChecked(':memory:', { classes, ...TIGHT });
  store.transaction(() => {
    for (let i = 0; i < 400; i++) store.add(i % 4 ? new Part(`${i}`) : new Gear(`${i}`));
    expect([...store.all(Gear)]).toHaveLength(100);
  });
  const names = [];
  for (const part of store.all(Part)) {
    names.push(part.name);
    store.transaction(() => store.create(Part, { name: 'made on the way' }));
  }
  expect(names.sort()).toEqual(Array.from({ length: 400 }, (_, i) => `${i}`).sort());
});

test('an object of one store cannot go into another', () => {
  const [a, b] = [0, 1].map(() => openChecked(':memory:', { classes }));
  const stranger = a.transaction(() => a.add(new Part('stranger')));
  b.transaction(() => {
    const part = b.create(Part, { name: 'local' });
    expectCode('WRONG_STORE', () => (part.parent = stranger), /Part\.parent/);
    expectCode('WRONG_STORE', () => part.children.push(stranger));
    expectCode('WRONG_STORE', () => b.add(stranger));
  });
});

test('it works where code generation is forbidden, and an open store lets the process exit', () => {
  const output = runScript(
    ['--disallow-code-generation-from-strings'],
    `const store = open(':memory:', { classes: [Row] });
     const row = store.transaction(() => store.create(Row, { n: 1 }));
     store.transaction(() => { row.n++; row.next = row; });
     console.log(row.next.n);`,
  );
  expect(output).toBe('2');
});
