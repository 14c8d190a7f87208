import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { define, t, type Type } from '../../quickstore/index.js';
import { expectCode, openChecked, reopenable, TIGHT } from '../support/stores.js';

enum Suit {
  Club,
  Heart,
  Joker = 'wild',
}

const CASES: Record<string, [Type, good: unknown[], bad: unknown[]]> = {
  boolean: [t.boolean, [true, false], [0, 'true']],
  number: [t.number, [0, -0, NaN, Infinity, -Infinity, 0.1, 2 ** 60, Number.MIN_VALUE], ['1', 1n]],
  float32: [t.float32, [0.5, -0, NaN, Infinity, Math.fround(0.1)], [1e39, '1']],
  int8: [t.int8, [-128, 127], [-129, 128, 0.5, NaN]],
  int16: [t.int16, [-32768, 32767], [-32769, 32768]],
  int32: [
    t.int32,
    [-(2 ** 31), 2 ** 31 - 1],
    [2 ** 31, -(2 ** 31) - 1, 1.5, Infinity, 1n, '1', Symbol()],
  ],
  uint8: [t.uint8, [0, 255], [-1, 256]],
  uint16: [t.uint16, [0, 65535], [-1, 65536]],
  uint32: [t.uint32, [0, 2 ** 32 - 1], [-1, 2 ** 32]],
  int64: [t.int64, [-(2n ** 63n), 2n ** 63n - 1n, 2n ** 53n + 1n], [2n ** 63n, 1]],
  bigint: [t.bigint, [0n, -1n, 2n ** 63n, -(2n ** 63n) - 1n, 7n ** 30_000n], [1, '1']],
  date: [
    t.date,
    [new Date(0), new Date(-8.64e15), new Date(NaN)],
    [0, '2030-01-01', Object.create(Date.prototype)],
  ],
  bytes: [
    t.bytes,
    [new Uint8Array(0), Uint8Array.of(0, 255), new Uint8Array(70_000).fill(3)],
    [[1], 'a', new Uint16Array(1)],
  ],
  enum: [
    t.enum(['on', 'a value that is too long for a cell', 2]),
    ['on', 'a value that is too long for a cell', 2],
    ['off', '2', 0],
  ],
  'enum, from TypeScript': [t.enum(Suit), [Suit.Club, Suit.Heart, Suit.Joker], ['Club', 2]],
  struct: [
    t.struct({ w: t.int8, inner: t.optional(t.struct({ tags: t.set(t.string) })) }),
    [{ w: 1 }, { w: 2, inner: null }, { w: 3, inner: { tags: new Set(['a']) } }],
    [
      { w: 1.5 },
      { w: 1, h: 2 },
      { w: 1, [Symbol()]: 2 },
      { w: 1, inner: {} },
      [],
      new (class {
        w = 1;
      })(),
    ],
  ],
  set: [
    t.set(t.number),
    [new Set(), new Set([NaN, 0, 1]), new Set(Array(500).keys())],
    [[1], new Set(['1']), new Map()],
  ],
  map: [
    t.map(t.string, t.list(t.date)),
    [
      new Map(),
      new Map([
        ['\0', [new Date(1)]],
        ['\ud800'.repeat(20_000), []],
      ]),
    ],
    [new Map([[1, []]]), new Map([['a', [1]]]), new Set()],
  ],
  string: [
    t.string,
    [
      '',
      'a\0b',
      'ÿ'.repeat(14),
      'x'.repeat(15),
      'Ā',
      '\ud800',
      '😀\udc00',
      'é'.repeat(9000),
      '語'.repeat(70_000),
    ],
    [1, ['a'], new String('a')],
  ],
};

function boxOf(type: Type) {
  return define(
    class Box {
      value: unknown;
      optional: unknown;
      list!: unknown[];
    },
    { name: 'Box', fields: { value: type, optional: t.optional(type), list: t.list(type) } },
  );
}

