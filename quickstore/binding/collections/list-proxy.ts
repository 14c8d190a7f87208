/**
 * The Proxy that makes a stored list an array. Methods that only read are Array's own, and work
 * through the traps. Those that change the list are in `list-methods.ts`.
 */
import { INSPECT, SHOWN_AS_STORED, unreadable, type InspectOptions } from '../inspect.js';
import { ATTACHMENT } from '../../transaction/attachment.js';
import { ListCache, listCaches, ListIterator } from './list-cache.js';
import { LIST_ITERATORS } from './list-iterators.js';
import { LIST_METHODS } from './list-methods.js';
import { plainValueOf, refusal } from './object-proxy.js';
import type { StoredList } from './stored-list.js';

/** Set by the trap that hands out `iterate`, which saves `for…of` a second trap to find its list. */
const last: { proxy: unknown; cache: ListCache | undefined } = { proxy: null, cache: undefined };

function iterate(this: unknown[]): Iterator<unknown> {
  return last.proxy === this ? new ListIterator(last.cache!) : Array.prototype.values.call(this);
}

function getProperty(list: StoredList, key: string | symbol, proxy: unknown): unknown {
  if (key === ATTACHMENT) return list;
  if (list.plain) return Reflect.get(list.plain, key);
  const index = toIndex(key);
  if (key === 'length' || index !== undefined) {
    listCaches.byFacade?.set(list.facade, list.cache);
    return index === undefined ? list.length : list.at(index);
  }
  return (
    LIST_METHODS.get(key) ?? LIST_ITERATORS.get(key) ?? Reflect.get(Array.prototype, key, proxy)
  );
}

function setProperty(list: StoredList, key: string | symbol, value: unknown): boolean {
  // Converting it may run any code, and so detach the list.
  if (key === 'length' && !list.plain) value = toLength(value);
  if (list.plain) return Reflect.set(list.plain, key, value);
  const index = toIndex(key);
  if (index !== undefined) list.put(index, value);
  else if (key === 'length') list.setLength(value as number);
  else throw refusal(list, `hold the property ${String(key)}`);
  return true;
}

const HANDLER: ProxyHandler<ListCache> = {
  ...SHOWN_AS_STORED,

  get(cache, key, proxy) {
    if (key !== Symbol.iterator) return getProperty(cache.list, key, proxy);
    last.proxy = proxy;
    last.cache = cache;
    return iterate;
  },

  set: ({ list }, key, value) => setProperty(list, key, value),

  has({ list }, key) {
    if (list.plain) return key in list.plain;
    const index = toIndex(key);
    return index === undefined ? key in Array.prototype : index < list.length;
  },

  // Array's own methods, borrowed with `call`, delete from the end before they set the length.
  deleteProperty({ list }, key) {
    if (list.plain) return Reflect.deleteProperty(list.plain, key);
    const index = toIndex(key);
    if (index === undefined || index >= list.length) return key !== 'length';
    if (index === list.length - 1) list.setLength(index);
    else list.put(index, undefined);
    return true;
  },

  ownKeys({ list }) {
    if (list.plain) return Reflect.ownKeys(list.plain);
    return [...Array.from({ length: list.length }, (_, index) => String(index)), 'length'];
  },

  getOwnPropertyDescriptor({ list }, key) {
    if (list.plain) return Reflect.getOwnPropertyDescriptor(list.plain, key);
    if (key === 'length') return { value: list.length, writable: true };
    const index = toIndex(key);
    if (index === undefined || index >= list.length) return undefined;
    return { value: list.at(index), writable: true, enumerable: true, configurable: true };
  },

  defineProperty: ({ list }, key, wanted) => setProperty(list, key, plainValueOf(list, wanted)),

  getPrototypeOf: () => Array.prototype as object,

  setPrototypeOf({ list }) {
    throw refusal(list, 'change its prototype');
  },

  preventExtensions({ list }) {
    throw refusal(list, 'be frozen or sealed');
  },
};

export function createListProxy(cache: ListCache): unknown[] {
  return new Proxy(cache, HANDLER);
}

// Node shows a Proxy's target and skips its traps, so the hook goes on the target.
Object.defineProperty(ListCache.prototype, INSPECT, {
  value(this: unknown[], depth: number | null, options: InspectOptions): unknown {
    if (depth !== null && depth < 0) return options.stylize('[Array]', 'special');
    // Node passes the Proxy, or under `showProxy` the target.
    const list = ListCache.is(this) ? this.list.facade : this;
    try {
      const shown = Array.prototype.slice.call(list, 0, (options.maxArrayLength ?? Infinity) + 1);
      shown.length = list.length;
      return shown;
    } catch (error) {
      return unreadable('Array', error, options);
    }
  },
});

function toIndex(key: string | symbol): number | undefined {
  if (typeof key !== 'string' || key.charCodeAt(0) > 57) return undefined;
  const index = Number(key) >>> 0;
  return String(index) === key && index < 2 ** 32 - 1 ? index : undefined;
}

function toLength(value: unknown): number {
  const length = Number(value);
  if (length >>> 0 !== length) throw new RangeError('Invalid array length');
  return length;
}
