/**
 * The Proxy that makes a stored list an array. Methods that only read are Array's own, and work
 * through the traps. Those that change the list are in `list-methods.ts`.
 */
import { ATTACHMENT } from '../../transaction/attachment.js';
import {
  INSPECT,
  SHOWN_AS_STORED,
  showTargetAs,
  unreadable,
  type InspectOptions,
} from '../inspect.js';
import type { ListAccess } from './list-access.js';
import { ListCache, listCaches, ListIterator } from './list-cache.js';
import { LIST_ITERATORS } from './list-iterators.js';
import { LIST_METHODS } from './list-methods.js';
import { plainValueOf, refusal } from './object-proxy.js';

/** Set by the trap that hands out `iterate`, which saves `for…of` a second trap to find its list. */
const last: { proxy: unknown; cache: ListCache | undefined } = { proxy: null, cache: undefined };

function iterate(this: unknown[]): Iterator<unknown> {
  return last.proxy === this ? new ListIterator(last.cache!) : Array.prototype.values.call(this);
}

function getProperty(cache: ListCache, key: string | symbol, proxy: unknown): unknown {
  const { list } = cache;
  if (key === ATTACHMENT) return list;
  if (list.plain) return Reflect.get(list.plain, key);
  const index = toIndex(key);
  if (key === 'length' || index !== undefined) {
    listCaches.byFacade?.set(list.facade, cache);
    return index === undefined ? list.length : list.at(index);
  }
  return (
    LIST_METHODS.get(key) ?? LIST_ITERATORS.get(key) ?? Reflect.get(Array.prototype, key, proxy)
  );
}

function setProperty(list: ListAccess, key: string | symbol, value: unknown): boolean {
  // Converting it may run any code, and so detach the list.
  if (key === 'length' && !list.plain) value = toLength(value);
  const index = toIndex(key);
  const isOwn = index !== undefined || key === 'length';
  if (!isOwn && !list.plain) list.refuse(refusal(list, `hold the property ${String(key)}`));
  if (list.plain) return Reflect.set(list.plain, key, value);
  if (index !== undefined) list.put(index, value);
  else list.setLength(value as number);
  return true;
}

const HANDLER: ProxyHandler<ListCache> = {
  ...SHOWN_AS_STORED,

  get(cache, key, proxy) {
    if (key !== Symbol.iterator) return getProperty(cache, key, proxy);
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

// The cache has no frame meanwhile, so nothing else believes what is put in it here.
showTargetAs(ListCache, 'Array', (cache) => {
  const elements = [...cache.list.facade];
  cache.clear();
  cache.length = 0;
  for (const element of elements) cache.push(element);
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
