/** The application's own code, run by the engine: it may throw, or change what the engine is working on. */
import { describe, expect, test } from 'vitest';
import { define, t, toPlain } from '../../quickstore/index.js';
import { runScript } from '../support/script.js';
import { expectCode, openChecked, rolledBack } from '../support/stores.js';

/* eslint-disable @typescript-eslint/no-explicit-any */
class Box {
  numbers: number[] = [];
  size: any = { width: 0 };
  any: any = null;
}
define(Box, {
  name: 'Box',
  fields: { numbers: t.list(t.number), size: t.struct({ width: t.int32 }), any: t.any },
});

const openBoxes = () => openChecked(':memory:', { classes: [Box] });
const upTo = (length: number) => Array.from({ length }, (_, i) => i);

/** A number that does something first. */
const after = (action: () => unknown, value: number): any => ({ valueOf: () => (action(), value) });

describe('an argument that changes the list has the result that it has on an array', () => {
  type Root = { list: any[] };
  const CHANGES: Record<string, (root: Root) => unknown> = {
    shortens: ({ list }) => (list.length = 20),
    empties: ({ list }) => (list.length = 0),
    lengthens: ({ list }) => list.push(-1, -2),
    reverses: ({ list }) => list.reverse(),
    replaces: (root) => (root.list = [7]),
  };
  const CALLS: Record<string, (list: any[], change: () => unknown) => unknown> = {
    copyWithin: (list, change) => list.copyWithin(1000, after(change, 0)),
    'copyWithin, downwards': (list, change) => list.copyWithin(after(change, 3), 15, 30),
    fill: (list, change) => list.fill(9, 10, after(change, -2)),
    splice: (list, change) => list.splice(after(change, 15), 10, 'a', 'b'),
    'splice, at the end': (list, change) => list.splice(-2, after(change, 1)),
    length: (list, change) => {
      let once = change;
      list.length = after(() => (once(), (once = () => {})), 30);
    },
    sort: (list, change) => {
      let calls = 0;
      return list.sort((a, b) => (++calls === 5 && change(), b - a));
    },
    forEach: (list, change) => list.forEach((_, i) => i === 5 && change()),
    at: (list, change) => list.at(after(change, -1)),
  };
  const cases = Object.keys(CALLS).flatMap((call) =>
    Object.keys(CHANGES).map((how) => [call, how]),
  );

  test.each(cases)('%s, and it %s it', (call, how) => {
    const run = (root: Root) => {
      // Behind a Proxy, as V8's quick way to fill an array that has shrunk is not the standard's.
      root.list = new Proxy(upTo(1024), {});
      const { list } = root;
      const result = CALLS[call](list, () => CHANGES[how](root));
      // A list has undefined where an array has a hole.
      return [
        result === list || (Array.isArray(result) ? [...result] : result),
        [...list],
        [...root.list],
      ];
    };
    const store = openBoxes();
    const expected = run({ list: [] });
    expect(store.transaction(() => run(store.root as Root))).toEqual(expected);
    expect([...store.root.list]).toEqual(expected[2]);
  });

  test('a list that cannot hold the holes refuses the call, and keeps the change', () => {
    const store = openBoxes();
    const { numbers } = store.transaction(() =>
      store.create(Box, { ...new Box(), numbers: upTo(1024) }),
    );
    store.transaction(() => {
      const shorten = after(() => (numbers.length = 20), 0);
      expectCode('INVALID_VALUE', () => numbers.copyWithin(1000, shorten), /must be a number/);
    });
    expect(numbers).toEqual(upTo(20));
  });
});

