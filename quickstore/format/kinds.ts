/** Tells the application's objects apart, those of another realm too. */
import { types } from 'node:util';
import { LargeObject } from '../binding/large-object.js';
import { storedNameOf } from '../schema/declarations.js';

/** A dictionary is a plain object. An instance is of any other class, persistent or not. */
export type ObjectKind =
  'list' | 'set' | 'map' | 'dictionary' | 'date' | 'bytes' | 'blob' | 'instance';

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

export function kindOf(value: object): ObjectKind {
  if (Array.isArray(value)) return 'list';
  const prototype = Reflect.getPrototypeOf(value);
  if (prototype === null || Reflect.getPrototypeOf(prototype) === null) return 'dictionary';
  switch (Object.prototype.toString.call(value)) {
    case '[object Date]':
      return types.isDate(value) ? 'date' : 'instance';
    case '[object Set]':
      return types.isSet(value) ? 'set' : 'instance';
    case '[object Map]':
      return types.isMap(value) ? 'map' : 'instance';
    case '[object Uint8Array]':
      return types.isUint8Array(value) ? 'bytes' : 'instance';
    default:
      return value instanceof LargeObject ? 'blob' : 'instance';
  }
}

/** For an array, a Set or a Map, whose own prototype comes straight from Object's. */
export function isOfSubclass(value: object): boolean {
  let depth = 0;
  for (let p = Reflect.getPrototypeOf(value); p !== null; p = Reflect.getPrototypeOf(p)) depth++;
  return depth > 2;
}

export function isPersistentInstance(value: unknown): value is object {
  if (!isObject(value)) return false;
  for (let p = Reflect.getPrototypeOf(value); p !== null; p = Reflect.getPrototypeOf(p)) {
    if (storedNameOf(p.constructor) !== undefined) return true;
  }
  return false;
}

/** A key that spread would copy, and that no store can keep. */
export function enumerableSymbolOf(object: object): symbol | undefined {
  const symbols = Object.getOwnPropertySymbols(object);
  return symbols.find((key) => Object.prototype.propertyIsEnumerable.call(object, key));
}

export function describeValue(value: unknown): string {
  if (typeof value === 'string') {
    return `the string ${JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)}`;
  }
  if (typeof value === 'bigint') {
    return BigInt.asIntN(64, value) === value ? `${value}n` : 'a bigint of over 64 bits';
  }
  if (typeof value === 'function') return 'a function';
  if (!isObject(value)) return String(value);
  if (Array.isArray(value)) return 'an array';
  const target = Reflect.getPrototypeOf(value)?.constructor;
  return !target || target === Object
    ? 'a plain object'
    : `a ${storedNameOf(target) ?? target.name}`;
}

/** Sets an own property, even one called `__proto__`. */
export function defineValue(object: object, key: PropertyKey, value: unknown): boolean {
  const descriptor = { value, writable: true, enumerable: true, configurable: true };
  return Reflect.defineProperty(object, key, descriptor);
}
