/**
 * Random programs over Things. A step takes its choices from a seed alone, so running it in two
 * worlds, one plain and one stored, makes the same change in both.
 *
 * Steps keep clear of the differences that the manual lists: each assigns only values that it has
 * just made or copied, and touches only what it has just read.
 */
import { LargeObject, type Store } from '../../quickstore/index.js';
import { Gadget, Thing } from './everything.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';

export type World = Pick<Store, 'add' | 'create' | 'delete'> & { root: { things: Thing[] } };

/** A deep copy. `copyThing` says what stands for each Thing. */
export function clone<T>(value: T, copyThing: (thing: Thing) => unknown = (thing) => thing): T {
  const copy = (inner: unknown): unknown => clone(inner, copyThing);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Thing) return copyThing(value) as T;
  if (value instanceof Date) return new Date(value.getTime()) as T;
  if (value instanceof Uint8Array) return new Uint8Array(value) as T;
  if (value instanceof LargeObject) return LargeObject.from(value.read()) as T;
  if (Array.isArray(value)) return Array.from(value, copy) as T;
  if (value instanceof Set) return new Set(Array.from(value, copy)) as T;
  if (value instanceof Map) return new Map(Array.from(value, ([k, v]) => [copy(k), copy(v)])) as T;
  return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, copy(v)])) as T;
}

export function cloneThings(things: readonly Thing[]) {
  const copies = new Map(
    things.map((thing) => [thing, Object.create(Object.getPrototypeOf(thing))]),
  );
  for (const [thing, copy] of copies)
    Object.assign(
      copy,
      clone({ ...thing }, (to) => copies.get(to) ?? to),
    );
  return [...copies.values()] as Thing[];
}

/** Text that is the same only for the same values, in the same order. A Thing goes by its place. */
export function describe(value: unknown, things: readonly Thing[]): string {
  const all = (items: Iterable<unknown>) =>
    Array.from(items, (item) => describe(item, things)).join();
  if (typeof value !== 'object' || value === null)
    return `${typeof value} ${Object.is(value, -0) ? '-0' : value}`;
  if (value instanceof Thing) return `#${things.indexOf(value)}`;
  if (value instanceof Date) return `date ${value.getTime()}`;
  if (value instanceof Uint8Array) return `bytes ${Buffer.from(value).toString('latin1')}`;
  if (value instanceof LargeObject) return `blob ${describe(value.read(), things)}`;
  if (Symbol.iterator in value)
    return `${value.constructor.name}[${all(value as Iterable<unknown>)}]`;
  return `{${all(Object.entries(value))}}`;
}

export function describeThings(things: readonly Thing[]) {
  const list = [...things];
  return list.map((thing) => {
    const { box } = thing;
    // A struct's keys are in the order declared, whenever each was given.
    const fields = { ...thing, box: ['note' in box, box.note, box.w, box.seen] };
    return `${thing.constructor.name} ${describe(fields, list)}`;
  });
}

class Step {
  private readonly things: Thing[];

  constructor(
    private readonly world: World,
    private readonly random: Random,
    /** The most elements or bytes that a step adds. */
    private readonly scale: number,
  ) {
    this.things = world.root.things;
  }

  /** Returns what the program saw. */
  run() {
    const { random, things } = this;
    if (things.length < 2 || (things.length < 8 && random.chance(0.15))) return this.make();
    const thing = random.pick(things);
    const { set, date, bytes, blob, struct, list, tags, table, nested, share } = this;
    if (random.chance(0.02)) return this.remove(thing);
    return random
      .pick([set, set, date, bytes, blob, struct, list, list, tags, table, nested, nested, share])
      .call(this, thing);
  }

  private make() {
    const { random, things, world } = this;
    const serial = Math.max(0, ...things.map((thing) => thing.serial)) + 1;
    const Class = random.pick([Thing, Gadget]);
    const how = random.below(3);
    const thing = how === 0 ? world.create(Class, { serial }) : new Class(serial);
    return things.push(how === 1 ? world.add(thing) : thing);
  }

  private remove(thing: Thing) {
    this.things.splice(this.things.indexOf(thing), 1);
    this.world.delete(thing);
  }

  private set(thing: Thing) {
    const { random } = this;
    const changes: Partial<Thing>[] = [
      { rank: random.pick([null, undefined, NaN, -0, 0, 1, 2, 2.5, -Infinity]) },
      { name: this.text() },
      { color: random.pick(['red', 'green', 7] as const) },
      { big: BigInt(random.between(-9, 9)) ** BigInt(random.below(50)) },
      { when: new Date(random.below(5)) },
      { data: new Uint8Array(random.bytes(this.size())) },
      { next: random.pick([null, ...this.things]) },
      { box: { w: random.below(9), seen: [new Date(1), new Date(2)] } },
      { tags: new Set(this.many(() => this.text())) },
      { table: new Map(this.many(() => [this.key(), this.value(1)] as const)) },
      { extra: this.value(3) },
    ];
    Object.assign(thing, random.pick(changes));
  }

  private date(thing: Thing) {
    const date = this.random.pick([thing.when, ...thing.box.seen]);
    // Held while its list is reordered.
    thing.box.seen.reverse().unshift(new Date(this.random.below(5)));
    return date[this.random.pick(['setTime', 'setUTCFullYear', 'setUTCHours'] as const)](
      this.random.below(5),
    );
  }

  private bytes({ data }: Thing) {
    return data.fill(this.random.below(256), this.random.below(data.length + 1)).length;
  }

