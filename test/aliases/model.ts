/** Plain objects, and what the manual says that a commit and a rollback do to them. */
import type * as Program from './program.js';

type Module = typeof Program;

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

function itemsOf(value: object): unknown[] {
  if (value instanceof Date) return [value.getTime()];
  if (value instanceof Map) return [...value].flat();
  return Symbol.iterator in value ? [...(value as Set<unknown>)] : Object.entries(value).flat();
}

function refill(value: object, items: unknown[]) {
  const pairs = items.flatMap((key, i) =>
    i % 2 ? [] : [[key, items[i + 1]] as [string, unknown]],
  );
  if (value instanceof Date) value.setTime(items[0] as number);
  else if (value instanceof Uint8Array) value.set(items as number[]);
  else if (Array.isArray(value)) value.splice(0, Infinity, ...items);
  else if (value instanceof Set) {
    value.clear();
    items.forEach((item) => value.add(item));
  } else if (value instanceof Map) {
    value.clear();
    pairs.forEach((pair) => value.set(...pair));
  } else {
    for (const key of Object.keys(value)) Reflect.deleteProperty(value, key);
    Object.assign(value, Object.fromEntries(pairs));
  }
}

/** Text that is the same only for the same values, shared in the same way. */
export function describe({ root, aliases }: Program.World) {
  const numbers = new Map<object, number>();
  const text = (value: unknown): string => {
    if (!isObject(value)) return JSON.stringify(value) ?? 'undefined';
    if (numbers.has(value)) return `#${numbers.get(value)}`;
    numbers.set(value, numbers.size);
    return `#${numbers.size - 1}=${value.constructor.name}(${itemsOf(value).map(text).join(' ')})`;
  };
  return [...root.items.map(text), text(root), ...aliases.map(({ value }) => text(value))];
}

export class Model {
  readonly world: Program.World;
  /** Those that were in the store as the transaction began. Bytes are read afresh in each. */
  private stored = new Set<object>();

  constructor(private readonly program: Module) {
    const { Item } = program;
    const create = (serial: number) => {
      const item = new Item(serial);
      for (const value of [item.when, item.numbers, item.rows, item.tags, item.links])
        this.stored.add(value);
      return item;
    };
    this.world = { root: { items: [] }, aliases: [], add: (item) => item, create, delete() {} };
    this.commit();
  }

  /** Returns what rolls back to now. That gives a test of which aliases the manual still speaks for. */
  savepoint() {
    const images = new Map([...this.places().keys()].map((value) => [value, itemsOf(value)]));
    return (isOutermost: boolean) => {
      images.forEach((items, value) => refill(value, items));
      if (isOutermost) this.commit();
      return (value: object) => images.has(value);
    };
  }

  /** Each place gets a value of its own, unless it is the only one of a value that was stored before. */
  commit() {
    const { Item, treeOf } = this.program;
    const places = this.places();
    const isDoubled = (value: unknown) =>
      this.stored.has(value as object) && places.get(value as object)! > 1;
    const settled = (value: unknown): unknown => {
      if (!isObject(value) || value instanceof Item) return value;
      const stays = this.stored.has(value) && !isDoubled(value);
      const Kind = value.constructor as new (...args: unknown[]) => object;
      const result = stays ? value : value instanceof Uint8Array ? value.slice() : new Kind();
      refill(result, itemsOf(value).map(settled));
      return result;
    };
    // Which place keeps one that has several is tested apart.
    const unclear = new Set(
      this.world.aliases.map(({ value }) => value).filter((value) => treeOf(value).some(isDoubled)),
    );
    const { root } = this.world;
    for (const owner of [...root.items, root]) refill(owner, itemsOf(owner).map(settled));
    const values = [...this.places().keys()];
    this.stored = new Set(values.filter((value) => !(value instanceof Uint8Array)));
    return (value: object) => !unclear.has(value);
  }

  /** In how many places each object is. */
  private places() {
    const { root } = this.world;
    const counts = new Map<object, number>([[root, 1]]);
    for (const value of [...root.items, root].flatMap(Object.values).flatMap(this.program.treeOf)) {
      if (isObject(value)) counts.set(value, (counts.get(value) ?? 0) + 1);
    }
    return counts;
  }
}
