/**
 * Random programs that keep what they assign, change it afterwards, move subtrees, and use plain objects
 * as keys. A step takes its choices from `random` alone, so it does the same in a plain world and in a
 * stored one. This file stands alone, so that the transformer can build it.
 */
import { field, persistent, t } from 'quickstore';

@persistent('Item')
export class Item {
  @field(t.int32, { index: 'unique' }) serial: number;
  @field(t.string, { index: true, default: '' }) name = '';
  @field(t.date, { index: true, default: new Date(0) }) when = new Date(0);
  @field(t.bytes, { default: new Uint8Array(3) }) data = new Uint8Array(3);
  @field(t.list(t.int32)) numbers: number[] = [];
  @field(t.list(t.struct({ n: t.int32, seen: t.list(t.date) }))) rows: Row[] = [];
  @field(t.set(t.string)) tags = new Set<string>();
  @field(t.list(t.ref(() => Item))) links: Item[] = [];
  @field(t.any) extra: unknown = null;

  constructor(serial: number) {
    this.serial = serial;
  }
}

interface Row {
  n: number;
  seen: Date[];
}

/** What a value may hold, and so where it may go. */
type Sort = 'any' | 'numbers' | 'rows' | 'row' | 'tags' | 'links' | 'when' | 'data';

export interface Alias {
  sort: Sort;
  value: object;
}

export interface World {
  root: { items: Item[]; [name: string]: unknown };
  /** What the program has kept, from this step or from any before it. */
  aliases: Alias[];
  add(item: Item): Item;
  create(serial: number): Item;
  delete(item: Item): void;
}

interface Random {
  below(bound: number): number;
  chance(probability: number): boolean;
  pick<T>(items: readonly T[]): T;
}

const TYPED = ['numbers', 'rows', 'tags', 'links', 'when', 'data'] as const;
const NAMES = ['a', 'b', 'c', '7'];

const isValue = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !(value instanceof Item);

/** All that is directly inside it, keys included. */
export function partsOf(value: object): unknown[] {
  if (value instanceof Date || value instanceof Uint8Array) return [];
  if (value instanceof Map) return [...value].flat();
  return value instanceof Set || Array.isArray(value) ? [...value] : Object.values(value);
}

/** It and all within it, once for each place. */
export function treeOf(value: unknown): unknown[] {
  return isValue(value) ? [value, ...partsOf(value).flatMap(treeOf)] : [value];
}

class Step {
  constructor(
    private readonly world: World,
    private readonly random: Random,
  ) {}

  run(): unknown {
    const { random, world } = this;
    const { items } = world.root;
    if (items.length < 2 || (items.length < 6 && random.chance(0.1))) return this.make();
    if (world.aliases.length > 10) world.aliases.splice(random.below(world.aliases.length), 1);
    const item = random.pick(items);
    return random.pick<() => unknown>([
      () => this.assign(item),
      () => this.assign(item),
      () => this.hold(item),
      () => this.hold(item),
      () => this.edit(),
      () => this.edit(),
      () => this.edit(),
      () => this.move(item),
      () => this.move(item),
      () => this.idiom(item),
      () => this.lookUp(),
      () => (random.chance(0.2) ? this.remove(item) : (item.name = random.pick(NAMES))),
    ])();
  }

  private make(): unknown {
    const { random, world } = this;
    const { items } = world.root;
    const serial = Math.max(0, ...items.map((item) => item.serial)) + 1;
    const how = random.below(3);
    const item = how === 0 ? world.create(serial) : new Item(serial);
    if (how !== 0 && items.length > 0) this.assign(item);
    return items.push(how === 1 ? world.add(item) : item);
  }

  /** Under `openStore` a deleted object cannot be assigned, so only one that nothing holds goes. */
  private remove(item: Item): unknown {
    const { root, aliases } = this.world;
    const others = root.items.filter((each) => each !== item).map((each) => ({ ...each }));
    const held = [others, { ...root, items: 0 }, aliases.map(({ value }) => value)];
    if (treeOf(held).includes(item)) return 'kept';
    root.items.splice(root.items.indexOf(item), 1);
    return this.world.delete(item);
  }

  private keep<T>(sort: Sort, value: T): T {
    if (isValue(value)) this.world.aliases.push({ sort, value });
    return value;
  }

  /** Something new, or something that has been kept and would make no cycle in `holder`. */
  private value(sort: Sort, holder?: object): unknown {
    const { random } = this;
    const fits = ({ sort: its, value }: Alias): boolean =>
      its === sort && treeOf(value).length < 40 && !treeOf(value).includes(holder);
    const kept = this.world.aliases.filter(fits);
    if (kept.length > 0 && random.chance(0.5)) return random.pick(kept).value;
    const few = <T>(make: () => T): T[] => Array.from({ length: random.below(3) }, make);
    const any = (): unknown => (random.chance(0.6) ? this.primitive() : this.value('any', holder));
    const makers: Record<Sort, () => unknown> = {
      numbers: () => few(() => random.below(9)),
      rows: () => few(() => this.value('row')),
      row: () => ({ n: random.below(9), seen: few(() => this.value('when')) }),
      tags: () => new Set(few(() => random.pick(NAMES))),
      links: () => few(() => random.pick(this.world.root.items)),
      when: () => new Date(random.below(5)),
      data: () => Uint8Array.of(random.below(9), 1),
      any: random.pick<() => unknown>([
        () => few(any),
        () => new Set(few(any)),
        () => new Map(few(() => [any(), any()] as const)),
        () => Object.fromEntries(few(() => [random.pick(NAMES), any()])),
        () => ({ a: any() }),
        () => this.value(random.pick(['when', 'data'] as const)),
        () => this.primitive(),
      ]),
    };
    const made = makers[sort]();
    const isLeaf = made instanceof Date || made instanceof Uint8Array;
    return random.chance(0.7) && !(isLeaf && sort === 'any') ? this.keep(sort, made) : made;
  }