  private blob(thing: Thing) {
    const { random } = this;
    const data = random.bytes(30 * this.size());
    if (!thing.file || random.chance(0.1))
      return void (thing.file = random.chance(0.8) ? LargeObject.from(data) : null);
    const { file } = thing;
    const start = random.below(file.size + 1);
    if (random.chance(0.3)) random.pick(this.things).file = file.snapshot();
    if (random.chance(0.6)) file.insert(start, data);
    else file.deleteBytes(start, random.below(file.size - start + 1));
    return file.read();
  }

  private struct({ box, rows }: Thing) {
    const { random } = this;
    if (random.chance(0.3)) delete box.note;
    else box.note = random.pick([null, undefined, this.text()]);
    box.w++;
    rows.push({ n: random.below(50) });
    const held = random.pick(rows);
    rows.sort((a, b) => a.n - b.n);
    const removed = rows.splice(random.below(rows.length), random.below(2));
    held.n++;
    return removed;
  }

  private list({ numbers }: Thing) {
    return this.edit(numbers, () => this.random.below(100));
  }

  private edit<T>(list: T[], make: () => T) {
    const { random } = this;
    const at = () => random.between(-2, list.length + 1);
    return random.pick<() => unknown>([
      () => list.push(...this.many(make)),
      () => list.unshift(make()),
      () => [list.pop(), list.shift()],
      () => list.splice(at(), at(), ...this.many(make)),
      () => list.reverse().slice(at(), at()),
      () => (list[random.below(list.length + 1)] = make()),
      () => (list.length = random.below(list.length + 1)),
      () => [
        list.at(at()),
        list.findLastIndex((item) => typeof item === 'number'),
        list.toReversed(),
      ],
    ])();
  }

  private tags({ tags }: Thing) {
    const { random } = this;
    for (const tag of this.many(() => this.text())) tags.add(tag);
    const seen = [];
    for (const tag of tags) {
      seen.push(tag);
      if (random.chance(0.2)) seen.push(tags.delete(random.pick([tag, this.text()])));
      if (random.chance(0.1)) tags.add(this.text());
      if (random.chance(0.002)) tags.clear();
    }
    return [seen, tags.size, tags.has(this.text())];
  }

  private table({ table }: Thing) {
    const { random } = this;
    const seen = this.many(() => {
      const key = this.key();
      const old = clone(table.get(key));
      return [
        old,
        table.has(key),
        random.chance(0.7) ? table.set(key, this.value(1)).size : table.delete(key),
      ];
    });
    table.forEach((_, key) => seen.push([key]));
    return seen;
  }

  /** An edit somewhere inside a `t.any`. */
  private nested(thing: Thing) {
    const { random } = this;
    const isContainer = (value: unknown) =>
      [Object, Array, Map].includes((value as object)?.constructor as never);
    if (!isContainer(thing.extra)) thing.extra = { a: this.value(3) };
    let at = thing.extra;
    for (
      let inner;
      (inner = [...(at instanceof Map ? at.values() : Object.values(at))].filter(isContainer))
        .length > 0 && random.chance(0.7);
    ) {
      at = random.pick(inner);
    }
    if (Array.isArray(at)) return this.edit(at, () => this.value(1));
    if (at instanceof Map) return at.set(this.key(), this.value(2)).size;
    const name = random.pick(['a', 'b', '10', '2', 'constructor', this.text()]);
    const old = Object.hasOwn(at, name) ? at[name] : undefined;
    if (random.chance(0.3)) delete at[name];
    else at[name] = this.value(2);
    // What was replaced keeps its contents.
    return [old, Object.keys(at)];
  }

  private share(thing: Thing) {
    const name = this.random.pick([
      'extra',
      'box',
      'tags',
      'table',
      'rows',
      'when',
      'data',
    ] as const);
    const held = thing[name];
    Object.assign(thing, { [name]: held });
    Object.assign(this.random.pick(this.things), { [name]: clone(held) });
    return name === 'box' ? undefined : held;
  }

  private size() {
    return this.random.below(this.random.pick([3, 3, 8, this.scale]));
  }

  private many<T>(make: () => T) {
    return Array.from({ length: this.size() }, make);
  }

  private text() {
    return (
      String(this.random.below(2 * this.scale)).repeat(this.random.pick([1, 1, 9])) +
      this.random.pick(['', '', '\ud800'])
    );
  }

  private key() {
    const { random } = this;
    return random.pick([
      this.text(),
      random.below(this.scale),
      -0,
      NaN,
      null,
      undefined,
      true,
      2n ** 70n,
      random.pick(this.things),
    ]);
  }

  private value(depth: number): unknown {
    const { random } = this;
    if (depth === 0 || random.chance(0.3))
      return random.pick([this.key(), new Date(3), Uint8Array.of(1, 2)]);
    const few = <T>(make: () => T) => Array.from({ length: random.below(4) }, make);
    const inner = () => this.value(depth - 1);
    return random.pick([
      () => few(inner),
      () => new Set(few(() => this.key())),
      () => new Map(few(() => [this.key(), inner()] as const)),
      () => Object.fromEntries(few(() => [this.text(), inner()])),
    ])();
  }
}

/** Runs the step of that seed, and describes what it saw. */
export function runStep(world: World, seed: number, scale: number) {
  return describe(new Step(world, new Random(seed), scale).run(), [...world.root.things]);
}

export function plainWorld(things: Thing[]): World {
  return {
    root: { things },
    add: (object) => object,
    create: (Class, values) =>
      new (Class as unknown as typeof Thing)((values as Thing).serial) as never,
    delete() {},
  };
}
