/** Reads of a stored list that go past its Proxy. Any other value is read as the code had it. */
import { ListCache, listCaches } from '../collections/list-cache.js';
import { outOfLine } from '../out-of-line.js';

// Only a program with transformed code pays for keeping this.
const caches = (listCaches.byFacade = new WeakMap<object, ListCache>());

/** What `at`, `lengthOf` and `for…of` take: the cache of a stored list, or else the value itself. */
export function view(value: unknown): unknown {
  return caches.get(value as object) ?? value;
}

/** `list[index]`, of what `view` gave. */
export function at(viewed: unknown, index: unknown): unknown {
  if (!ListCache.is(viewed)) return (viewed as unknown[])[index as number];
  if (viewed.frame.isReadable === true && typeof index === 'number' && index < viewed.length) {
    const value = viewed[index];
    if (value !== undefined) return value;
  }
  return readSlowly(viewed, index);
}

/** `list.length`, of what `view` gave. */
export function lengthOf(viewed: unknown): unknown {
  if (!ListCache.is(viewed)) return (viewed as unknown[]).length;
  return viewed.frame.isReadable === true ? viewed.length : viewed.list.length;
}

const readSlowly = outOfLine(({ list }: ListCache, index: unknown): unknown =>
  typeof index === 'number' && index >>> 0 === index && index < list.length
    ? list.at(index)
    : list.facade[index as number],
);
