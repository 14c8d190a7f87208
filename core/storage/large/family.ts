/**
 * The versions of one large object, and which pages they share.
 *
 * It lists each page that has more than one parent: u32 page, u32 how many more. Sharing a node
 * shares all beneath it, unlisted; its children are listed only when the node is copied. So a
 * version costs an item for each entry of its root, and no leaf is ever read to keep count. The
 * paper instead compares adjacent versions, which it leaves its caller to remember.
 *
 * The item for page 0 counts the versions. The family ends with the last.
 */
import { ByteWriter, viewOf } from '../../base/bytes.js';
import { NO_PAGE, type PageId } from '../../page/page.js';
import type { ObjectId } from '../object-id.js';
import { HeaderTag } from '../page-kind.js';
import { SortedPages, type ObjectBytes } from '../sorted-pages.js';

const ITEM_BYTES = 8;

/** What it needs of the objects of a store: it is one that has a page to itself. */
export interface HeaderObjects extends ObjectBytes {
  createAlone(tag: number): ObjectId;
  soleObjectOn(page: PageId): ObjectId;
  destroy(id: ObjectId): void;
}

export class Family extends SortedPages<HeaderObjects> {
  constructor(objects: HeaderObjects, page: PageId) {
    super(objects, objects.soleObjectOn(page), ITEM_BYTES);
  }

  /** A family of one. */
  static create(objects: HeaderObjects): Family {
    const family = new Family(objects, objects.createAlone(HeaderTag.family).page);
    family.share([NO_PAGE]);
    return family;
  }

  /** A new version joins, whose root has these entries. */
  join(pages: readonly PageId[]): void {
    this.share([NO_PAGE, ...pages]);
  }

  /** A version leaves, having let go of its pages. */
  leave(): void {
    this.adjust([NO_PAGE], -1);
    if (this.size === 0) this.objects.destroy(this.id);
  }

  /** Each page gains a parent. */
  share(pages: readonly PageId[]): void {
    this.adjust(pages, 1);
  }

  /** Each page loses a parent. Returns those that still have one. */
  unshare(pages: readonly PageId[]): Set<PageId> {
    return this.adjust(pages, -1);
  }

  counts(first = 0, end = this.size): Map<PageId, number> {
    const view = viewOf(this.objects.read(this.id, first * ITEM_BYTES, (end - first) * ITEM_BYTES));
    const counts = new Map<PageId, number>();
    for (let at = 0; at < view.byteLength; at += ITEM_BYTES) {
      counts.set(view.getUint32(at, true) as PageId, view.getUint32(at + 4, true));
    }
    return counts;
  }

  /** Rewrites, in one go, the stretch of items that the pages fall in. Returns those it listed. */
  private adjust(pages: readonly PageId[], change: 1 | -1): Set<PageId> {
    if (pages.length === 0) return new Set();
    const first = this.countBelow(Math.min(...pages));
    const end = this.countBelow(Math.max(...pages) + 1);
    const counts = this.counts(first, end);
    const listed = new Set(pages.filter((page) => counts.has(page)));
    if (change < 0 && listed.size === 0) return listed;

    for (const page of pages) counts.set(page, (counts.get(page) ?? 0) + change);
    const items = [...counts].filter(([, count]) => count > 0).sort(([a], [b]) => a - b);
    const writer = new ByteWriter(items.length * ITEM_BYTES);
    for (const [page, count] of items) writer.uint32(page).uint32(count);
    this.objects.splice(this.id, first * ITEM_BYTES, (end - first) * ITEM_BYTES, writer.bytes);
    return listed;
  }
}