describe('a getter in a value runs once, before the change', () => {
  const withGetter = (action: () => unknown) => ({
    get x() {
      action();
      return 1;
    },
  });
  const CASES: Record<string, [start: () => unknown, act: (root: any) => unknown, end: unknown]> = {
    push: [() => upTo(3), ({ v }) => v.push(withGetter(() => v.pop())), [0, 1, { x: 1 }]],
    index: [() => upTo(3), ({ v }) => (v[2] = withGetter(() => v.shift())), [1, 2, { x: 1 }]],
    splice: [
      () => upTo(3),
      ({ v }) =>
        v.splice(
          1,
          9,
          withGetter(() => v.pop()),
        ),
      [0, { x: 1 }],
    ],
    Map: [
      () => new Map([['a', [1]]]),
      ({ v }) =>
        v.set(
          'a',
          withGetter(() => v.clear()),
        ),
      new Map([['a', { x: 1 }]]),
    ],
    Set: [
      () => new Set([1]),
      ({ v }) => v.add(withGetter(() => v.add(2))),
      new Set([1, 2, { x: 1 }]),
    ],
    property: [
      () => ({ a: [1] }),
      ({ v }) => (v.a = withGetter(() => delete v.a)),
      { a: { x: 1 } },
    ],
  };

  test.each(Object.keys(CASES))('and may change the receiver: %s', (name) => {
    const [start, act, end] = CASES[name];
    const store = openBoxes();
    store.transaction(() => ((store.root.v = start()), act(store.root)));
    expect(toPlain(store.root.v)).toEqual(end);
  });

  test('and may detach the receiver, which then takes the value', () => {
    const store = openBoxes();
    const { root } = store;
    store.transaction(() => {
      const box = store.create(Box, new Box());
      Object.assign(root, { list: [], map: new Map(), object: {}, date: new Date(0) });
      const [{ list, map, object, date }, { size }] = [root, box];
      list.push(withGetter(() => (root.list = 0)));
      map.set(
        1,
        withGetter(() => (root.map = 0)),
      );
      object.a = withGetter(() => (root.object = 0));
      date.setTime(after(() => (root.date = 0), 5));
      expect([list.length, map.size, Object.keys(object), +date, size]).toEqual([
        1,
        1,
        ['a'],
        5,
        { width: 0 },
      ]);
    });
    expect({ ...root }).toEqual({ list: 0, map: 0, object: 0, date: 0 });
  });

  test('so what is stored is what was checked', () => {
    const store = openBoxes();
    const fickle = () => {
      let reads = 0;
      return {
        get width() {
          return reads++ === 0 ? 5 : 'wide';
        },
      };
    };
    const box = store.transaction(() => {
      const box = store.create(Box, { size: fickle() });
      expect(box.size).toEqual({ width: 5 });
      box.size = fickle();
      const numbers: any[] = [1, 2];
      box.numbers = Object.assign(numbers, { [Symbol.iterator]: () => [1].values() });
      numbers[1] = 'two';
      expectCode('INVALID_VALUE', () => (box.numbers = numbers));
      return box;
    });
    expect([box.size, box.numbers]).toEqual([{ width: 5 }, [1, 2]]);
  });

  test('and cannot slip a bad element into a stored list that has been checked', () => {
    const store = openBoxes();
    store.transaction(() => (store.root.list = [1]));
    const { list } = store.root;
    const values = { ...new Box(), numbers: list, any: withGetter(() => list.push('two')) };
    expectCode('INVALID_VALUE', () => store.transaction(() => store.create(Box, values)));
    expect([store.count(Box), list]).toEqual([0, [1]]);
  });

  test('one of an object made with new, which runs as that is taken in, may not write', () => {
    const store = openBoxes();
    store.transaction(() => (store.root.list = upTo(3)));
    const box = Object.assign(new Box(), { any: withGetter(() => (store.root.list.length = 0)) });
    expectCode('INVALID_VALUE', () => store.transaction(() => store.root.list.push(box)), /getter/);
    expect(store.root.list).toEqual(upTo(3));
  });
});