  private primitive(): unknown {
    const { random } = this;
    return random.pick([
      random.below(4),
      random.pick(NAMES).repeat(20),
      null,
      random.pick(this.world.root.items),
    ]);
  }

  private assign(item: Item): unknown {
    const { random, world } = this;
    if (random.chance(0.25)) return void (world.root[random.pick(NAMES)] = this.value('any'));
    if (random.chance(0.4)) return void (item.extra = this.value('any'));
    const name = random.pick(TYPED);
    const value = this.value(name);
    Object.assign(item, { [name]: value });
    return item[name] === value;
  }

  private hold(item: Item): void {
    const { random, world } = this;
    const name = random.pick(TYPED);
    if (random.chance(0.3)) return void this.keep(name, item[name]);
    if (random.chance(0.2)) return void this.keep('row', item.rows[random.below(item.rows.length)]);
    this.keepPart(random.pick([item.extra, world.root[random.pick(NAMES)]]));
  }

  private keepPart(tree: unknown): void {
    const part = this.random.pick(treeOf(tree));
    this.keep(part instanceof Date ? 'when' : part instanceof Uint8Array ? 'data' : 'any', part);
  }

  private edit(): unknown {
    const { random } = this;
    const { sort, value } = random.pick(this.world.aliases) ?? {};
    if (!sort || !value) return undefined;
    if (value instanceof Date) return value.setTime(random.below(5));
    if (value instanceof Uint8Array) return (value[0] = random.below(9));
    if (sort === 'row') {
      const row = value as Row;
      return random.chance(0.5) ? row.n++ : row.seen.push(this.value('when') as Date);
    }
    const inner = (): unknown => {
      if (sort === 'numbers') return random.below(9);
      if (sort === 'tags') return random.pick(NAMES);
      if (sort === 'links') return random.pick(this.world.root.items);
      return sort === 'rows' ? this.value('row') : this.value('any', value);
    };
    if (Array.isArray(value)) return this.editList(value, inner, sort);
    const key = (): unknown =>
      random.chance(0.5) && sort === 'any'
        ? random.pick([...(value as Set<unknown>).keys(), 0])
        : inner();
    if (value instanceof Set)
      return random.chance(0.6) ? value.add(key()).size : value.delete(key());
    if (value instanceof Map)
      return random.chance(0.6) ? value.set(key(), inner()).size : value.delete(key());
    const object = value as Record<string, unknown>;
    const name = random.pick(NAMES);
    return random.chance(0.7) ? void (object[name] = inner()) : delete object[name];
  }

  private editList(list: unknown[], inner: () => unknown, sort: Sort): unknown {
    const { random } = this;
    const at = (): number => random.below(list.length);
    const taken = (value: unknown): void =>
      sort === 'rows' ? void this.keep('row', value) : this.keepPart(value);
    return random.pick<() => unknown>([
      () => list.push(inner()),
      () => list.unshift(inner(), inner()),
      () => taken(list.pop()),
      () => taken(list.shift()),
      () => taken(list.splice(at(), 1, inner())[0]),
      () => void (list[at()] = inner()),
      () => list.reverse().length,
      () => list.copyWithin(at(), at()).length,
      () => {
        const [i, j] = [at(), at()];
        if (list.length > 0) [list[i], list[j]] = [list[j], list[i]];
      },
    ])();
  }

  private move(item: Item): void {
    const { random } = this;
    const { root } = this.world;
    const other = random.pick(root.items);
    const name = random.pick(NAMES);
    random.pick<() => unknown>([
      () => treeOf(item.extra).length < 40 && (item.extra = { a: item.extra }),
      () => (item.extra = random.pick(treeOf(item.extra))),
      () => ([item.extra, other.extra] = [other.extra, item.extra]),
      () => ((root[name] = item.extra), (item.extra = null)),
      () => ((item.extra = root[name] ?? null), delete root[name]),
      () => (item.rows = item.rows.filter(() => random.chance(0.8))),
      () => (item.rows = [...other.rows, ...item.rows].slice(0, 5)),
      () => ((other.numbers = item.numbers), (item.numbers = [])),
      () => ([item.when, other.when] = [other.when, item.when]),
      () => ([item.data, other.data] = [other.data, item.data]),
    ])();
  }

  private idiom(item: Item): unknown {
    const { random } = this;
    const { root } = this.world;
    if (random.chance(0.3)) return ((root.log ??= []) as unknown[]).push(item.serial);
    if (random.chance(0.1)) return delete root[random.pick(['log', 'groups'])];
    const groups = (root.groups ??= new Map()) as Map<string, number[]>;
    let group = groups.get(item.name);
    if (!group) groups.set(item.name, (group = []));
    return group.push(item.serial);
  }

  /** Whether each thing that is kept is found in each other one. */
  private lookUp(): unknown {
    const values = this.world.aliases.map(({ value }) => value);
    return values.map((holder) =>
      values.map((value) => {
        if (Array.isArray(holder)) return holder.indexOf(value);
        return holder instanceof Set || holder instanceof Map
          ? holder.has(value)
          : holder === value;
      }),
    );
  }
}

/** Returns what the program saw, which holds no object of its own world. */
export function runStep(world: World, random: Random): unknown {
  return new Step(world, random).run();
}
