import { QuickStoreError } from '../../../core/base/errors.js';
import type { ObjectId } from '../../../core/storage/object-id.js';
import type { Heap } from '../../store/assemble.js';
import type { Restorable } from '../journal.js';
import type { LargeObject } from '../../binding/large-object.js';
import { inMemory, Pieces } from './pieces.js';

const CHUNK_BYTES = 1024 * 1024;
/** A detached copy of more than this is kept in a scratch file. */
const MAX_BYTES_IN_MEMORY = 64 * 1024;

export interface Place {
  readonly heap: Heap;
  readonly id: ObjectId;
  readonly label: string;
}

export type Home = Pieces | Place;

/** What is behind a LargeObject. Its callers check offsets and lengths. */
export class Blob implements Restorable<Home> {
  facade!: LargeObject;

  constructor(public home: Home) {}

  get place(): Place | undefined {
    return this.home instanceof Pieces ? undefined : this.home;
  }

  get unstored(): Pieces | undefined {
    return this.home instanceof Pieces ? this.home : undefined;
  }

  get size(): number {
    const { home } = this;
    if (home instanceof Pieces) return home.size;
    home.heap.transactions.ensureReading();
    if (home.heap.objects.exists(home.id)) return home.heap.objects.size(home.id);
    throw new QuickStoreError(
      'OBJECT_DELETED',
      `This blob of ${home.label} is no longer in the store. Read the field again.`,
    );
  }

  read(start: number, length: number): Uint8Array {
    const { home } = this;
    if (home instanceof Pieces) return home.read(start, length);
    return home.heap.objects.read(home.id, start, length);
  }

  splice(start: number, deleteCount: number, data: Uint8Array): void {
    const { home } = this;
    if (home instanceof Pieces) return home.splice(start, deleteCount, inMemory(data));
    home.heap.transactions.ensureWriting(home.label);
    const { client, objects } = home.heap;
    client.asOneChange(() => objects.splice(home.id, start, deleteCount, data));
  }

  *chunks(): Iterable<Uint8Array> {
    for (let start = 0, { size } = this; start < size; start += CHUNK_BYTES) {
      yield this.read(start, Math.min(CHUNK_BYTES, size - start));
    }
  }

  /** Its bytes, out of the reach of any store. */
  pieces(): Pieces {
    const { home, size } = this;
    if (home instanceof Pieces) return home.copy();
    const pieces = new Pieces();
    for (const chunk of this.chunks()) {
      const piece =
        size <= MAX_BYTES_IN_MEMORY ? inMemory(chunk) : home.heap.blobs.spool.add(chunk);
      pieces.splice(pieces.size, 0, piece);
    }
    return pieces;
  }

  /** Moves it into a store or out of one, or back. */
  restore(home: Home): void {
    this.place?.heap.identities.delete(this.place.id.stamp);
    this.home = home;
    this.place?.heap.identities.addAlone(this.place.id.stamp, this.facade);
  }
}
