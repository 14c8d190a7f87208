/** For random schemas and graphs: dump, load and dump again, and compact. */
import { describe, expect, test } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import {
  define,
  LargeObject,
  t,
  type Class,
  type Store,
  type Type,
} from '../../quickstore/index.js';
import { compactStore } from '../../quickstore/tools.js';
import { dumpOf, loaded, THINGS, using } from '../support/dumps.js';
import { Thing } from '../support/everything.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import type { AnyRoot } from '../support/stores.js';

const NAMES = ['a', '$ref', '$$b', '7', 'constructor', 'é "\n', 'part', '😀'];
const TEXTS = ['', 'plain', '\0', '\ud800', 'x\udc00😀', '\u2028ÿ', '$parts'];
const NUMBERS = [0, -0, NaN, Infinity, -Infinity, 0.1, 2 ** 53 + 2, 5e-324, 1e21];

type Maker = readonly [type: Type, make: () => unknown, isOrdered?: boolean];

class World {
  readonly classes: Class[] = [];
  readonly makers = new Map<Class, [string, Maker][]>();
  readonly objects: object[] = [];

  constructor(private readonly random: Random) {
    for (let i = 0; i < 3; i++) {
      const parent = i > 0 && random.chance(0.4) ? this.classes[i - 1] : undefined;
      this.classes.push(parent ? class extends (parent as ObjectConstructor) {} : class {});
    }
    this.classes.forEach((target, i) => {
      const own = random
        .shuffled(NAMES)
        .slice(0, random.below(6))
        .map((name) => [name + i, this.maker(3)] as [string, Maker]);
      const index = (isOrdered?: boolean) =>
        isOrdered ? random.pick([undefined, true, 'hash'] as const) : undefined;
      const fields = own.map(([name, [type, , isOrdered]]) => [
        name,
        { type, index: index(isOrdered) },
      ]);
      define(target, { name: NAMES[i + 4], fields: Object.fromEntries(fields) });
      this.makers.set(target, [...(this.makers.get(Object.getPrototypeOf(target)) ?? []), ...own]);
    });
  }

  fill(store: Store<AnyRoot>) {
    const { random, objects } = this;
    for (let i = 0; i < 15; i++) objects.push(Object.create(this.classes[i % 3].prototype));
    for (const object of objects) {
      for (const [name, [, make]] of this.makers.get(Object.getPrototypeOf(object).constructor)!)
        Reflect.set(object, name, make());
    }
    store.transaction(() => {
      store.root.all = objects;
      for (const name of NAMES) store.root[name] = this.any(3);
      store.add(objects[0]);
    });
    store.transaction(() =>
      objects.forEach((object) => random.chance(0.15) && store.delete(object)),
    );
  }

