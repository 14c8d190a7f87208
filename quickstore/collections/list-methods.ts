/**
 * The array methods that change a stored list. Array's own would work an element at a time through
 * the traps; these make one change, which either happens whole or not at all.
 */
import { attachmentOf } from '../values/attachment.js';
import type { StoredList } from './stored-list.js';

type Compare = (a: unknown, b: unknown) => number;
type Method = (list: StoredList, args: unknown[]) => unknown;

const METHODS = {
  push(list, values) {
    list.splice(list.length, 0, values);
    return list.length;
  },

  unshift(list, values) {
    list.splice(0, 0, values);
    return list.length;
  },

  pop: (list) => take(list, Math.max(0, list.length - 1), Math.min(1, list.length), [])[0],

  shift: (list) => take(list, 0, Math.min(1, list.length), [])[0],

  splice(list, args) {
    const start = position(args[0], list.length, 0);
    const available = args.length === 0 ? 0 : list.length - start;
    const wanted = args.length < 2 ? available : Math.max(0, toInteger(args[1]));
    return take(list, start, Math.min(wanted, available), args.slice(2));
  },

  reverse(list) {
    const { length } = list;
    list.permute(Array.from({ length }, (_, index) => length - 1 - index));
    return list.facade;
  },

  sort(list, [compare]) {
    [].sort(compare as Compare | undefined); // Throws what an array would for a bad comparison.
    const elements = list.slice();
    const order = (compare as Compare | undefined) ?? compareAsStrings;
    const indexes = [...elements.keys()];
    const sorted = indexes
      .filter((index) => elements[index] !== undefined)
      .sort((a, b) => order(elements[a], elements[b]));
    if (list.length !== elements.length) throw new TypeError('The comparison changed the list.');
    list.permute(sorted.concat(indexes.filter((index) => elements[index] === undefined)));
    return list.facade;
  },

  fill(list, [value, from, to]) {
    const start = position(from, list.length, 0);
    const count = Math.max(0, position(to, list.length, list.length) - start);
    list.splice(start, count, new Array<unknown>(count).fill(value));
    return list.facade;
  },

  copyWithin(list, [to, from, until]) {
    const { length } = list;
    const target = position(to, length, 0);
    const start = position(from, length, 0);
    const count = Math.max(0, Math.min(position(until, length, length) - start, length - target));
    list.splice(target, count, list.slice(start, start + count));
    return list.facade;
  },
} satisfies Record<string, Method>;

export const LIST_METHODS = new Map<string | symbol, unknown>(
  Object.entries<Method>(METHODS).map(([name, method]) => [
    name,
    function (this: unknown, ...args: unknown[]): unknown {
      const list = Array.isArray(this) && (attachmentOf(this) as StoredList | undefined);
      if (!list) return Array.prototype[name as 'push'].apply(this, args);
      list.ensureWriting();
      return method(list, args);
    },
  ]),
);

function take(list: StoredList, start: number, count: number, values: unknown[]): unknown[] {
  const removed = list.slice(start, start + count);
  list.splice(start, count, values);
  return removed;
}

function toInteger(value: unknown): number {
  return Math.trunc(+(value as number)) || 0;
}

/** An index as Array's methods read one: counted from the end if negative, and clamped. */
function position(value: unknown, length: number, fallback: number): number {
  const index = value === undefined ? fallback : toInteger(value);
  return index < 0 ? Math.max(0, length + index) : Math.min(index, length);
}

function compareAsStrings(a: unknown, b: unknown): number {
  const [first, second] = [String(a), String(b)];
  return first < second ? -1 : first > second ? 1 : 0;
}
