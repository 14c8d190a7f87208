import { deepCopy } from '../format/copy.js';
import { allowsNull } from '../format/types.js';
import type { FieldModel } from './model.js';

/** What a field holds when nothing is given for it; undefined if something must be. */
export function defaultOf({ type, default: declared }: FieldModel): unknown {
  if (declared !== undefined) return deepCopy(declared);
  if (allowsNull(type)) return null;
  if (type.kind === 'list') return [];
  return type.kind === 'set' ? new Set() : type.kind === 'map' ? new Map() : undefined;
}
