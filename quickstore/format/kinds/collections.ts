/** Sets and Maps. Both are stored as tables. */
import { types } from 'node:util';
import { CellKind, TABLE_HEADER_BYTES } from '../cell.js';
import type { Path } from '../path.js';
import { asStored } from '../primitives.js';
import { required } from '../types.js';
import { eachPair, flatPairs, type Entry, type Kind } from './kind.js';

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

  check(set, { element }, check, isStored) {
    if (!isStored) return new Set([...set].map((inner) => check(element, inner)));
    for (const inner of set) check(element, inner);
    return set;
  },

  effectOf(set, method, [member]) {
    if (method === 'add') return { added: [member] };
    return method === 'delete' ? { removed: set.has(member) ? [member] : [] } : undefined;
  },

  roomFor: () => TABLE_HEADER_BYTES,
  encode: (set, path, writer, to) => writer.entries(to, entriesOf(set, path, undefined)),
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

  check(map, path, check, isStored) {
    const copy = isStored ? undefined : new Map<unknown, unknown>();
    for (const [givenKey, given] of copy ? [...map] : map) {
      const [key, inner] = [check(path.key, givenKey), check(path.element, given)];
      copy?.set(key, inner);
    }
    return copy ?? map;
  },

  effectOf(map, method, [key, value]) {
    const removed = map.has(key) ? [key, map.get(key)] : [];
    if (method === 'set') return { added: [key, value], removed };
    return method === 'delete' ? { removed } : undefined;
  },

  roomFor: () => TABLE_HEADER_BYTES,
  encode: (map, path, writer, to) => writer.entries(to, entriesOf(map, path, path.element)),
  decode: (reader, from) => reader.collection(from),
};

function* entriesOf(source: Collection, path: Path, valuePath: Path | undefined): Iterable<Entry> {
  const { type } = path.key;
  let entries: Iterable<[unknown, unknown]> = source.entries();
  if (required(type).kind === 'float32') {
    // Rounding may make two keys one.
    entries = new Map(Array.from(entries, ([key, value]) => [asStored(type, key), value]));
  }
  for (const [key, value] of entries) yield [key, value, valuePath];
}
