/**
 * Values as queries and indexes see them, and their one order.
 *
 * Keys order first by their rank, then as JavaScript's `<` does. null, undefined and NaN share the
 * lowest rank and tie in it, though none equals another. An encoded key is its rank, then the bytes
 * that `core/storage/index/keys.ts` gives it.
 */
import { compareBytes, getBigEndian, setBigEndian } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { hashOf } from '../../core/base/hash.js';
import { KEY_CODECS, MAX_KEY_LENGTH, readNumberKey } from '../../core/storage/index/keys.js';
import { CellKind, cellKind, hasIdentity, readObjectId, stampInCell } from './cell.js';
import { foldCase } from './fold-case.js';
import { readPrimitive, type BodySource, type Primitive } from './primitives.js';

/** Stands for a stored object. */
export interface Identity {
  readonly stamp: number;
}

/** An object that is not stored. Nothing that is stored equals it. */
export const NOBODY: Identity = { stamp: 0 };

/** A collection, struct or blob in a `t.any`. It equals nothing. */
export const OPAQUE = Symbol('opaque');

export type Key = Primitive | Date | Uint8Array | Identity | typeof OPAQUE;

export const Rank = {
  blank: 0,
  boolean: 1,
  number: 2,
  bigint: 3,
  date: 4,
  string: 5,
  bytes: 6,
  identity: 7,
  opaque: 8,
} as const;

export const STAMP_BYTES = 6;

let scratch = new Uint8Array(1024);

export function readKey(bodies: BodySource, view: DataView, at: number): Key {
  const kind = cellKind(view, at);
  if (!hasIdentity(kind)) return readPrimitive(bodies, view, at);
  if (kind === CellKind.reference) return { stamp: stampInCell(view, at) };
  if (kind === CellKind.date) return new Date(view.getFloat64(at, true));
  return kind === CellKind.bytes ? bodies.read(readObjectId(view, at)) : OPAQUE;
}

export function rankOf(key: Key): number {
  switch (typeof key) {
    case 'number':
      return Number.isNaN(key) ? Rank.blank : Rank.number;
    case 'string':
      return Rank.string;
    case 'boolean':
      return Rank.boolean;
    case 'bigint':
      return Rank.bigint;
    case 'symbol':
      return Rank.opaque;
  }
  if (key === null || key === undefined) return Rank.blank;
  if (key instanceof Date) return Number.isNaN(key.getTime()) ? Rank.blank : Rank.date;
  return key instanceof Uint8Array ? Rank.bytes : Rank.identity;
}

export function compareKeys(a: Key, b: Key): number {
  const rank = rankOf(a);
  if (rank !== rankOf(b)) return rank - rankOf(b);
  if (rank === Rank.blank || rank === Rank.opaque) return 0;
  if (rank === Rank.bytes) return compareBytes(a as Uint8Array, b as Uint8Array);
  if (rank === Rank.identity) return (a as Identity).stamp - (b as Identity).stamp;
  return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
}

/** SameValueZero, with Dates by their time and bytes by their contents. */
export function isSameKey(a: Key, b: Key): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) {
    return a === b ? a !== OPAQUE : a !== a && b !== b;
  }
  return compareKeys(a, b) === 0;
}

export function foldKey(key: Key): Key {
  return typeof key === 'string' ? foldCase(key) : key;
}

/** The keys, one after another, with zeros before and after for the caller to fill. */
export function encodeKeys(keys: readonly Key[], roomBefore = 0, roomAfter = 0): Uint8Array {
  let end = 0;
  for (let i = 0; i < keys.length; i++) end = writeToScratch(keys[i], end);
  const bytes = new Uint8Array(roomBefore + end + roomAfter);
  for (let i = 0; i < end; i++) bytes[roomBefore + i] = scratch[i];
  shrinkScratch();
  return bytes;
}

/** Where the encoded key that starts at `at` ends. */
export function endOfKey(bytes: Uint8Array, at: number): number {
  switch (bytes[at++]) {
    case Rank.number:
    case Rank.date:
      return at + 8;
    case Rank.identity:
      return at + STAMP_BYTES;
    case Rank.boolean:
      return at + 1;
    case Rank.string:
      return KEY_CODECS.string.end(bytes, at);
    case Rank.bytes:
      return KEY_CODECS.bytes.end(bytes, at);
    case Rank.bigint:
      return KEY_CODECS.bigint.end(bytes, at);
    default:
      return at;
  }
}

/** The encoded key that starts at `at`. Whatever is blank comes back as null, and -0 as 0. */
export function decodeKey(bytes: Uint8Array, at: number): Key {
  switch (bytes[at++]) {
    case Rank.number:
      return readNumberKey(bytes, at);
    case Rank.date:
      return new Date(readNumberKey(bytes, at));
    case Rank.identity:
      return { stamp: getBigEndian(bytes, at, STAMP_BYTES) };
    case Rank.boolean:
      return bytes[at] === 1;
    case Rank.string:
      return KEY_CODECS.string.read(bytes, at).key;
    case Rank.bytes:
      return KEY_CODECS.bytes.read(bytes, at).key;
    case Rank.bigint:
      return KEY_CODECS.bigint.read(bytes, at).key;
    case Rank.opaque:
      return OPAQUE;
    default:
      return null;
  }
}

/** False for a bigint that is too long. */
export function isEncodable(key: Key): boolean {
  return typeof key !== 'bigint' || !KEY_CODECS.bigint.isTooLong(key);
}

/** The hash of the encoded key. */
export function hashKey(key: Key, seed: number): number {
  const end = writeToScratch(key, 0);
  const hash = hashOf(scratch, 0, end, seed);
  shrinkScratch();
  return hash;
}

function writeToScratch(key: Key, at: number): number {
  const needed = at + maxBytesOf(key);
  if (needed > scratch.length) {
    const larger = new Uint8Array(needed);
    larger.set(scratch.subarray(0, at));
    scratch = larger;
  }
  return writeKey(key, scratch, at);
}

function shrinkScratch(): void {
  if (scratch.length > 4 * MAX_KEY_LENGTH) scratch = new Uint8Array(1024);
}

function maxBytesOf(key: Key): number {
  if (typeof key === 'string' || key instanceof Uint8Array) return 3 * key.length + 2;
  if (typeof key !== 'bigint') return 9;
  if (isEncodable(key)) return MAX_KEY_LENGTH + 3;
  throw new QuickStoreError(
    'LIMIT_EXCEEDED',
    `A bigint in an index, a cursor or a group can have at most ${8 * MAX_KEY_LENGTH} bits.`,
  );
}

function writeKey(key: Key, into: Uint8Array, at: number): number {
  switch ((into[at++] = rankOf(key))) {
    case Rank.number:
    case Rank.date:
      return KEY_CODECS.number.write(Number(key), into, at);
    case Rank.string:
      return KEY_CODECS.string.write(key as string, into, at);
    case Rank.bigint:
      return KEY_CODECS.bigint.write(key as bigint, into, at);
    case Rank.bytes:
      return KEY_CODECS.bytes.write(key as Uint8Array, into, at);
    case Rank.boolean:
      into[at] = Number(key);
      return at + 1;
    case Rank.identity:
      setBigEndian(into, at, STAMP_BYTES, (key as Identity).stamp);
      return at + STAMP_BYTES;
    default:
      return at;
  }
}
