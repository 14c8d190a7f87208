/** Byte-level helpers. Every stored integer is unsigned and little-endian unless it says otherwise. */

const TWO_TO_32 = 2 ** 32;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** The same memory as a Buffer, for its native text codecs and comparisons. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Bytes as text, which orders as they do, is quicker to compare, and can be the key of a Map. */
export function textOf(bytes: Uint8Array): string {
  // To give a short array a buffer costs V8 more than all the rest.
  if (bytes.length <= 64) return String.fromCharCode.apply(undefined, bytes as unknown as number[]);
  return bufferOf(bytes).toString('latin1');
}

export function getUint48(view: DataView, at: number): number {
  const low = view.getUint32(at, true);
  const high = view.getUint16(at + 4, true);
  return high === 0 ? low : high * TWO_TO_32 + low;
}

export function setUint48(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setUint16(at + 4, Math.floor(value / TWO_TO_32), true);
}

/** Counters take 64 bits on disk, and stay below 2^53 so that a number holds them exactly. */
export function getUint64(view: DataView, at: number): number {
  return view.getUint32(at + 4, true) * TWO_TO_32 + view.getUint32(at, true);
}

export function setUint64(view: DataView, at: number, value: number): void {
  view.setUint32(at, value >>> 0, true);
  view.setUint32(at + 4, Math.floor(value / TWO_TO_32), true);
}

/** Big-endian, as in index entries, where bytes must sort as the numbers do. */
export function getBigEndian(bytes: Uint8Array, at: number, length: number): number {
  let value = 0;
  for (let i = at; i < at + length; i++) value = value * 256 + bytes[i];
  return value;
}

export function setBigEndian(bytes: Uint8Array, at: number, length: number, value: number): void {
  let low = value >>> 0;
  let i = at + length - 1;
  for (const end = Math.max(at, i - 3); i >= end; i--, low >>>= 8) bytes[i] = low;
  for (let high = (value / TWO_TO_32) >>> 0; i >= at; i--, high >>>= 8) bytes[i] = high;
}

export function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

export function concat(...parts: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const length = Math.min(a.length, b.length);
  for (let i = 0; i < length; i++) if (a[i] !== b[i]) return a[i] - b[i];
  return a.length - b.length;
}

/** Most copies are a few bytes long, where a loop beats allocating a subarray. */
export function copyBytes(
  source: Uint8Array,
  from: number,
  target: Uint8Array,
  to: number,
  length: number,
): void {
  if (length > 64)
    target.set(length === source.length ? source : source.subarray(from, from + length), to);
  else for (let i = 0; i < length; i++) target[to + i] = source[from + i];
}

/** Writes integers one after another into a buffer of known size. */
export class ByteWriter {
  readonly bytes: Uint8Array;
  private readonly view: DataView;
  private at = 0;

  constructor(size: number) {
    this.bytes = Buffer.allocUnsafe(size).fill(0);
    this.view = viewOf(this.bytes);
  }

  uint32(value: number): this {
    this.view.setUint32(this.at, value, true);
    this.at += 4;
    return this;
  }

  uint64(value: number): this {
    setUint64(this.view, this.at, value);
    this.at += 8;
    return this;
  }

  raw(bytes: Uint8Array): this {
    this.bytes.set(bytes, this.at);
    this.at += bytes.length;
    return this;
  }
}

/** Reads back what a ByteWriter wrote. */
export class ByteReader {
  private readonly view: DataView;
  private at = 0;

  constructor(private readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  get restBytes(): number {
    return this.bytes.length - this.at;
  }

  uint32(): number {
    this.at += 4;
    return this.view.getUint32(this.at - 4, true);
  }

  uint64(): number {
    this.at += 8;
    return getUint64(this.view, this.at - 8);
  }

  raw(length: number): Buffer {
    return bufferOf(this.bytes.subarray(this.at, (this.at += length)));
  }

  /** A 32-bit count, then that many items. */
  list<T>(readItem: () => T): T[] {
    return Array.from({ length: this.uint32() }, readItem);
  }
}
