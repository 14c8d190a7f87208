/** `store.root`: a record whose properties are root entries, each holding one cell. */
import { viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import type { Heap } from '../mapping/heap.js';
import { INSPECT, unreadable, type InspectOptions } from '../mapping/inspect.js';
import { ROOT_PREFIX } from '../schema/stored-schema.js';
import { ANY } from '../schema/types.js';
import { checkValue } from '../values/check.js';

type Key = string | symbol;

export function createRootRecord(heap: Heap): object {
  const { roots } = heap.storage;
  const { transactions, codec } = heap;

  const cellOf = (key: Key): Uint8Array | undefined => {
    if (typeof key !== 'string') return undefined;
    transactions.ensureReading();
    return roots.get(ROOT_PREFIX + key);
  };
  const decode = (key: Key, cell: Uint8Array): unknown =>
    codec.decode(ANY, viewOf(cell), 0, labelOf(key));

  const assign = (key: Key, value: unknown): boolean => {
    transactions.ensureWriting(labelOf(key));
    if (typeof key !== 'string') throw refusal('have a symbol as a name');
    checkValue(heap, ANY, value, labelOf(key));
    const old = cellOf(key);
    if (old && codec.holds(ANY, viewOf(old), 0, value)) return true;
    roots.set(ROOT_PREFIX + key, codec.encodeElements(ANY, [value], undefined));
    if (old) codec.release(ANY, old);
    return true;
  };

  const target = {
    [INSPECT](this: object, _: number, options: InspectOptions): unknown {
      try {
        return { ...this };
      } catch (error) {
        return unreadable('root', error, options);
      }
    },
  };

  return new Proxy<object>(target, {
    get(_, key, receiver): unknown {
      const cell = cellOf(key);
      return cell ? decode(key, cell) : Reflect.get(Object.prototype, key, receiver);
    },
    set: (_, key, value) => assign(key, value),
    has: (_, key) => cellOf(key) !== undefined || key in Object.prototype,
    deleteProperty(_, key) {
      transactions.ensureWriting(labelOf(key));
      const old = cellOf(key);
      if (old) {
        roots.remove(ROOT_PREFIX + (key as string));
        codec.release(ANY, old);
      }
      return true;
    },
    ownKeys() {
      transactions.ensureReading();
      const names = roots.names().filter((name) => name.startsWith(ROOT_PREFIX));
      return names.map((name) => name.slice(ROOT_PREFIX.length));
    },
    getOwnPropertyDescriptor(_, key) {
      const cell = cellOf(key);
      return (
        cell && { value: decode(key, cell), writable: true, enumerable: true, configurable: true }
      );
    },
    defineProperty(_, key, wanted) {
      const { writable, enumerable, configurable } = wanted;
      if (!('value' in wanted) || [writable, enumerable, configurable].includes(false)) {
        throw refusal('have special properties');
      }
      return assign(key, wanted.value);
    },
    preventExtensions() {
      throw refusal('be frozen or sealed');
    },
    setPrototypeOf() {
      throw refusal('change its prototype');
    },
  });
}

function labelOf(key: Key): string {
  return `root.${String(key)}`;
}

function refusal(action: string): QuickStoreError {
  return new QuickStoreError('INVALID_VALUE', `store.root cannot ${action}.`);
}
