import { types } from 'node:util';
import { CellKind } from '../cell.js';
import type { Kind } from './kind.js';

export const BYTES: Kind<Uint8Array> = {
  name: 'bytes',
  title: 'Uint8Array',
  expected: 'a Uint8Array',
  type: 'bytes',
  cells: [CellKind.bytes],

  is: (value) => types.isUint8Array(value),
  copy: (bytes) => new Uint8Array(bytes),
  itemsOf: (bytes) => bytes,

  /** Its buffer may have been transferred or resized. */
  refill(bytes, items) {
    if (bytes.length === items.length) bytes.set(items as Uint8Array);
  },

  encode: (bytes, _, writer, to) => writer.bytes(to, bytes as Uint8Array),
  decode: (reader, from) => reader.bytes(from),
};