  private maker(depth: number): Maker {
    const { random } = this;
    const several = <T>(make: () => T) =>
      Array.from({ length: depth === 1 && random.chance(0.01) ? 3500 : random.below(4) }, make);
    const inner = () => this.maker(depth - 1);
    const isLong = () => depth > 1 && random.chance(0.03);
    const target = random.pick(this.classes);
    const choices: (() => Maker)[] = [
      () => [t.number, () => random.pick(NUMBERS), true],
      () => [t.float32, () => random.pick([0.1, -0, NaN]), true],
      () => [t.int8, () => random.between(-128, 127), true],
      () => [t.uint32, () => 2 ** 32 - 1 - random.below(9), true],
      () => [t.boolean, () => random.chance(0.5), true],
      () => [t.int64, () => random.pick([-(2n ** 63n), 2n ** 53n + 1n]), true],
      () => [t.bigint, () => (isLong() ? -(2n ** 500_000n) : random.pick([1n, 3n ** 99n]))],
      () => [t.string, () => random.pick(TEXTS).repeat(isLong() ? 30_000 : random.below(40))],
      () => [t.string, () => random.pick(TEXTS), true],
      () => [t.date, () => new Date(random.pick([NaN, -8.64e15, 1.7e12])), true],
      () => [t.bytes, () => random.bytes(isLong() ? 70_000 : random.below(9))],
      () => [t.blob, () => LargeObject.from(random.bytes(isLong() ? 120_000 : random.below(9)))],
      () => [t.enum(['x'.repeat(99), 2.5]), () => random.pick(['x'.repeat(99), 2.5]), true],
      () => [
        t.ref(() => target),
        () => random.pick(this.objects.filter((object) => object instanceof target)),
        true,
      ],
      () => [t.any, () => this.any(depth)],
    ];
    const holders: (() => Maker)[] = [
      ([type, make] = inner()) => [
        t.optional(type),
        () => random.pick([make, make, () => null, () => undefined])(),
      ],
      ([type, make] = inner()) => [t.list(type), () => several(make)],
      ([type, make] = inner()) => [t.set(type), () => new Set(several(make))],
      ([key, makeKey] = inner(), [type, make] = inner()) => [
        t.map(key, type),
        () => new Map(several(() => [makeKey(), make()])),
      ],
      (
        members = random
          .shuffled(NAMES)
          .slice(0, random.below(3))
          .map((name) => [name, inner()] as const),
      ) => [
        t.struct(Object.fromEntries(members.map(([name, [type]]) => [name, type]))),
        () =>
          Object.fromEntries(
            members.flatMap(([name, [type, make]]) =>
              type.kind === 'optional' && random.chance(0.3) ? [] : [[name, make()]],
            ),
          ),
      ],
    ];
    return random.pick(depth > 0 && random.chance(0.5) ? holders : choices)();
  }

  private any(depth: number): unknown {
    if (depth < 0) return this.random.pick(this.objects);
    if (this.random.chance(0.8)) return this.maker(depth - 1)[1]();
    return Object.fromEntries(
      [...TEXTS, '__proto__', '3'].map((key) => [key, this.any(depth - 2)]),
    );
  }
}

/** All that an application can see, by way of the public API alone. */
function contentsOf(store: Store<AnyRoot>, classes: Class[]) {
  const plain = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (classes.some((target) => value instanceof target))
      return ['ref', store.idOf(value), store.has(value)];
    if (value instanceof Date) return ['date', value.getTime()];
    if (value instanceof Uint8Array) return ['bytes', Buffer.from(value).toString('hex')];
    if (value instanceof LargeObject)
      return ['blob', Buffer.from(value.read(0, value.size)).toString('hex')];
    const kind = [Set, Map, Array].find((type) => value instanceof type);
    return [
      kind?.name,
      ...(kind ? [...(value as Iterable<unknown>)] : Object.entries(value)).map(plain),
    ];
  };
  return store.read(() => {
    const objects = classes.flatMap((target) =>
      [...store.all(target)].map((object) => [
        store.idOf(object),
        plain(Object.entries(object)),
        store.get(target, store.idOf(object)) === object,
      ]),
    );
    return [plain({ ...store.root }), objects.sort(([a], [b]) => (a! < b! ? -1 : 1))];
  });
}

slowTest('a dump loads as the same objects, and dumps as the same bytes', () => {
  let parts = 0;
  for (let seed = 0; seed < (IS_SOAK ? 1000 : 60); seed++) {
    const world = new World(new Random(seed));
    const options = { classes: world.classes };
    const original = new MemoryDisk();
    const look = (store: Store<AnyRoot>) => [
      contentsOf(store, world.classes),
      store.verify().problems,
    ];
    using(original, options, (store) => world.fill(store));
    const [expected] = using(original, options, look);
    const dump = dumpOf(original);
    const copy = loaded(dump);
    compactStore(original);
    for (const disk of [copy, original]) {
      expect(dumpOf(disk) === dump, `seed ${seed}`).toBe(true);
      expect(using(disk, options, look), `seed ${seed}`).toEqual([expected, []]);
    }
    parts += JSON.parse(dump.trimEnd().split('\n').at(-1)!).parts;
  }
  expect(parts).toBeGreaterThan(30);
});

