/** The methods that a stored Set or Map has in place of its prototype's. */
import { hiddenProperties } from '../../format/properties.js';
import { NOT_FOUND } from '../../records/table.js';
import { attachmentOf } from '../../transaction/attachment.js';
import { INSPECT, unreadable, type InspectOptions, type Show } from '../inspect.js';
import { CollectionIterator, type CollectionAccess } from './collection-iterator.js';

export type OwnProperties = readonly { key: PropertyKey; descriptor: PropertyDescriptor }[];

type Method = (stored: CollectionAccess, ...args: never[]) => unknown;
type Callback = (...args: unknown[]) => unknown;

const SHARED: Record<string, Method> = {
  has: (stored, key) => stored.has(key),
  delete: (stored, key) => stored.delete(key),
  clear: (stored) => stored.clear(),
  keys: (stored) => new CollectionIterator(stored, 'keys'),
  values: (stored) => new CollectionIterator(stored, 'values'),
  entries: (stored) => new CollectionIterator(stored, 'entries'),
  forEach(stored, visit: Callback, self) {
    new Set().forEach(visit); // Throws what a Set would for a bad callback.
    for (const entry of new CollectionIterator(stored, 'entries')) {
      const [key, value] = entry as [unknown, unknown];
      visit.call(self, value, key, stored.facade);
    }
  },
};

const get = (stored: CollectionAccess, key: unknown): unknown => {
  const position = stored.find(key);
  return position === NOT_FOUND ? undefined : stored.elementAt(position);
};

const getOrCompute = (stored: CollectionAccess, key: unknown, compute: Callback): unknown => {
  if (stored.has(key)) return get(stored, key);
  const value = compute(key);
  // By way of the facade, as `compute` may have detached it.
  const map = stored.facade as Map<unknown, unknown>;
  return stored.parts.transactions.client.guard(() => map.set(key, value).get(key));
};

export const SET_PROPERTIES = propertiesFor(Set.prototype, 'values', {
  ...SHARED,
  add: (stored, value) => (stored.put(value, undefined, undefined), stored.facade),
});

export const MAP_PROPERTIES = propertiesFor(Map.prototype, 'entries', {
  ...SHARED,
  get,
  set: (stored, key, value) => (stored.put(key, value, stored.path.element), stored.facade),
  getOrInsert: (stored, key, value) => getOrCompute(stored, key, () => value),
  getOrInsertComputed: getOrCompute,
});

/** Any other method that this Node has, such as `union`, only reads, and is run on a copy. */
function propertiesFor(
  prototype: object,
  iteration: 'values' | 'entries',
  methods: Record<string, Method>,
): OwnProperties {
  // Vue would read it with the prototype's methods, and find nothing. This tells it to leave it as it is.
  const own: Record<PropertyKey, unknown> = { [INSPECT]: inspect, __v_skip: true };
  for (const name of Object.getOwnPropertyNames(prototype)) {
    if (name === 'constructor' || name === 'size') continue;
    const native = Reflect.get(prototype, name) as Callback;
    const method = methods[name] as Method | undefined;
    own[name] = function (this: unknown, ...args: never[]): unknown {
      const stored = attachmentOf(this) as CollectionAccess | undefined;
      if (stored && method) return method(stored, ...args);
      return native.apply(stored ? copyOf(stored, Infinity) : this, args);
    };
  }
  // The commonest calls get functions of their own, which V8 can inline.
  const [has, iterate] = [own.has, own[iteration]] as Callback[];
  own.has = function (this: unknown, key: unknown): unknown {
    const stored = attachmentOf(this) as CollectionAccess | undefined;
    return stored ? stored.has(key) : has.call(this, key);
  };
  own[iteration] = own[Symbol.iterator] = function (this: unknown): unknown {
    const stored = attachmentOf(this) as CollectionAccess | undefined;
    return stored ? new CollectionIterator(stored, iteration) : iterate.call(this);
  };
  function size(this: unknown): number {
    const stored = attachmentOf(this) as CollectionAccess | undefined;
    return stored ? stored.size : (Reflect.get(prototype, 'size', this) as number);
  }
  const descriptors: PropertyDescriptorMap = {
    ...hiddenProperties(own),
    size: { get: size, configurable: true },
  };
  return Reflect.ownKeys(descriptors).map((key) => ({ key, descriptor: descriptors[key] }));
}

function copyOf(stored: CollectionAccess, maxEntries: number): object {
  const length = Math.min(stored.size, maxEntries);
  const entries = Array.from({ length }, (_, position) => stored.entryAt(position));
  return stored.plainWith(entries);
}

function inspect(
  this: unknown,
  depth: number | null,
  options: InspectOptions,
  show: Show,
): unknown {
  const stored = attachmentOf(this) as CollectionAccess | undefined;
  if (!stored) return this instanceof Set ? new Set(this) : new Map(this as Map<unknown, unknown>);
  const name = stored.isSet ? 'Set' : 'Map';
  if (depth !== null && depth < 0) return options.stylize(`[${name}]`, 'special');
  try {
    const { size } = stored;
    const shown = options.maxArrayLength ?? Infinity;
    const copy = copyOf(stored, shown + 1);
    if (size <= shown + 1) return copy;
    return show(copy, { ...options, depth })
      .replace(/\(\d+\)/, `(${size})`)
      .replace(/1 more item(?=\s*\}$)/, `${size - shown} more items`);
  } catch (error) {
    return unreadable(name, error, options);
  }
}
