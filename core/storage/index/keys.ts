/**
 * Encodes keys so that comparing the bytes orders them as JavaScript's `<` does. No encoding is a
 * prefix of another, so more can follow a key, and the order still holds.
 *
 * | Key     | Bytes, big-endian                                                                   |
 * | ------- | ----------------------------------------------------------------------------------- |
 * | number  | the 8 of its double: all inverted if it is negative, else just the sign bit         |
 * | bigint  | u16 0x8000 plus or minus the magnitude's length; the magnitude, inverted if negative|
 * | string  | each UTF-16 unit plus one, in 1 to 3 bytes; then a 0                                |
 * | bytes   | as a string of those units                                                          |
 */
import { bufferOf, copyBytes } from '../../base/bytes.js';

/** In UTF-16 units for a string; in bytes for bytes and for the magnitude of a bigint. */
export const MAX_KEY_LENGTH = 16_384;

export interface KeyTypes {
  number: number;
  bigint: bigint;
  string: string;
  bytes: Uint8Array;
}

export interface KeyCodec<Key> {
  /** Completes "must be …". */
  readonly expected: string;
  accepts(key: unknown): key is Key;
  isTooLong(key: Key): boolean;
  /** Returns where it ended. `into` has room for the longest key. */
  write(key: Key, into: Uint8Array, at: number): number;
  read(bytes: Uint8Array, at: number): { key: Key; end: number };
  /** Where the key that starts at `at` ends. */
  end(bytes: Uint8Array, at: number): number;
}

export const MAX_ENCODED_KEY_BYTES = 3 * MAX_KEY_LENGTH + 2;

/** Arguments take room on the stack. */
const UNITS_TO_A_CALL = 1024;
const DOUBLE = new DataView(new ArrayBuffer(8));
const BIGINT_LIMIT = 1n << BigInt(8 * MAX_KEY_LENGTH);

const numbers: KeyCodec<number> = {
  expected: 'a number other than NaN',
  accepts: (key): key is number => typeof key === 'number' && !Number.isNaN(key),
  isTooLong: () => false,
  write(key, into, at) {
    DOUBLE.setFloat64(0, key + 0); // -0 is neither below nor above 0, so they are one key.
    for (let i = 0; i < 8; i++) into[at + i] = DOUBLE.getUint8(i) ^ flip(key < 0, i);
    return at + 8;
  },
  read: (bytes, at) => ({ key: readNumberKey(bytes, at), end: at + 8 }),
  end: (_, at) => at + 8,
};

export function readNumberKey(bytes: Uint8Array, at: number): number {
  const high = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
  const low = (bytes[at + 4] << 24) | (bytes[at + 5] << 16) | (bytes[at + 6] << 8) | bytes[at + 7];
  DOUBLE.setInt32(0, high < 0 ? high & 0x7fffffff : ~high);
  DOUBLE.setInt32(4, high < 0 ? low : ~low);
  return DOUBLE.getFloat64(0);
}

function flip(isNegative: boolean, byte: number): number {
  return isNegative ? 0xff : byte === 0 ? 0x80 : 0;
}

const bigints: KeyCodec<bigint> = {
  expected: 'a bigint',
  accepts: (key) => typeof key === 'bigint',
  isTooLong: (key) => key >= BIGINT_LIMIT || key <= -BIGINT_LIMIT,
  write(key, into, at) {
    const hex = key === 0n ? '' : (key < 0n ? -key : key).toString(16);
    const magnitude = Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex');
    const head = 0x8000 + (key < 0n ? -magnitude.length : magnitude.length);
    into.set([head >>> 8, head & 0xff], at);
    into.set(key < 0n ? magnitude.map((byte) => ~byte) : magnitude, at + 2);
    return at + 2 + magnitude.length;
  },
  read(bytes, at) {
    const signedLength = ((bytes[at] << 8) | bytes[at + 1]) - 0x8000;
    const end = at + 2 + Math.abs(signedLength);
    const stored = bytes.subarray(at + 2, end);
    const magnitude = signedLength < 0 ? stored.map((byte) => ~byte) : stored;
    const size = BigInt(`0x0${bufferOf(magnitude).toString('hex')}`);
    return { key: signedLength < 0 ? -size : size, end };
  },
  end: (bytes, at) => at + 2 + Math.abs(((bytes[at] << 8) | bytes[at + 1]) - 0x8000),
};

function writeUnit(unit: number, into: Uint8Array, at: number): number {
  const value = unit + 1;
  if (value >= 0x4000) into[at++] = 0xc0 | (value >>> 16);
  if (value >= 0x80) into[at++] = value >= 0x4000 ? value >>> 8 : 0x80 | (value >>> 8);
  into[at] = value;
  return at + 1;
}

function readUnits(bytes: Uint8Array, at: number): { units: number[]; end: number } {
  const units: number[] = [];
  for (let lead; at < bytes.length && (lead = bytes[at++]) !== 0;) {
    if (lead < 0x80) units.push(lead - 1);
    else if (lead < 0xc0) units.push((((lead & 0x3f) << 8) | bytes[at++]) - 1);
    else units.push((((lead & 1) << 16) | (bytes[at++] << 8) | bytes[at++]) - 1);
  }
  return { units, end: at };
}

function endOfUnits(bytes: Uint8Array, at: number): number {
  for (let lead; at < bytes.length && (lead = bytes[at++]) !== 0;)
    if (lead >= 0x80) at += lead < 0xc0 ? 1 : 2;
  return at;
}

const strings: KeyCodec<string> = {
  expected: 'a string',
  accepts: (key) => typeof key === 'string',
  isTooLong: (key) => key.length > MAX_KEY_LENGTH,
  write(key, into, at) {
    for (let i = 0; i < key.length; i++) at = writeUnit(key.charCodeAt(i), into, at);
    into[at] = 0;
    return at + 1;
  },
  read(bytes, at) {
    const { units, end } = readUnits(bytes, at);
    let key = '';
    for (let i = 0; i < units.length; i += UNITS_TO_A_CALL)
      key += String.fromCharCode(...units.slice(i, i + UNITS_TO_A_CALL));
    return { key, end };
  },
  end: endOfUnits,
};

const byteStrings: KeyCodec<Uint8Array> = {
  expected: 'a Uint8Array',
  accepts: (key) => key instanceof Uint8Array,
  isTooLong: (key) => key.length > MAX_KEY_LENGTH,
  write(key, into, at) {
    for (const byte of key) at = writeUnit(byte, into, at);
    into[at] = 0;
    return at + 1;
  },
  read(bytes, at) {
    const { units, end } = readUnits(bytes, at);
    return { key: Uint8Array.from(units), end };
  },
  end: endOfUnits,
};

export const KEY_CODECS: { [Name in keyof KeyTypes]: KeyCodec<KeyTypes[Name]> } = {
  number: numbers,
  bigint: bigints,
  string: strings,
  bytes: byteStrings,
};

export function commonPrefixLength(a: Uint8Array, b: Uint8Array): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

/** The least string that is above all that start with `prefix`, which is not all 0xff. */
export function pastPrefix(prefix: Uint8Array): Uint8Array {
  let { length } = prefix;
  while (prefix[length - 1] === 0xff) length--;
  const past = new Uint8Array(length);
  copyBytes(prefix, 0, past, 0, length);
  past[past.length - 1]++;
  return past;
}
