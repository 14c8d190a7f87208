/** Plain objects: a struct where the type lists the keys, and else a dictionary, which is a table. */
import { CELL_BYTES, CellKind, inCellOrder, TABLE_HEADER_BYTES } from '../cell.js';
import type { Path } from '../path.js';
import { defineValue, enumerableSymbolOf } from '../properties.js';
import { noSuchMember } from '../refusals.js';
import { required } from '../types.js';
import { eachPair, flatPairs, type Entry, type Kind } from './kind.js';

export const OBJECT: Kind = {
  name: 'object',
  title: 'Object',
  expected: 'a plain object',
  type: 'struct',
  cells: [CellKind.dictionary, CellKind.struct],

  is(value) {
    const prototype = Reflect.getPrototypeOf(value);
    return prototype === null || Reflect.getPrototypeOf(prototype) === null;
  },
  copy: (object) => Object.create(Reflect.getPrototypeOf(object)) as object,
  itemsOf: (object) => flatPairs(Object.entries(object)),

  refill(object, items) {
    for (const key of Object.keys(object)) Reflect.deleteProperty(object, key);
    eachPair(items, (key, inner) => defineValue(object, key, inner));
  },

  check(object, path, check, isStored) {
    const members = membersOf(path, object);
    const own = new Map<string, unknown>();
    const read = (name: string): unknown =>
      Object.hasOwn(object, name) ? Reflect.get(object, name) : undefined;
    if (isStored) {
      for (const member of members) check(member, read(member.name!));
      return object;
    }
    for (const { name } of members) if (Object.hasOwn(object, name!)) own.set(name!, read(name!));
    for (const member of members) {
      const inner = check(member, own.get(member.name!));
      if (own.has(member.name!)) own.set(member.name!, inner);
    }
    return Object.fromEntries(own);
  },

  cellAt: ({ type }) => (required(type).kind === 'struct' ? CellKind.struct : CellKind.dictionary),

  roomFor(_, path) {
    const type = required(path.type);
    return type.kind === 'struct' ? type.members.length * CELL_BYTES : TABLE_HEADER_BYTES;
  },

  encode(object, path, writer, to) {
    const type = required(path.type);
    if (type.kind !== 'struct') return writer.entries(to, entriesOf(object, path));
    writer.members(
      to,
      inCellOrder(type.members).map(({ name, type }) =>
        Object.hasOwn(object, name)
          ? [path.member(name, type), Reflect.get(object, name)]
          : undefined,
      ),
    );
  },

  decode: (reader, from, cell) =>
    cell === CellKind.struct ? reader.struct(from) : reader.dictionary(from),
};

function* entriesOf(object: object, path: Path): Iterable<Entry> {
  for (const name of Object.keys(object))
    yield [name, Reflect.get(object, name), path.member(name)];
}

/** Refuses a property that would be lost. */
function membersOf(path: Path, object: object): Path[] {
  const symbol = enumerableSymbolOf(object);
  if (symbol) throw noSuchMember(path, symbol);
  const type = required(path.type);
  if (type.kind !== 'struct') return Object.keys(object).map((name) => path.member(name));
  const extra = Object.keys(object).find((key) => !type.members.some(({ name }) => name === key));
  if (extra !== undefined) throw noSuchMember(path, extra);
  return type.members.map(({ name, type }) => path.member(name, type));
}
