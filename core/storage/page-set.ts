import { ByteWriter, viewOf } from '../base/bytes.js';
import type { PageId } from '../page/page.js';
import type { ObjectId } from './object-id.js';
import { SortedPages, type ObjectBytes } from './sorted-pages.js';

const ITEM_BYTES = 4;
const NOTHING = new Uint8Array(0);

/** An ordered set of pages. */
export class PageSet extends SortedPages {
  constructor(objects: ObjectBytes, id: ObjectId) {
    super(objects, id, ITEM_BYTES);
  }

  has(page: PageId): boolean {
    return this.pageAt(this.countBelow(page)) === page;
  }

  add(page: PageId): void {
    const index = this.countBelow(page);
    if (this.pageAt(index) === page) return;
    const item = new ByteWriter(ITEM_BYTES).uint32(page).bytes;
    this.objects.splice(this.id, index * ITEM_BYTES, 0, item);
  }

  delete(page: PageId): void {
    const index = this.countBelow(page);
    if (this.pageAt(index) !== page) return;
    this.objects.splice(this.id, index * ITEM_BYTES, ITEM_BYTES, NOTHING);
  }

  clear(): void {
    this.objects.splice(this.id, 0, this.size * ITEM_BYTES, NOTHING);
  }

  /** The lowest member above `page`. */
  after(page: number): PageId | undefined {
    return this.pageAt(this.countBelow(page + 1));
  }

  /** The highest member below `page`. */
  before(page: number): PageId | undefined {
    return this.pageAt(this.countBelow(page) - 1);
  }

  /** The next `count` members above `page`, or as many as there are. */
  following(page: number, count: number): PageId[] {
    const first = this.countBelow(page + 1);
    return this.slice(first, Math.min(count, this.size - first));
  }

  /** Up to `count` members at even steps round the set. `start` is a fraction of the way round. */
  spread(count: number, start: number): PageId[] {
    const { size } = this;
    const length = Math.min(count, size);
    const indexOf = (step: number): number => Math.floor((start + step / length) * size) % size;
    return Array.from({ length }, (_, step) => this.pageAt(indexOf(step))!);
  }

  /** The members as they are stored, which for a sound set is in order. */
  toArray(): PageId[] {
    return this.slice(0, Math.floor(this.size));
  }

  private slice(first: number, length: number): PageId[] {
    const view = viewOf(this.objects.read(this.id, first * ITEM_BYTES, length * ITEM_BYTES));
    return Array.from({ length }, (_, i) => view.getUint32(i * ITEM_BYTES, true) as PageId);
  }
}
