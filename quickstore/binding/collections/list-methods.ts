/**
 * The array methods that change a stored list. Array's own would work an element at a time through
 * the traps; these make one change, which either happens whole or not at all.
 *
 * The application's code can run in the middle of one: a `valueOf`, a getter or a comparison. It may
 * change the list, or detach it. So all of it runs before the change is worked out.
 */
import { attachmentOf } from '../../transaction/attachment.js';
import type { ListAccess } from './list-access.js';

type Compare = (a: unknown, b: unknown) => number;
type Method = (list: ListAccess, args: unknown[]) => unknown;

const METHODS = {
  push(list, args) {
    const values = list.accepted(args);
    return list.plain ? list.plain.push(...args) : insert(list, list.length, values);
  },

  unshift(list, args) {
    const values = list.accepted(args);
    return list.plain ? list.plain.unshift(...args) : insert(list, 0, values);
  },

  pop: (list) => take(list, Math.max(0, list.length - 1), Math.min(1, list.length), [])[0],

  shift: (list) => take(list, 0, Math.min(1, list.length), [])[0],

  splice(list, args) {
    const values = list.accepted(args.slice(2));
    const { length } = list;
    const start = position(args[0], length, 0);
    const available = args.length === 0 ? 0 : length - start;
    const wanted = args.length < 2 ? available : Math.max(0, toInteger(args[1]));
    const count = Math.min(wanted, available);
    if (hasLength(list, length)) return take(list, start, count, values);
    return asOnArray(list, length, (array) => array.splice(start, count, ...values));
  },

  reverse(list) {
    const { length } = list;
    list.permute(Array.from({ length }, (_, index) => length - 1 - index));
    return list.facade;
  },

  sort(list, [compare]) {
    [].sort(compare as Compare | undefined); // Throws what an array would for a bad comparison.
    const { changes } = list;
    const elements = list.slice();
    const order = (compare as Compare | undefined) ?? compareAsStrings;
    const indexes = [...elements.keys()];
    const sources = indexes
      .filter((index) => elements[index] !== undefined)
      .sort((a, b) => order(elements[a], elements[b]))
      .concat(indexes.filter((index) => elements[index] === undefined));
    // A delete rule shortens a list behind its facade.
    const isUnchanged = list.changes === changes && list.length === sources.length;
    if (isUnchanged && !list.plain) list.permute(sources);
    else asOnArray(list, 0, (array) => sources.forEach((from, to) => (array[to] = elements[from])));
    return list.facade;
  },

  fill(list, [given, from, to]) {
    const { length } = list;
    const start = position(from, length, 0);
    const count = Math.max(0, position(to, length, length) - start);
    const [value] = count > 0 ? list.accepted([given]) : [];
    if (hasLength(list, length)) list.splice(start, count, new Array<unknown>(count).fill(value));
    else asOnArray(list, length, (array) => array.fill(value, start, start + count));
    return list.facade;
  },

  copyWithin(list, [to, from, until]) {
    const { length } = list;
    const target = position(to, length, 0);
    const start = position(from, length, 0);
    const count = Math.max(0, Math.min(position(until, length, length) - start, length - target));
    const end = start + count;
    if (hasLength(list, length)) list.splice(target, count, list.accepted(list.slice(start, end)));
    else asOnArray(list, length, (array) => array.copyWithin(target, start, end));
    return list.facade;
  },
} satisfies Record<string, Method>;

export const LIST_METHODS = new Map<string | symbol, unknown>(
  Object.entries<Method>(METHODS).map(([name, method]) => [
    name,
    function (this: unknown, ...args: unknown[]): unknown {
      const list = Array.isArray(this) && (attachmentOf(this) as ListAccess | undefined);
      if (!list) return Array.prototype[name as 'push'].apply(this, args);
      list.ensureWriting();
      return method(list, args);
    },
  ]),
);

/** Returns the new length. */
function insert(list: ListAccess, start: number, values: unknown[]): number {
  const length = list.length + values.length;
  list.splice(start, 0, values);
  return length;
}

function take(list: ListAccess, start: number, count: number, values: unknown[]): unknown[] {
  const removed = list.slice(start, start + count);
  list.splice(start, count, values);
  return removed;
}

function hasLength(list: ListAccess, length: number): boolean {
  return !list.plain && list.length === length;
}

/**
 * Does to the list what `change` does to an array. Array's methods read the length before they convert
 * their arguments, and keep to it, so the array claims to have `lengthRead`.
 */
function asOnArray<T>(list: ListAccess, lengthRead: number, change: (array: unknown[]) => T): T {
  const before = list.plain ? undefined : list.slice();
  const after = list.plain ?? [...before!];
  const result = change(
    new Proxy(after, {
      get: (array, key): unknown => (key === 'length' ? lengthRead : Reflect.get(array, key)),
    }),
  );
  if (!before) return result;
  // Those that stay where they are stay themselves.
  const shared = Math.min(before.length, after.length);
  let [head, tail] = [0, 0];
  while (head < shared && Object.is(before[head], after[head])) head++;
  while (head + tail < shared && Object.is(before.at(-1 - tail), after.at(-1 - tail))) tail++;
  const values = list.accepted([...after.slice(head, after.length - tail)]);
  if (list.plain) list.plain.splice(head, before.length - head - tail, ...values);
  else list.splice(head, before.length - head - tail, values);
  return result;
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
