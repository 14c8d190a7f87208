/**
 * The blobs of one store. A body is owned by a cell, or else, within one transaction, loose:
 *
 * | Event                                     | Result                                            |
 * | ----------------------------------------- | ------------------------------------------------- |
 * | An unstored blob is assigned              | It becomes the stored one                         |
 * | An owned blob is assigned elsewhere       | The cell gets a copy-on-write version             |
 * | `snapshot`, or its cell is overwritten    | Loose                                             |
 * | A loose blob is assigned                  | The cell takes it, with no copying                |
 * | Commit                                    | Each loose one is copied out, and destroyed       |
 */
import { hasCode } from '../../../core/base/errors.js';
import type { Spill } from '../../../core/client/savepoints.js';
import type { PageId } from '../../../core/page/page.js';
import type { ObjectId } from '../../../core/storage/object-id.js';
import type { Heap } from '../../store/assemble.js';
import { releaseWeakTargets } from '../identity-table.js';
import { BODY_TAG } from '../../format/stored-schema.js';
import type { Restorable } from '../journal.js';
import { Blob, type Home } from './blob.js';
import { blobOf, LargeObject, wrapBlob } from '../../binding/large-object.js';
import { Spool } from './spool.js';

/** A stored blob keeps its former bytes for a rollback. After so many, let them be collected. */
const MAX_PINNED_BYTES = 16 * 1024 * 1024;

interface Looseness {
  readonly id: ObjectId;
  readonly isLoose: boolean;
}

export class Blobs implements Restorable<Looseness> {
  readonly spool: Spool;
  private readonly loose = new Map<number, ObjectId>();
  private pinnedBytes = 0;

  constructor(
    private readonly heap: Heap,
    createSpill: () => Spill,
  ) {
    this.spool = new Spool(createSpill);
  }

  load(id: ObjectId, label: string): LargeObject {
    const object = wrapBlob(new Blob({ heap: this.heap, id, label }));
    this.heap.identities.addAlone(id.stamp, object);
    return object;
  }

  stampOf(value: object): number | undefined {
    const place = value instanceof LargeObject ? blobOf(value).place : undefined;
    return place?.heap === this.heap ? place.id.stamp : undefined;
  }

  /** Returns a body for a cell to own. */
  store(object: LargeObject, label: string, near: PageId | undefined): ObjectId {
    const { heap } = this;
    const blob = blobOf(object);
    const { place } = blob;
    if (place?.heap === heap) {
      if (!this.loose.has(place.id.stamp)) return heap.objects.createVersion(place.id, near);
      return this.toggle(place.id);
    }
    let id: ObjectId | undefined;
    for (const chunk of blob.chunks()) {
      if (id) heap.objects.splice(id, heap.objects.size(id), 0, chunk);
      else id = heap.objects.create(heap.file, chunk, BODY_TAG, near);
    }
    id ??= heap.objects.create(heap.file, new Uint8Array(0), BODY_TAG, near);
    if (place) return id;
    if ((this.pinnedBytes += blob.size) > MAX_PINNED_BYTES) {
      this.pinnedBytes = 0;
      releaseWeakTargets();
    }
    this.move(blob, { heap, id, label });
    return id;
  }

  /** For a writing transaction. */
  snapshot(id: ObjectId, label: string): LargeObject {
    const { client, objects } = this.heap;
    return client.asOneChange(() => this.load(this.toggle(objects.createVersion(id)), label));
  }

  /** Its cell has been overwritten. */
  release(id: ObjectId): void {
    if (this.heap.identities.get(id.stamp)) this.toggle(id);
    else this.heap.objects.destroy(id);
  }

  beforeCommit(): void {
    for (const id of this.loose.values()) {
      const object = this.heap.identities.get(id.stamp) as LargeObject | undefined;
      try {
        if (object) this.move(blobOf(object), blobOf(object).pieces());
      } catch (error) {
        // Deleting must work on a full disk. Whoever holds the blob will be told that it is gone.
        if (!hasCode(error, 'DISK_FULL') && !hasCode(error, 'IO_ERROR')) throw error;
      }
      this.heap.objects.destroy(this.toggle(id));
    }
  }

  restore({ id, isLoose }: Looseness): void {
    if (isLoose) this.loose.set(id.stamp, id);
    else this.loose.delete(id.stamp);
  }

  /** From owned to loose, or back. */
  private toggle(id: ObjectId): ObjectId {
    const isLoose = this.loose.has(id.stamp);
    this.heap.undoLog.add(this, { id, isLoose });
    this.restore({ id, isLoose: !isLoose });
    return id;
  }

  private move(blob: Blob, home: Home): void {
    this.heap.undoLog.add(blob, blob.home);
    blob.restore(home);
  }
}
