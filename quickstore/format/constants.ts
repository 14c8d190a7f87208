/**
 * Constant defaults as the stored schema keeps them, for clients that do not know their fields. One is JSON: a boolean,
 * null or a string as itself, and anything else as an array of its kind's name and its contents.
 */
import { bufferOf } from '../../core/base/bytes.js';
import { MAX_NESTING } from './cell.js';
import { BLOB, BYTES, DATE, KINDS, kindOf, OBJECT, TYPED_ARRAY } from './kinds.js';
import { nameOfArray, typedArrayOf } from './kinds/typed-array.js';
import { isObject } from './properties.js';
import { TYPED_ARRAYS, type TypedArrayName } from './types.js';

export type Constant = boolean | null | string | readonly Constant[];

const EMPTY: Partial<Record<string, () => object>> = {
  list: () => [],
  set: () => new Set(),
  map: () => new Map(),
  [OBJECT.name]: () => ({}),
};

/** Undefined if it has anything that is no constant, such as a reference. */
export function toConstant(value: unknown, depth = 0): Constant | undefined {
  if (value === null || typeof value === 'boolean' || typeof value === 'string') return value;
  if (value === undefined) return ['undefined'];
  if (typeof value === 'number') return ['number', Object.is(value, -0) ? '-0' : String(value)];
  if (typeof value === 'bigint') return ['bigint', String(value)];
  const kind = isObject(value) && depth < MAX_NESTING ? kindOf(value) : undefined;
  if (!kind || kind === BLOB) return undefined;
  const items = kind.itemsOf(value);
  if (kind === DATE) return [kind.name, String(items[0])];
  if (kind === BYTES || kind === TYPED_ARRAY)
    return [
      kind === BYTES ? kind.name : nameOfArray(value),
      bufferOf(items as Uint8Array).toString('base64'),
    ];
  const contents = Array.from(items, (item) => toConstant(item, depth + 1));
  return contents.includes(undefined) ? undefined : [kind.name, ...(contents as Constant[])];
}

export function isConstant(json: unknown): json is Constant {
  try {
    return JSON.stringify(toConstant(fromConstant(json as Constant))) === JSON.stringify(json);
  } catch {
    return false;
  }
}

/** A fresh value. */
export function fromConstant(constant: Constant): unknown {
  if (constant === null || typeof constant === 'boolean' || typeof constant === 'string')
    return constant;
  const [name, ...contents] = constant as [string, ...Constant[]];
  const text = contents[0] as string;
  if (name === 'undefined') return undefined;
  if (name === 'number') return Number(text);
  if (name === 'bigint') return BigInt(text);
  if (name === DATE.name) return new Date(Number(text));
  const bytes = (): Uint8Array => new Uint8Array(Buffer.from(text, 'base64'));
  if (name === BYTES.name) return bytes();
  if (TYPED_ARRAYS.includes(name as TypedArrayName))
    return typedArrayOf(name as TypedArrayName, bytes());
  const value = EMPTY[name]!();
  KINDS.find((kind) => kind.name === name)!.refill(value, contents.map(fromConstant));
  return value;
}
