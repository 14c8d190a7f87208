/**
 * One value for every copy of this package in the process, as a bundler may give each route its own.
 * A release that changes what such a value holds must give it a new name.
 */
export function sharedByCopies<T>(name: string, create: () => T): T {
  const key = Symbol.for(`quickstore: ${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key) as T;
}
