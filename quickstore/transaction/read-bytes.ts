/**
 * A Uint8Array cannot report its changes. So each one that a writing transaction reads is kept with
 * a copy of what is stored, and the two are compared at each savepoint and at commit.
 */
import { bufferOf } from '../../core/base/bytes.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Heap } from '../store/assemble.js';
import type { Restorable } from './journal.js';
import type { Site } from '../format/path.js';

class Watch implements Restorable<Uint8Array> {
  stored: Uint8Array;

  constructor(
    private readonly watches: Map<number, Watch>,
    readonly array: Uint8Array,
    readonly id: ObjectId,
    readonly site: Site,
    readonly owner: ObjectId,
  ) {
    this.stored = array.slice();
  }

  /** One whose buffer has been transferred is empty, and has no changes to save. */
  get hasChanged(): boolean {
    return this.array.length > 0 && !bufferOf(this.array).equals(this.stored);
  }

  restore(stored: Uint8Array): void {
    this.stored = stored;
    this.watches.set(this.id.stamp, this);
  }
}

export class WatchedBytes {
  private readonly watches = new Map<number, Watch>();
  private readonly watchOf = new WeakMap<object, Watch>();

  constructor(private readonly heap: Heap) {}

  read(site: Site, id: ObjectId, owner: ObjectId): Uint8Array {
    const { heap, watches } = this;
    if (!heap.transactions.willCommit) return heap.objects.read(id);
    let watch = watches.get(id.stamp);
    if (!watch) {
      watch = new Watch(watches, heap.objects.read(id), id, site, owner);
      this.watchOf.set(watch.array, watch);
      watches.set(id.stamp, watch);
    }
    return watch.array;
  }

  stampOf(value: object): number | undefined {
    const watch = this.watchOf.get(value);
    return watch && this.watches.get(watch.id.stamp) === watch ? watch.id.stamp : undefined;
  }

  /** Its body is about to be destroyed. */
  release(stamp: number): void {
    const watch = this.watches.get(stamp);
    if (watch) this.heap.undoLog.add(watch, watch.stored);
    this.watches.delete(stamp);
  }

  saveChanges(): void {
    const { indexing, objects, undoLog } = this.heap;
    for (const watch of this.watches.values()) {
      if (!watch.hasChanged) continue;
      const { array, id, owner, site } = watch;
      indexing.change(owner, site, array, () => {
        undoLog.add(watch, watch.stored);
        objects.write(id, 0, array);
        watch.stored = array.slice();
      });
    }
  }

  /** Call it after the undo log has put back what was stored. */
  rollBack(stampMark: number): void {
    for (const [stamp, watch] of this.watches) {
      if (this.heap.client.stamps.isNewerThan(stamp, stampMark)) this.watches.delete(stamp);
      else if (watch.hasChanged) watch.array.set(watch.stored);
    }
  }

  clear(): void {
    if (this.watches.size > 0) this.watches.clear();
  }
}
