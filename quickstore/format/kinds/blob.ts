import { CellKind } from '../cell.js';
import type { Kind } from './kind.js';

/** The key under which a LargeObject gives what is behind it. */
export const BEHIND_BLOB = Symbol.for('quickstore: blob');

/** What is behind a LargeObject. */
export interface BlobContents {
  /** It throws for one that is gone from its store. */
  readonly size: number;
  /** None while it is stored, as the pages then restore it. */
  readonly items: readonly unknown[];
  refill(items: readonly unknown[]): void;
  read(start: number, length: number): Uint8Array;
}

interface BlobValue {
  readonly [BEHIND_BLOB]: BlobContents;
  snapshot(): BlobValue;
}

export const BLOB: Kind<BlobValue> = {
  name: 'blob',
  title: 'LargeObject',
  expected: 'a LargeObject',
  type: 'blob',
  cells: [CellKind.blob],

  is: (value) => BEHIND_BLOB in value,
  copy: (blob) => blob.snapshot(),
  itemsOf: (blob) => blob[BEHIND_BLOB].items,
  refill: (blob, items) => blob[BEHIND_BLOB].refill(items as unknown[]),

  encode: (blob, _, writer, to) => writer.blob(to, blob),
  decode: (reader, from) => reader.blob(from),
};
