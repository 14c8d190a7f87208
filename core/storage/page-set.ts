import { ByteWriter, getBigEndian, setBigEndian, viewOf } from '../base/bytes.js';
import type { Target } from '../client/held-entries.js';
import type { Optimism } from '../client/optimism.js';
import type { PageId } from '../page/page.js';
import type { ObjectId } from './object-id.js';
import { SortedPages, type ObjectBytes } from './sorted-pages.js';

const ITEM_BYTES = 4;
const NOTHING = new Uint8Array(0);

/**
 * An ordered set of pages. An optimistic transaction holds its changes. To read the set it firms up, unless it only glances,
 * and then it does not see them.
 */
export class PageSet extends SortedPages implements Target {
  private readonly optimism: Optimism;

  constructor(objects: ObjectBytes & { client: { optimism: Optimism } }, id: ObjectId) {
    super(objects, id, ITEM_BYTES);
    this.optimism = objects.client.optimism;
  }

  /** Every read begins with it. */
  override get size(): number {
    this.optimism.firmUp();
    return super.size;
  }

  /** As `size`, but even a glance counts what is held. */
  get sizeWithHeld(): number {
    const { size, optimism } = this;
    return size + ((optimism.isOn && optimism.heldFor(this)?.gain) || 0);
  }

  has(page: PageId): boolean {
    return this.pageAt(this.countBelow(page)) === page;
  }

  /** The transaction is changing the page. */
  add(page: PageId): void {
    if (this.optimism.isOn) return this.hold(page, true);
    const index = this.countBelow(page);
    if (this.pageAt(index) === page) return;
    const item = new ByteWriter(ITEM_BYTES).uint32(page).bytes;
    this.objects.splice(this.id, index * ITEM_BYTES, 0, item);
  }

  /** The transaction is changing or freeing the page. */
  delete(page: PageId): void {
    if (this.optimism.isOn) return this.hold(page, false);
    const index = this.countBelow(page);
    if (this.pageAt(index) !== page) return;
    this.objects.splice(this.id, index * ITEM_BYTES, ITEM_BYTES, NOTHING);
  }

  removeHeld(entries: readonly Uint8Array[]): void {
    for (const entry of entries) this.delete(getBigEndian(entry, 0, ITEM_BYTES) as PageId);
  }

  addHeld(entries: readonly Uint8Array[]): void {
    for (const entry of entries) this.add(getBigEndian(entry, 0, ITEM_BYTES) as PageId);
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

  /** Whether a page is a member changes only with the page, so a glance is enough. */
  private hold(page: PageId, isMember: boolean): void {
    const { optimism } = this;
    const entry = new Uint8Array(ITEM_BYTES);
    setBigEndian(entry, 0, ITEM_BYTES, page);
    const wasMember = optimism.heldFor(this)?.has(entry) ?? optimism.glance(() => this.has(page));
    if (wasMember !== isMember) optimism.hold(this, entry, isMember);
  }

  private slice(first: number, length: number): PageId[] {
    const view = viewOf(this.objects.read(this.id, first * ITEM_BYTES, length * ITEM_BYTES));
    return Array.from({ length }, (_, i) => view.getUint32(i * ITEM_BYTES, true) as PageId);
  }
}
