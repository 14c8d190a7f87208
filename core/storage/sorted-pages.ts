import type { PageId } from '../page/page.js';
import type { ObjectId } from './object-id.js';

/** What it needs of the objects of a store. Those keep such arrays of their own, so they lie above it. */
export interface ObjectBytes {
  size(id: ObjectId): number;
  read(id: ObjectId, start?: number, length?: number): Uint8Array;
  readUint32(id: ObjectId, start: number): number;
  splice(id: ObjectId, start: number, deleteCount: number, data: Uint8Array): void;
}

/**
 * An array of items that each begin with a u32 page, kept in order in an ordinary object. A long
 * array is a large object, and so a tree, in which an insertion moves the bytes of one leaf.
 */
export abstract class SortedPages<Objects extends ObjectBytes = ObjectBytes> {
  constructor(
    protected readonly objects: Objects,
    readonly id: ObjectId,
    private readonly itemBytes: number,
  ) {}

  get size(): number {
    return this.objects.size(this.id) / this.itemBytes;
  }

  protected pageAt(index: number): PageId | undefined {
    return index >= 0 && index < this.size ? this.read(index) : undefined;
  }

  protected countBelow(page: number): number {
    let low = 0;
    let high = this.size;
    // Pages are mostly added in rising order.
    if (high > 0 && this.read(high - 1) < page) return high;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.read(middle) < page) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private read(index: number): PageId {
    return this.objects.readUint32(this.id, index * this.itemBytes) as PageId;
  }
}