describe('a throw at any call of a getter or an iterator leaves the store right', () => {
  const failure = new Error('from the application');
  const VALUES: Record<string, (tick: () => void) => unknown> = {
    getter: (tick) => ({
      list: ['x'.repeat(100)],
      get late() {
        return (tick(), [1]);
      },
    }),
    iterator: (tick) =>
      Object.defineProperty(new Set([1, 2]), Symbol.iterator, {
        *value() {
          for (const item of [1, 2]) yield (tick(), item);
        },
      }),
    Proxy: (tick) => new Proxy([[1], [2]], { get: (...args) => (tick(), Reflect.get(...args)) }),
  };
  const WAYS: Record<string, (store: ReturnType<typeof openBoxes>, value: unknown) => unknown> = {
    assigned: (store, value) => (store.root.value = value),
    created: (store, any) => (store.root.value = store.create(Box, { ...new Box(), any })),
    reached: (store, any) => (store.root.value = Object.assign(new Box(), { any })),
    'added, in a savepoint': (store, any) =>
      store.transaction(() => {
        store.root.value = store.add(Object.assign(new Box(), { any }));
        store.count(Box);
      }),
  };
  const cases = Object.keys(VALUES).flatMap((kind) => Object.keys(WAYS).map((way) => [kind, way]));

  test.each(cases)('%s, %s', (kind, way) => {
    const store = openBoxes();
    const expected = toPlain(VALUES[kind](() => {}));
    let failures = 0;
    for (let hasThrown = true; hasThrown; failures++) {
      let calls = 0;
      // From then on it always throws, in the rollback too.
      const value = VALUES[kind](() => {
        if ((hasThrown = calls++ >= failures)) throw failure;
      });
      let isStored = false;
      try {
        store.transaction(() => {
          try {
            WAYS[way](store, value);
            isStored = true;
          } catch (error) {
            expect(error).toBe(failure);
          }
        });
      } catch (error) {
        expect(error).toBe(failure);
        isStored = false;
      }
      const { value: stored } = store.root;
      expect(toPlain(stored instanceof Box ? stored.any : stored)).toEqual(
        isStored ? expected : undefined,
      );
      expect([store.count(Box), store.verify().problems]).toEqual([
        Number(stored instanceof Box),
        [],
      ]);
      expect(isStored || hasThrown).toBe(true);
    }
    expect(failures).toBeGreaterThan(1);
  });

  test('a rollback restores all else beside a setter that throws', () => {
    const store = openBoxes();
    const box = new Box();
    let any = 1;
    const set = () => {
      throw failure;
    };
    Object.defineProperty(box, 'size', { get: () => ({ width: any }), set, configurable: true });
    rolledBack(store, () => {
      store.add(box);
      box.numbers.push(any++);
    });
    expect([box.numbers, store.has(box), store.transaction(() => store.count(Box))]).toEqual([
      [],
      false,
      0,
    ]);
  });
});

test("a transient's initialiser may write, and if it throws `create` has changed nothing", () => {
  let initialise: () => unknown = () => store.root.made++;
  class Tracked {}
  define(Tracked, { name: 'Tracked', fields: {}, transient: { serial: () => initialise() } });
  const store = openChecked(':memory:', { classes: [Tracked] });
  store.transaction(() => {
    store.root.made = 0;
    expect(store.create(Tracked)).toEqual({ serial: 0 });
    initialise = () => expect.unreachable('no serial');
    expect(() => store.create(Tracked)).toThrow('no serial');
  });
  expect([store.root.made, store.count(Tracked)]).toEqual([1, 1]);
});

test('a transaction outlasts microtasks that are run from inside it', () => {
  const script = `const store = open(':memory:');
    const bump = () => store.transaction(() => {
      store.root.n = (store.root.n ?? 0) + 1;
      process._tickCallback();
      return store.root.n;
    });
    setImmediate(() => console.log(bump(), bump(), store.root.n));`;
  expect(runScript(['--no-deprecation'], script)).toBe('1 2 2');
});