describe.each(Object.entries(CASES))('t.%s', (_, [type, good, bad]) => {
  const Box = boxOf(type);

  test('reads back exactly, as a field, an optional and an element', () => {
    const context = reopenable({ classes: [Box], ...TIGHT });
    context.store.transaction(() => {
      context.store.root.boxes = good.map((value) => context.store.create(Box, { value }));
    });
    context.store.transaction(() => {
      for (const [i, box] of context.store.root.boxes.entries()) {
        // The first store faults, and the second takes the accessor's fast path.
        box.value = good.at(-1 - i);
        box.value = box.optional = good[i];
        box.list.push(...good);
      }
    });
    const found = context.reopen().root.boxes.map((box: object) => ({ ...box }));
    expect(found).toEqual(good.map((value) => ({ value, optional: value, list: good })));
  });

  test('refuses what does not fit, and changes nothing', () => {
    const store = openChecked(':memory:', { classes: [Box] });
    store.transaction(() => {
      const box = store.create(Box, { value: good[0], list: [good[0]] });
      for (const value of [...bad, null, undefined, {}]) {
        expectCode(
          'INVALID_VALUE',
          () => (box.value = value),
          /Box\.value.* (must be|cannot have)/,
        );
        expectCode('INVALID_VALUE', () => box.list.push(good[0], value), /Box\.list/);
        expectCode('INVALID_VALUE', () => (box.list = [good[0], value]));
        if (value !== undefined) expectCode('INVALID_VALUE', () => store.create(Box, { value }));
      }
      for (const value of bad) expectCode('INVALID_VALUE', () => (box.optional = value));
      expect({ ...box }).toEqual({ value: good[0], optional: null, list: [good[0]] });
      expect([...store.all(Box)]).toHaveLength(1);
    });
  });
});

test('null and undefined are told apart', () => {
  const Box = boxOf(t.int8);
  const context = reopenable({ classes: [Box] });
  context.store.transaction(() => {
    const values = [null, undefined];
    context.store.root.boxes = values.map((optional) =>
      context.store.create(Box, { value: 0, optional }),
    );
  });
  expect(
    context.reopen().root.boxes.map((box: { optional: unknown }) => box.optional),
  ).toStrictEqual([null, undefined]);
});

test('a float32 is rounded the same way, optional or not', () => {
  const Box = boxOf(t.float32);
  const store = openChecked(':memory:', { classes: [Box] });
  const box = store.transaction(() => store.create(Box, { value: 0.1, optional: 0.1 }));
  expect([box.value, box.optional]).toEqual([Math.fround(0.1), Math.fround(0.1)]);
});

describe('the root', () => {
  test('holds any value under any name', () => {
    const text = fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) });
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        fc.constantFrom(null, undefined, true, false),
        fc.double(),
        fc.bigInt(),
        fc.date(),
        fc.uint8Array(),
        fc.dictionary(text, tie('value'), { maxKeys: 3, noNullPrototype: true }),
        text,
        fc.array(tie('value'), { maxLength: 3 }),
      ),
    }));
    const context = reopenable(TIGHT);
    const name = fc.oneof(text, fc.constantFrom('__proto__', 'constructor', 'schema', 'then'));
    fc.assert(
      fc.property(name, value, (key, stored) => {
        context.store.transaction(() => void (context.store.root[key] = stored));
        expect(context.reopen().root[key]).toEqual(stored);
        expect(Object.keys(context.store.root)).toEqual([key]);
        context.store.transaction(() => delete context.store.root[key]);
      }),
      { numRuns: 40 },
    );
  });

  test('refuses what it cannot keep', () => {
    const store = openChecked(':memory:');
    const cycle: unknown[] = [];
    cycle.push(cycle);
    const loop: Record<string, unknown> = {};
    loop.map = new Map([[1, new Set([loop])]]);
    let deep: unknown[] = [];
    for (let i = 0; i < 100_000; i++) deep = [deep];
    store.transaction(() => {
      for (const value of [
        () => {},
        Symbol(),
        new WeakMap(),
        /a/,
        cycle,
        loop,
        { inner: [new URL('a:b')] },
      ]) {
        expectCode('INVALID_VALUE', () => (store.root.value = value), /root\.value/);
      }
      expectCode('LIMIT_EXCEEDED', () => (store.root.value = deep));
      expectCode(
        'LIMIT_EXCEEDED',
        () => {
          for (let at = store.root; ; at = at.deep) at.deep = {};
        },
        /256/,
      );
    });
    expect('value' in store.root).toBe(false);
  });
});

test('a subclass of a collection is refused, as it would come back as the plain kind', () => {
  const store = openChecked(':memory:');
  for (const Base of [Array, Set, Map]) {
    const value = new (class Special extends Base {})();
    const assign = () => store.transaction(() => (store.root.value = { value }));
    expectCode('INVALID_VALUE', assign, /is a Special.*plain one/);
  }
  expect(Object.keys(store.root)).toEqual([]);
});
