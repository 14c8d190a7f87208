/** Sets and Maps. Both are stored as tables. */
import { types } from 'node:util';
import { CellKind, TABLE_HEADER_BYTES } from '../cell.js';
import type { Path } from '../path.js';
import { asStored } from '../primitives.js';
import { eachPair, flatPairs, Snapshot, type Check, type Kind } from './kind.js';

type Collection = Set<unknown> | Map<unknown, unknown>;

export const SET: Kind<Set<unknown>> = {
  name: 'set',
  title: 'Set',
  expected: 'a Set',
  type: 'set',
  cells: [CellKind.set],
  mutators: { prototype: Set.prototype, names: ['add', 'delete', 'clear'] },

  is: (value) => types.isSet(value),
  copy: () => new Set(),
  itemsOf: (set) => [...set],

  refill(set, items) {
    Set.prototype.clear.call(set);
    for (let i = 0; i < items.length; i++) Set.prototype.add.call(set, items[i]);
  },

  check(set, path, check, isVisited) {
    if (!isVisited) return snapshotOf(SET, [...set], path, check);
    for (const inner of set) check(path.element, inner);
    return set;
  },

  effectOf(set, method, [member]) {
    if (method === 'add') return { added: set.has(member) ? [] : [member] };
    return method === 'delete' ? { removed: set.has(member) ? [member] : [] } : undefined;
  },

  roomFor: () => TABLE_HEADER_BYTES,
  encode: (set, path, writer, to) => writer.entries(to, itemsToEncode(SET, set, path)),
  decode: (reader, from) => reader.collection(from),
};

export const MAP: Kind<Map<unknown, unknown>> = {
  name: 'map',
  title: 'Map',
  expected: 'a Map',
  type: 'map',
  cells: [CellKind.map],
  mutators: {
    prototype: Map.prototype,
    names: ['set', 'delete', 'clear', 'getOrInsert', 'getOrInsertComputed'].filter(
      (name) => name in Map.prototype,
    ),
  },

  is: (value) => types.isMap(value),
  copy: () => new Map(),
  itemsOf: flatPairs,

  refill(map, items) {
    Map.prototype.clear.call(map);
    eachPair(items, (key, inner) => Map.prototype.set.call(map, key, inner));
  },

  check(map, path, check, isVisited) {
    if (!isVisited) return snapshotOf(MAP, flatPairs(map), path, check);
    for (const [key, inner] of map) {
      check(path.key, key);
      check(path.element, inner);
    }
    return map;
  },

  effectOf(map, method, [key, value]) {
    const removed = map.has(key) ? [key, map.get(key)] : [];
    if (method === 'set') return { added: [key, value], removed };
    return method === 'delete' ? { removed } : undefined;
  },

  roomFor: () => TABLE_HEADER_BYTES,
  encode: (map, path, writer, to) => writer.entries(to, itemsToEncode(MAP, map, path)),
  decode: (reader, from) => reader.collection(from),
};

function snapshotOf(kind: Kind, items: unknown[], path: Path, check: Check): Snapshot {
  const isSet = kind === SET;
  let mayRepeat = false;
  for (let i = 0; i < items.length; i++) {
    const isKey = isSet || i % 2 === 0;
    const checked = check(isKey && !isSet ? path.key : path.element, items[i]);
    // A Proxy of an object is stored as the object, which may be there too.
    mayRepeat ||= isKey && checked !== items[i];
    items[i] = checked;
  }
  return new Snapshot(kind, mayRepeat ? distinct(kind, items, path) : items);
}

function itemsToEncode(kind: Kind, source: Collection | Snapshot, path: Path): Iterable<unknown> {
  const items =
    source instanceof Snapshot ? source.items : kind === SET ? source : eachItemOf(source);
  // Rounding may make two keys one.
  return path.key.takes === 'float32' ? distinct(kind, [...items], path) : items;
}

function* eachItemOf(map: Collection): Iterable<unknown> {
  for (const entry of map.entries()) yield* entry;
}

function distinct(kind: Kind, items: readonly unknown[], { key: { takes } }: Path): unknown[] {
  if (kind === SET) return [...new Set(items.map((key) => asStored(takes, key)))];
  const map = new Map<unknown, unknown>();
  eachPair(items, (key, inner) => map.set(asStored(takes, key), inner));
  return flatPairs(map);
}
