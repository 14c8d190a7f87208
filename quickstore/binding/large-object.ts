import { Readable } from 'node:stream';
import { checkData, checkRange, checkRead, checkWhole } from '../../core/base/arguments.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, UNCHECKED } from '../../core/base/options.js';
import { BEHIND_BLOB } from '../format/kinds/blob.js';
import { Blob, blobOf } from '../transaction/blobs/blob.js';
import { inMemory, Pieces } from '../transaction/blobs/pieces.js';
import { INSPECT, unreadable, type InspectOptions } from './inspect.js';

const STREAM_CHUNK_BYTES = 64 * 1024;
const NOTHING = new Uint8Array(0);

/* eslint-disable @typescript-eslint/ban-ts-comment */
/** @ts-ignore The rest of the package's types work without Node's. */
type ByteStream = import('node:stream').Readable;
/* eslint-enable @typescript-eslint/ban-ts-comment */

const blobs = new WeakMap<object, Blob>();

/**
 * The value of a `t.blob` field: bytes of any size, which are never loaded whole. Once it is stored,
 * it is changed inside a transaction like any other value. Offsets count from 0.
 *
 * @example
 * ```ts
 * store.transaction(() => {
 *   note.attachment = LargeObject.from(header);
 *   for (const chunk of chunks) note.attachment.append(chunk);
 * });
 * note.attachment.createReadStream().pipe(response);
 * ```
 */
export class LargeObject {
  private constructor() {}

  /** One with a copy of the bytes, which is in no store yet. */
  static from(bytes: Uint8Array): LargeObject {
    const pieces = new Pieces();
    pieces.splice(0, 0, inMemory(checkData(bytes)));
    return wrapBlob(new Blob(pieces));
  }

  /** In bytes. */
  get size(): number {
    return blobOf(this).size;
  }

  /** A copy of some bytes; by default, of all from `start` on. */
  read(start = 0, length?: number): Uint8Array {
    return blobOf(this).read(start, checkRead(this.size, start, length));
  }

  /** Overwrites bytes that it has. */
  write(start: number, data: Uint8Array): void {
    splice(this, start, checkData(data).length, data);
  }

  /** Adds bytes at `start`, and moves the rest up. */
  insert(start: number, data: Uint8Array): void {
    splice(this, start, 0, checkData(data));
  }

  /** Adds bytes at the end. */
  append(data: Uint8Array): void {
    splice(this, this.size, 0, checkData(data));
  }

  /** Removes bytes, and moves the rest down. */
  deleteBytes(start: number, length: number): void {
    splice(this, start, length, NOTHING);
  }

  /**
   * Streams the bytes from `start` to `end`, which as in `fs.createReadStream` is included. Each
   * chunk is read as the object is at that moment.
   */
  createReadStream(options?: { start?: number; end?: number }): ByteStream {
    const { start = 0, end = Infinity } = readOptions(options, {
      start: UNCHECKED,
      end: UNCHECKED,
    });
    let position = checkWhole('start', start, this.size);
    if (end !== Infinity) checkWhole('end', end, Number.MAX_SAFE_INTEGER);
    const nextChunk = (): Uint8Array | null => {
      const length = Math.min(STREAM_CHUNK_BYTES, Math.min(this.size, end + 1) - position);
      return length > 0 ? this.read((position += length) - length, length) : null;
    };
    return new Readable({
      read() {
        this.push(nextChunk());
      },
    });
  }

  /**
   * A copy that later changes to either do not reach. Made and assigned to a blob field in one
   * transaction, it shares every page with the original until one of them changes it.
   */
  snapshot(): LargeObject {
    const blob = blobOf(this);
    const { stored } = blob;
    void blob.size; // One that is gone throws.
    const version = stored?.store.snapshot(stored.anchor, wrapBlob) as LargeObject | undefined;
    return version ?? (blob.unstoredCopy() as LargeObject);
  }

  /** @internal */
  get [BEHIND_BLOB](): Blob {
    const blob = blobs.get(this);
    if (blob) return blob;
    throw new QuickStoreError('INVALID_VALUE', 'Make a LargeObject with LargeObject.from(bytes).');
  }

  /** @internal */
  [INSPECT](_: unknown, options: InspectOptions): string {
    try {
      return `LargeObject { size: ${options.stylize(String(this.size), 'number')} }`;
    } catch (error) {
      return unreadable('LargeObject', error, options);
    }
  }
}

function splice(object: LargeObject, start: number, length: number, data: Uint8Array): void {
  checkRange(object.size, start, length);
  blobOf(object).splice(start, length, data);
}

/** @internal */
export function wrapBlob(blob: Blob): LargeObject {
  const object = Object.create(LargeObject.prototype) as LargeObject;
  blobs.set(object, blob);
  blob.facade = object;
  blob.wrap = wrapBlob;
  return object;
}
