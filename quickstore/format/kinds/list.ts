import { CellKind } from '../cell.js';
import { isObject } from '../properties.js';
import type { Kind } from './kind.js';

/** How many of the mutators, from the first, can lengthen an array. */
export const LIST_ADDERS = 3;

export const LIST: Kind<unknown[]> = {
  name: 'list',
  title: 'Array',
  expected: 'an array',
  type: 'list',
  cells: [CellKind.list, CellKind.packedList],
  mutators: {
    prototype: Array.prototype,
    names: ['push', 'unshift', 'splice', 'pop', 'shift', 'sort', 'reverse', 'fill', 'copyWithin'],
  },

  is: (value) => Array.isArray(value),
  copy: () => [],
  itemsOf: (list) => list,

  refill(list, items) {
    Reflect.set(list, 'length', items.length);
    for (let i = 0; i < items.length; i++) Reflect.set(list, i, items[i]);
  },

  check(list, { element }, check, isVisited) {
    if (isVisited) {
      for (let i = 0; i < list.length; i++) check(element, list[i]);
      return list;
    }
    const copy = Array.prototype.slice.call(list) as unknown[];
    for (let i = 0; i < copy.length; i++) {
      const inner = check(element, copy[i]);
      if (isObject(inner)) copy[i] = inner;
    }
    return copy;
  },

  effectOf(list, method, args) {
    if (method === 'push' || method === 'unshift') return { added: args };
    if (method === 'pop') return { removed: list.slice(-1) };
    if (method === 'shift') return { removed: list.slice(0, 1) };
    const [start, count] = args.map((each) => (typeof each === 'number' ? each : -1));
    if (method !== 'splice' || !(start >>> 0 === start && count >>> 0 === count)) return undefined;
    return { added: args.slice(2), removed: list.slice(start, start + count) };
  },

  cellAt: ({ element }) => (element.scalar ? CellKind.packedList : CellKind.list),
  roomFor: (list, { element }) => list.length * element.width,
  encode: (list, _, writer, to) => writer.elements(to, list as unknown[]),
  decode: (reader, from) => reader.list(from),
};
