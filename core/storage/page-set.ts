import { viewOf } from '../base/bytes.js';
import type { PageId } from '../page/page.js';
import type { ObjectId } from './object-id.js';
import type { Objects } from './objects.js';

const ITEM_BYTES = 4;

/**
 * An ordered set of pages, kept as a sorted array of u32 in an ordinary object. A long array is a
 * large object, and so a tree, in which an insertion moves the bytes of one leaf.
 */
export class PageSet {
  constructor(
    private readonly objects: Objects,
    readonly id: ObjectId,
  ) {}

  get size(): number {
    return this.objects.size(this.id) / ITEM_BYTES;
  }

  has(page: PageId): boolean {
    return this.after(page - 1) === page;
  }

  add(page: PageId): void {
    const index = this.countBelow(page);
    if (this.at(index) === page) return;
    const item = new Uint8Array(ITEM_BYTES);
    viewOf(item).setUint32(0, page, true);
    this.objects.splice(this.id, index * ITEM_BYTES, 0, item);
  }

  delete(page: PageId): void {
    const index = this.countBelow(page);
    if (this.at(index) !== page) return;
    this.objects.splice(this.id, index * ITEM_BYTES, ITEM_BYTES, new Uint8Array(0));
  }

  /** The lowest member above `page`. */
  after(page: number): PageId | undefined {
    return this.at(this.countBelow(page + 1));
  }

  /** The highest member below `page`. */
  before(page: number): PageId | undefined {
    return this.at(this.countBelow(page) - 1);
  }

  /** The members as they are stored, which for a sound set is in order. */
  toArray(): PageId[] {
    const view = viewOf(this.objects.read(this.id));
    const length = Math.floor(view.byteLength / ITEM_BYTES);
    return Array.from({ length }, (_, i) => view.getUint32(i * ITEM_BYTES, true) as PageId);
  }

  private at(index: number): PageId | undefined {
    return index >= 0 && index < this.size ? this.item(index) : undefined;
  }

  private item(index: number): PageId {
    const item = this.objects.read(this.id, index * ITEM_BYTES, ITEM_BYTES);
    return (item[0] + (item[1] << 8) + (item[2] << 16) + item[3] * 2 ** 24) as PageId;
  }

  private countBelow(page: number): number {
    let low = 0;
    let high = this.size;
    // Pages are mostly added in rising order.
    if (high > 0 && this.item(high - 1) < page) return high;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.item(middle) < page) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
