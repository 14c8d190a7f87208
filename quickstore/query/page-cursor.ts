/**
 * The `next` of a page: a position in an order, as base64url of
 *
 *   the position's keys, and its id as one more key
 *   u32  a hash of those bytes, seeded by the class and the order
 *
 * It holds nothing of the store's pages, so it is good in any process, and after any change.
 */
import { bufferOf, compareBytes, getBigEndian, setBigEndian } from '../../core/base/bytes.js';
import { hashOf } from '../../core/base/hash.js';
import {
  decodeKey,
  encodeKeys,
  endOfKey,
  Rank,
  rankOf,
  type Identity,
  type Key,
} from '../format/keys.js';
import type { Layout } from '../records/records.js';
import type { Order, Position } from './order.js';

const HASH_BYTES = 4;

export function encodeCursor(layout: Layout, order: Order, { keys, stamp }: Position): string {
  const bytes = encodeKeys([...keys, { stamp }], 0, HASH_BYTES);
  setBigEndian(bytes, bytes.length - HASH_BYTES, HASH_BYTES, hashFor(layout, order, bytes));
  return bufferOf(bytes).toString('base64url');
}

/** Undefined if it is damaged, or of another class or order. */
export function decodeCursor(layout: Layout, order: Order, text: string): Position | undefined {
  const bytes = Buffer.from(text, 'base64url');
  const end = bytes.length - HASH_BYTES;
  if (end <= 0 || bytes.toString('base64url') !== text) return undefined;
  if (getBigEndian(bytes, end, HASH_BYTES) !== hashFor(layout, order, bytes)) return undefined;
  const keys = keysIn(bytes.subarray(0, end), order.terms.length + 1);
  const id = keys?.pop();
  return keys && rankOf(id) === Rank.identity ? { keys, stamp: (id as Identity).stamp } : undefined;
}

/** A cursor often comes from outside, and anyone can make its hash right. */
function keysIn(bytes: Uint8Array, count: number): Key[] | undefined {
  // Zeros end any key that has been cut short.
  const padded = Buffer.concat([bytes, new Uint8Array(16)]);
  const keys: Key[] = [];
  try {
    for (let at = 0; keys.length < count && at < bytes.length; at = endOfKey(padded, at))
      keys.push(decodeKey(padded, at));
    return keys.length === count && compareBytes(encodeKeys(keys), bytes) === 0 ? keys : undefined;
  } catch {
    return undefined;
  }
}

function hashFor({ stored }: Layout, { terms, idSign }: Order, bytes: Uint8Array): number {
  const described = terms.map(({ name, sign, isFolded }) => [name, sign, isFolded]);
  const signature = Buffer.from(JSON.stringify([stored.name, described, idSign]));
  return hashOf(bytes, 0, bytes.length - HASH_BYTES, hashOf(signature, 0, signature.length)) >>> 0;
}
