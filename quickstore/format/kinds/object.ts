/** Plain objects: a struct where the type lists the keys, and else a dictionary, which is a table. */
import { CELL_BYTES, CellKind, TABLE_HEADER_BYTES } from '../cell.js';
import type { Path } from '../path.js';
import { defineValue, enumerableSymbolOf } from '../properties.js';
import { noSuchMember } from '../refusals.js';
import { ABSENT, eachPair, Snapshot, type Kind } from './kind.js';

type Plain = Record<string, unknown>;

export const OBJECT: Kind = {
  name: 'object',
  title: 'Object',
  expected: 'a plain object',
  type: 'struct',
  cells: [CellKind.dictionary, CellKind.struct],

  is(value) {
    const prototype = Reflect.getPrototypeOf(value);
    return (
      prototype === Object.prototype ||
      prototype === null ||
      Reflect.getPrototypeOf(prototype) === null
    );
  },
  copy: (object) => Object.create(Reflect.getPrototypeOf(object)) as object,
  itemsOf: (object) => pairsOf(object),

  refill(object, items) {
    for (const key of Object.keys(object)) Reflect.deleteProperty(object, key);
    eachPair(items, (key, inner) => defineValue(object, key, inner));
  },

  check(object, path, check, isVisited) {
    const symbol = enumerableSymbolOf(object);
    if (symbol) throw noSuchMember(path, symbol);
    if (path.takes !== 'struct') {
      if (isVisited) {
        for (const name of Object.keys(object)) check(path.property(name), (object as Plain)[name]);
        return object;
      }
      const items = pairsOf(object);
      for (let i = 0; i < items.length; i += 2)
        items[i + 1] = check(path.property(items[i] as string), items[i + 1]);
      return new Snapshot(OBJECT, items);
    }
    for (const key of Object.keys(object))
      if (!path.memberNamed(key)) throw noSuchMember(path, key);
    const items = cellsOf(object, path);
    for (const member of path.members) {
      const given = items[member.cellIndex];
      if (given === ABSENT) check(member, undefined);
      else items[member.cellIndex] = check(member, given);
    }
    return isVisited ? object : new Snapshot(OBJECT, items);
  },

  cellAt: ({ takes }) => (takes === 'struct' ? CellKind.struct : CellKind.dictionary),
  roomFor: (_, path) =>
    path.takes === 'struct' ? path.members.length * CELL_BYTES : TABLE_HEADER_BYTES,

  encode(object, path, writer, to) {
    const items = object instanceof Snapshot ? object.items : undefined;
    if (path.takes === 'struct') writer.members(to, items ?? cellsOf(object, path));
    else writer.entries(to, items ?? eachItemOf(object));
  },

  decode: (reader, from, cell) =>
    cell === CellKind.struct ? reader.struct(from) : reader.dictionary(from),
};

function pairsOf(object: object): unknown[] {
  const names = Object.keys(object);
  const items = new Array<unknown>(2 * names.length);
  for (let i = 0; i < names.length; i++)
    items[2 * i + 1] = (object as Plain)[(items[2 * i] = names[i])];
  return items;
}

function* eachItemOf(object: object): Iterable<unknown> {
  for (const name of Object.keys(object)) yield* [name, (object as Plain)[name]];
}

/** A struct's values, in the order of their cells. */
function cellsOf(object: object, { members }: Path): unknown[] {
  const items = new Array<unknown>(members.length);
  for (const { name, cellIndex } of members)
    items[cellIndex] = Object.hasOwn(object, name!) ? (object as Plain)[name!] : ABSENT;
  return items;
}
