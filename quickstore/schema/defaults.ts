import { deepCopy } from '../format/copy.js';
import { allowsNull, codecOf } from '../format/types.js';
import type { FieldModel } from './model.js';

/** What a field holds when nothing is given for it; undefined if something must be. */
export function defaultOf({ type, default: declared }: FieldModel): unknown {
  if (typeof declared === 'function') return (declared as () => unknown)();
  if (declared !== undefined) return deepCopy(declared);
  if (allowsNull(type)) return null;
  if (codecOf(type)) return undefined;
  if (type.kind === 'list') return [];
  return type.kind === 'set' ? new Set() : type.kind === 'map' ? new Map() : undefined;
}

/** It calls no function. */
export function hasDefault(field: FieldModel): boolean {
  return field.default !== undefined || defaultOf(field) !== undefined;
}
