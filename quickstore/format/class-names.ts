/** The names under which classes are stored. */
import { sharedByCopies } from '../../core/base/shared-by-copies.js';

export const storedNames = sharedByCopies('stored names', () => new WeakMap<object, string>());

export function storedNameOf(target: unknown): string | undefined {
  return storedNames.get(target as object);
}

export function isPersistentInstance(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  for (let p = Reflect.getPrototypeOf(value); p !== null; p = Reflect.getPrototypeOf(p)) {
    if (storedNameOf(p.constructor) !== undefined) return true;
  }
  return false;
}