describe.each(['load', 'compact'])('after %s', (way) => {
  function moved<T>(
    fill: (store: Store<AnyRoot>) => T,
    check: (store: Store<AnyRoot>, filled: T) => void,
  ) {
    const disk = new MemoryDisk();
    const filled = using(disk, THINGS, fill);
    if (way === 'compact') compactStore(disk);
    using(way === 'load' ? loaded(dumpOf(disk)) : disk, THINGS, (store) => {
      check(store, filled);
      expect(store.verify().problems).toEqual([]);
    });
  }

  test('no id is used again, gc keeps what it kept, and the indexes work', () =>
    moved(
      (store) => {
        const things = store.transaction(
          () => (store.root.things = [1, 2, 3].map((n) => new Thing(n))),
        );
        let rolledBack;
        const last = store.transaction(() => store.create(Thing, { serial: 5000 }));
        expect(() =>
          store.transaction(
            () => ((rolledBack = store.create(Thing, { serial: 0 })), JSON.parse('')),
          ),
        ).toThrow();
        const id = store.idOf(last);
        store.transaction(
          () => (
            store.add(things[0]),
            store.delete(last),
            (store.root.things = [things[1], rolledBack!])
          ),
        );
        return id;
      },
      (store, deletedId) => {
        const made = store.transaction(() =>
          Array.from({ length: 50 }, (_, i) => store.idOf(store.create(Thing, { serial: 10 + i }))),
        );
        expect([made[0] > deletedId, store.has(store.root.things[1]), store.gc()]).toEqual([
          true,
          false,
          1,
        ]);
        expect(
          store.find(Thing, { where: { serial: { lt: 9 } } }).map(({ serial }) => serial),
        ).toEqual([1, 2]);
        expect(() => store.transaction(() => store.create(Thing, { serial: 2 }))).toThrow(/unique/);
      },
    ));

  test('the deepest value and the largest keys survive', () => {
    const deep = Array.from({ length: 255 }).reduce((inner) => new Map([[inner, 1]]), new Map());
    const wide = new Set(
      Array.from({ length: 9000 }, (_, i) => (i % 4000 ? i : `${i}😀`.repeat(50_000))),
    );
    const depthOf = (map?: Map<never, 1>): number => (map ? 1 + depthOf([...map.keys()][0]) : 0);
    moved(
      (store) => store.transaction(() => void Object.assign(store.root, { deep, wide })),
      ({ root }) =>
        expect([
          depthOf(root.deep),
          [...wide].every((key) => root.wide.has(key)),
          root.wide.size,
        ]).toEqual([256, true, 9000]),
    );
  });
});

test('compact leaves the versions of a blob sharing their pages', () => {
  const disk = new MemoryDisk();
  const bytes = new Random(1).bytes(6_000_000);
  const before = using(disk, {}, (store) => {
    store.transaction(() => (store.root.versions = [LargeObject.from(bytes)]));
    for (let i = 1; i < 6; i++) {
      store.transaction(() => store.root.versions.push(store.root.versions[0].snapshot()));
      store.transaction(() => store.root.versions[i].deleteBytes(i * 1_000_000, i));
    }
    return store.stats().usedPages;
  });
  compactStore(disk);
  using(disk, {}, (store) => {
    expect([store.stats().usedPages <= before, store.verify().problems]).toEqual([true, []]);
    store.transaction(() => store.root.versions.shift().size);
    store.root.versions.forEach((version: LargeObject, at: number) => {
      const cut = (at + 1) * 1_000_000;
      const expected = Buffer.concat([bytes.subarray(0, cut), bytes.subarray(cut + at + 1)]);
      expect(expected.equals(version.read(0, version.size))).toBe(true);
    });
    expect(store.verify().problems).toEqual([]);
  });
});
