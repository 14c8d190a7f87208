import { compareBytes } from '../../../core/base/bytes.js';
import { QuickStoreError } from '../../../core/base/errors.js';
import { BEHIND_BLOB, type BlobContents } from '../../format/kinds/blob.js';
import type { Anchor } from '../anchor.js';
import { inMemory, Pieces, type Piece } from './pieces.js';

const CHUNK_BYTES = 1024 * 1024;
/** A detached copy of more than this is kept in a scratch file. */
const MAX_BYTES_IN_MEMORY = 64 * 1024;

/** What a stored blob asks of its store. */
export interface BlobStore {
  /** Undefined if it is no longer there. */
  sizeOf(anchor: Anchor): number | undefined;
  read(anchor: Anchor, start: number, length: number): Uint8Array;
  splice(anchor: Anchor, start: number, deleteCount: number, data: Uint8Array): void;
  /** Puts bytes in a scratch file. */
  spill(bytes: Uint8Array): Piece;
  /** A version that shares its pages. Undefined outside a writing transaction. */
  snapshot(anchor: Anchor, wrap: (blob: Blob) => object): object | undefined;
}

export interface Stored {
  readonly store: BlobStore;
  readonly anchor: Anchor;
}

/** What is behind a LargeObject. Its callers check offsets and lengths. */
export class Blob implements BlobContents {
  facade!: object;
  /** What made its facade. */
  wrap!: (blob: Blob) => object;

  constructor(public home: Pieces | Stored) {}

  get stored(): Stored | undefined {
    return 'anchor' in this.home ? this.home : undefined;
  }

  get items(): readonly Piece[] {
    return 'anchor' in this.home ? [] : this.home.pieces;
  }

  get size(): number {
    const { home } = this;
    const size = 'anchor' in home ? home.store.sizeOf(home.anchor) : home.size;
    if (size !== undefined) return size;
    throw new QuickStoreError(
      'OBJECT_DELETED',
      `This blob of ${this.stored!.anchor.path.label} is no longer in the store. Read the field again.`,
    );
  }

  refill(items: readonly unknown[]): void {
    if (!('anchor' in this.home)) this.home.reset(items as Piece[]);
  }

  read(start: number, length: number): Uint8Array {
    const { home } = this;
    return 'anchor' in home
      ? home.store.read(home.anchor, start, length)
      : home.read(start, length);
  }

  splice(start: number, deleteCount: number, data: Uint8Array): void {
    const { home } = this;
    if ('anchor' in home) home.store.splice(home.anchor, start, deleteCount, data);
    else home.splice(start, deleteCount, inMemory(data));
  }

  *chunks(): Iterable<Uint8Array> {
    for (let start = 0, { size } = this; start < size; start += CHUNK_BYTES) {
      yield this.read(start, Math.min(CHUNK_BYTES, size - start));
    }
  }

  hasSameBytes(other: Blob): boolean {
    if (this.size !== other.size) return false;
    let start = 0;
    for (const chunk of this.chunks()) {
      if (compareBytes(chunk, other.read(start, chunk.length)) !== 0) return false;
      start += chunk.length;
    }
    return true;
  }

  /** A LargeObject with its bytes, which no store knows of. */
  unstoredCopy(): object {
    return this.wrap(new Blob(this.pieces()));
  }

  /** Its bytes, out of the reach of any store. */
  pieces(): Pieces {
    const { home, size } = this;
    if (!('anchor' in home)) return home.copy();
    const pieces = new Pieces();
    for (const chunk of this.chunks()) {
      const piece = size <= MAX_BYTES_IN_MEMORY ? inMemory(chunk) : home.store.spill(chunk);
      pieces.splice(pieces.size, 0, piece);
    }
    return pieces;
  }
}

/** For a LargeObject. */
export function blobOf(facade: object): Blob {
  return Reflect.get(facade, BEHIND_BLOB) as Blob;
}
