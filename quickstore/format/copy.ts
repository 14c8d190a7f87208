import { isCollection, kindOf, OBJECT, type Kind } from './kinds.js';
import { isObject } from './properties.js';

export interface Copier {
  /** By default an object of a class stays as it is. */
  isCopied?(instance: object): boolean;
  /** In place of the kind's own copy, if it gives one. */
  copy?(value: object, kind: Kind): object | undefined;
  /** In place of the kind's own items, if it gives any. */
  itemsOf?(value: object): unknown[] | undefined;
}

/** It keeps cycles and sharing. It has a stack of its own, as a chain of objects may be of any length. */
export function deepCopy<T>(first: T, copier: Copier = {}): T {
  if (!isObject(first)) return first;
  const copies = new Map<object, object>();
  const unfilled: [object, Kind][] = [];
  const emptyCopy = (original: object): object => {
    const kind = kindOf(original) ?? (copier.isCopied?.(original) ? OBJECT : undefined);
    if (!kind) return original;
    if (isCollection(kind)) unfilled.push([original, kind]);
    return copier.copy?.(original, kind) ?? kind.copy(original);
  };
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return value;
    if (!copies.has(value)) copies.set(value, emptyCopy(value));
    return copies.get(value);
  };

  const result = copyOf(first) as T;
  for (let next; (next = unfilled.pop());) {
    const [original, kind] = next;
    kind.refill(
      copies.get(original)!,
      Array.from(copier.itemsOf?.(original) ?? kind.itemsOf(original), copyOf),
    );
  }
  return result;
}
