/** Any typed array but a Uint8Array, which is bytes. Its body is its class's position in the list, then its elements. */
import { types } from 'node:util';
import { concat } from '../../../core/base/bytes.js';
import { QuickStoreError } from '../../../core/base/errors.js';
import { CellKind } from '../cell.js';
import { TYPED_ARRAYS, type TypedArrayName } from '../types.js';
import type { Kind } from './kind.js';

export const ELEMENTS_AT = 1;

export const TYPED_ARRAY: Kind<NodeJS.TypedArray> = {
  name: 'typedArray',
  title: 'TypedArray',
  expected: 'a typed array',
  type: 'typedArray',
  cells: [CellKind.typedArray],

  is: (value) => types.isTypedArray(value),
  copy: (array) => typedArrayOf(nameOfArray(array), bytesOfArray(array).slice()),
  itemsOf: bytesOfArray,

  /** Its buffer may have been transferred or resized. */
  refill(array, items) {
    if (array.byteLength === items.length) bytesOfArray(array).set(items as Uint8Array);
  },

  encode(value, _, writer, to) {
    const array = value as NodeJS.TypedArray;
    writer.typedArray(to, concat(headerFor(nameOfArray(array)), bytesOfArray(array)));
  },
  decode: (reader, from) => reader.bytes(from),
};

export function nameOfArray(array: object): TypedArrayName {
  return Reflect.get(Uint8Array.prototype, Symbol.toStringTag, array) as TypedArrayName;
}

export function headerFor(name: TypedArrayName): Uint8Array {
  return Uint8Array.of(TYPED_ARRAYS.indexOf(name));
}

/** Undefined if the header is damaged. */
export function nameInHeader(header: Uint8Array): TypedArrayName | undefined {
  return TYPED_ARRAYS[header[0]];
}

export function elementBytesOf(name: TypedArrayName): number {
  return Number(/\d+/.exec(name)![0]) / 8;
}

/** A view of its memory. */
export function bytesOfArray({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return byteLength > 0 ? new Uint8Array(buffer, byteOffset, byteLength) : new Uint8Array(0);
}

/** `read` gives a copy of some of the body; by default of all from `start` on. */
export function readTypedArray(
  read: (start: number, length?: number) => Uint8Array,
): NodeJS.TypedArray {
  return typedArrayOf(nameInHeader(read(0, ELEMENTS_AT))!, read(ELEMENTS_AT));
}

/** The bytes have their buffer to themselves. */
export function typedArrayOf(name: TypedArrayName, { buffer }: Uint8Array): NodeJS.TypedArray {
  const Constructor = Reflect.get(globalThis, name) as
    (new (buffer: ArrayBufferLike) => NodeJS.TypedArray) | undefined;
  if (Constructor) return new Constructor(buffer);
  throw new QuickStoreError(
    'UNKNOWN_CLASS',
    `The store holds a ${name}, which this version of Node lacks.`,
  );
}
