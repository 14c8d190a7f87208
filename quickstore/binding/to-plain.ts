import { Blob } from '../transaction/blobs/blob.js';
import { blobOf, wrapBlob, type LargeObject } from './large-object.js';
import { handleOf } from '../transaction/handle.js';
import { defineValue, isObject, isPersistentInstance, kindOf } from '../format/kinds.js';

/**
 * A deep copy that no store knows of, with the same cycles and sharing. Objects keep their classes,
 * so the copy can go into another store. A reference to a deleted object stays as it is.
 *
 * @example
 * ```ts
 * const copy = toPlain(store.root.top);
 * ```
 */
export function toPlain<T>(value: T): T {
  const isCopied = (object: object): boolean => {
    const handle = handleOf(object);
    return handle ? object === value || handle.exists() : isPersistentInstance(object);
  };
  return deepCopy(value, isCopied, (blob) => wrapBlob(new Blob(blobOf(blob).pieces())));
}

/** @internal A copy of a field's value, which refers to the same persistent objects. */
export function copyValue<T>(value: T): T {
  if (!isObject(value)) return value;
  return deepCopy(
    value,
    () => false,
    (blob) => blob.snapshot(),
  );
}

/** It keeps a stack of its own, as a chain of objects may be of any length. */
function deepCopy<T>(
  first: T,
  isCopied: (instance: object) => boolean,
  copyBlob: (blob: LargeObject) => LargeObject,
): T {
  const copies = new Map<object, object>();
  const unfilled: object[] = [];
  const emptyCopy = (original: object): object => {
    const kind = kindOf(original);
    if (kind === 'date') return new Date((original as Date).getTime());
    if (kind === 'bytes') return new Uint8Array(original as Uint8Array);
    if (kind === 'blob') return copyBlob(original as LargeObject);
    if (kind === 'instance' && !isCopied(original)) return original;
    unfilled.push(original);
    if (kind === 'list') return [];
    if (kind === 'set') return new Set();
    return kind === 'map' ? new Map() : (Object.create(Reflect.getPrototypeOf(original)) as object);
  };
  const copyOf = (value: unknown): unknown => {
    if (!isObject(value)) return value;
    if (!copies.has(value)) copies.set(value, emptyCopy(value));
    return copies.get(value);
  };

  const result = copyOf(first) as T;
  for (let original; (original = unfilled.pop());) {
    const copy = copies.get(original)!;
    if (Array.isArray(copy)) {
      for (const element of original as unknown[]) copy.push(copyOf(element));
    } else if (copy instanceof Set) {
      for (const element of original as Set<unknown>) copy.add(copyOf(element));
    } else if (copy instanceof Map) {
      for (const [key, value] of original as Map<unknown, unknown>)
        copy.set(copyOf(key), copyOf(value));
    } else {
      for (const [key, value] of Object.entries(original)) defineValue(copy, key, copyOf(value));
    }
  }
  return result;
}
