import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { define, t } from '../../quickstore/index.js';
import { expectCode, openChecked, reopenable, rolledBack, TIGHT } from '../support/stores.js';

class Sheet {
  words: (string | undefined)[] = [];
  numbers: number[] = [];
  rows: number[][] = [];
}
define(Sheet, {
  name: 'Sheet',
  fields: {
    words: t.list(t.optional(t.string)),
    numbers: t.list(t.int32),
    rows: t.list(t.list(t.int32)),
  },
});

function setUp(values: Partial<Sheet> = {}) {
  const store = openChecked(':memory:', { classes: [Sheet], ...TIGHT });
  return { store, sheet: store.transaction(() => store.create(Sheet, values)) };
}

test('every way of changing a list agrees with an array, small or in a tree', () => {
  const word = fc.option(fc.string({ maxLength: 30, size: 'max' }), { nil: undefined });
  const index = fc.oneof(fc.integer({ min: -8, max: 8 }), fc.integer({ min: -900, max: 900 }));
  const loose = fc.oneof(index, fc.constantFrom(undefined, NaN, Infinity, 1.5, '2'));
  const words = fc.oneof(
    fc.array(word),
    word.map((w) => new Array(600).fill(w)),
  );
  type Step = (list: unknown[]) => unknown;
  const call = (name: string, args: fc.Arbitrary<unknown[]>) =>
    args.map((a): Step =>
      Object.assign(
        (list: unknown[]) =>
          (list as never as Record<string, (...a: unknown[]) => unknown>)[name](...a),
        { toString: () => `${name}(${fc.stringify(a)})` },
      ),
    );
  const step = fc.oneof(
    ...['push', 'unshift'].map((name) => call(name, words)),
    ...['pop', 'shift', 'reverse', 'sort', 'splice', 'toSorted', 'join'].map((name) =>
      call(name, fc.constant([])),
    ),
    call(
      'splice',
      fc.tuple(loose, loose, words).map(([a, b, c]) => [a, b, ...c]),
    ),
    call('splice', fc.tuple(loose)),
    call('sort', fc.constant([(a: string, b: string) => a.length - b.length])),
    call('fill', fc.tuple(word, loose, loose)),
    call('copyWithin', fc.tuple(loose, loose, loose)),
    call('slice', fc.tuple(loose, loose)),
    call('indexOf', fc.tuple(word)),
    fc.tuple(fc.nat(), word).map(
      ([i, w]): Step =>
        (list) =>
          (list[i % (list.length + 1)] = w),
    ),
    fc.nat().map(
      (n): Step =>
        (list) =>
          (list.length = n % (list.length + 1)),
    ),
    fc.nat(3).map(
      (n): Step =>
        (list) =>
          Array.prototype.splice.call(list, 0, n),
    ),
  );
  fc.assert(
    fc.property(fc.array(fc.tuple(step, fc.nat(4)), { maxLength: 15 }), (steps) => {
      const { store, sheet } = setUp();
      const list = sheet.words;
      const model: unknown[] = [];
      for (const [apply, fate] of steps) {
        if (fate === 0) rolledBack(store, () => apply(list));
        else expect(store.transaction(() => apply(list))).toEqual(apply(model));
        expect([...list]).toStrictEqual(model);
      }
      store.close();
    }),
    { numRuns: 80 },
  );
});

test('a list is an array to everything that looks', () => {
  const { sheet } = setUp({ numbers: [3, 1, 2] });
  const { numbers } = sheet;
  expect(Array.isArray(numbers) && numbers instanceof Array).toBe(true);
  expect(Object.entries(numbers)).toEqual(Object.entries([3, 1, 2]));
  expect([0, ...[9].concat(numbers), ...numbers.map((n) => n * 2)]).toEqual([
    0, 9, 3, 1, 2, 6, 2, 4,
  ]);
  expect([numbers[3], numbers[-1], 2 in numbers, 3 in numbers]).toEqual([
    undefined,
    undefined,
    true,
    false,
  ]);
  const long = Array.from({ length: 5000 }, (_, i) => i);
  expect(inspect(setUp({ numbers: long }).sheet.numbers)).toBe(inspect(long));
});

test('an iterator sees changes made while it runs', () => {
  const { store, sheet } = setUp({ numbers: [1, 2, 3] });
  const walk = (list: number[]) => {
    const seen = [];
    for (const n of list) {
      seen.push(n);
      if (n === 1) list[1] = 20;
      if (n === 20) list.push(4);
    }
    return seen;
  };
  expect([...sheet.numbers]).toEqual([1, 2, 3]);
  expect(store.transaction(() => walk(sheet.numbers))).toEqual(walk([1, 2, 3]));
});

test('a held list is saved from a later transaction, and refuses changes outside one', () => {
  const context = reopenable({ classes: [Sheet] });
  const { store } = context;
  store.transaction(() => (store.root.sheet = new Sheet()));
  const { numbers } = store.root.sheet;
  store.transaction(() => numbers.push(2, 1));
  for (const change of [
    () => numbers.push(3),
    () => numbers.sort(),
    () => (numbers[0] = 5),
    () => (numbers.length = 0),
  ]) {
    expectCode('NO_TRANSACTION', change, /Sheet\.numbers/);
  }
  expect(context.reopen().root.sheet.numbers).toEqual([2, 1]);
});

test('assigning copies; the list that is replaced is detached, until a rollback', () => {
  const { store, sheet } = setUp({ numbers: [1, 2] });
  const held = sheet.numbers;
  store.transaction(() => Object.assign(sheet, { numbers: held }));
  expect(sheet.numbers).toBe(held);

  rolledBack(store, () => {
    sheet.numbers = [7];
    held.push(3);
    expect([held, sheet.numbers]).toEqual([[1, 2, 3], [7]]);
  });
  expect(sheet.numbers).toBe(held);
  expect(held).toEqual([1, 2]);

  const source = [8];
  store.transaction(() => (sheet.numbers = source));
  source.push(9);
  held.push(3);
  expect([held, sheet.numbers]).toEqual([[1, 2, 3], [8]]);
});

test('a held inner list follows its value when the outer one is reordered', () => {
  const { store, sheet } = setUp({ rows: [[3], [1], [2]] });
  const [three, one] = sheet.rows;
  store.transaction(() => {
    sheet.rows.sort((a, b) => a[0] - b[0]).unshift([0]);
    three.push(33);
    expect(sheet.rows.splice(1, 1)[0]).toBe(one);
    one.push(11);
  });
  expect([sheet.rows, one]).toEqual([
    [[0], [2], [3, 33]],
    [1, 11],
  ]);
});

test('what a list cannot keep is refused', () => {
  const { store, sheet } = setUp({ numbers: [1, 2] });
  store.transaction(() => {
    expectCode('INVALID_VALUE', () => (sheet.numbers[5] = 1));
    expectCode('INVALID_VALUE', () => (sheet.numbers.length = 5));
    expectCode('INVALID_VALUE', () => delete sheet.numbers[0]);
    expectCode('INVALID_VALUE', () => Object.assign(sheet.numbers, { label: 'x' }), /label/);
    expectCode('INVALID_VALUE', () => Object.freeze(sheet.numbers));
    expectCode('LIMIT_EXCEEDED', () => (sheet.words.length = 2 ** 31));
  });
  expect(sheet.numbers).toEqual([1, 2]);
});
