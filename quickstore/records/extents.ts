/** Finds a class's objects. Classes share pages, so its extent is the set of pages that hold one. */
import { corrupt } from '../../core/base/errors.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { Objects } from '../../core/storage/objects.js';
import { PageSet } from '../../core/storage/page-set.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import { toRow, type Row } from '../format/row.js';
import { MAX_CLASS_ID, type StoredClass } from '../format/stored-schema.js';

const PAGES_AT_A_TIME = 256;
const SAMPLED_PAGES = 3;

export class Extents {
  /** For each class, a page that is known to be in its extent. */
  private readonly lastPages = new Map<StoredClass, PageId>();
  private generation = -1;

  constructor(
    private readonly objects: Objects,
    private readonly file: PageId,
  ) {}

  /** Call it when an object of the class is made on the page. */
  include(stored: StoredClass, page: PageId): void {
    const { generation } = this.objects.client;
    if (this.generation !== generation) this.lastPages.clear();
    this.generation = generation;
    if (this.lastPages.get(stored) === page) return;
    this.pagesOf(stored).add(page);
    this.lastPages.set(stored, page);
  }

  /** Call it when an object of the class has left the page. */
  review(stored: StoredClass, id: PageId): void {
    const page = this.tryPage(id);
    for (let slot = page ? page.slotCount - 1 : -1; slot >= 0; slot--) {
      if (page!.isHome(slot) && (page!.tag(slot) & MAX_CLASS_ID) === stored.id) return;
    }
    this.pagesOf(stored).delete(id);
    this.lastPages.delete(stored);
  }

  /** As `after`, to the end. */
  *scan(classes: readonly StoredClass[], mark = Infinity): Generator<Row, undefined> {
    for (let row; (row = this.after(row, classes, mark));) yield row;
    return undefined;
  }

  /**
   * The first object, or the one after `last`, which need no longer exist. It goes by class, page and
   * slot, and holds nothing between steps, so it can continue in a later transaction. It leaves out
   * what is made after `mark`, so a loop that adds objects still ends.
   */
  after(last: Row | undefined, classes: readonly StoredClass[], mark: number): Row | undefined {
    const page = last && this.tryPage(last.page);
    const neighbour = page && this.firstOn(page, last.slot + 1, last.classId, mark);
    if (neighbour) return neighbour;
    const first = last ? classes.findIndex(({ id }) => id === last.classId) : 0;
    for (let i = first; i < classes.length; i++) {
      const pages = this.pagesOf(classes[i]);
      const start = last && i === first ? last : { page: NO_PAGE, slot: 0 };
      // A page that seems to have gone is passed over only if the extent agrees.
      let id = pages.after(start === last && !page ? start.page - 1 : start.page);
      for (; id !== undefined; id = pages.after(id)) {
        const slot = id === start.page ? start.slot + 1 : 0;
        const row = this.firstOn(this.listedPage(id, classes[i]), slot, classes[i].id, mark);
        if (row) return row;
      }
    }
    return undefined;
  }

  /** As `scan`, a page at a time, for work that ends within its transaction. It stops if `visit` is true. */
  some(stored: StoredClass, visit: (row: Row) => boolean): boolean {
    const pages = this.pagesOf(stored);
    for (let last = NO_PAGE, ids; (ids = pages.following(last, PAGES_AT_A_TIME)).length > 0;) {
      for (const id of ids) {
        // A visitor that deletes may have emptied it.
        const page = this.tryPage((last = id)) ?? (pages.has(id) && this.listedPage(id, stored));
        if (page && rowsOn(page, stored.id).some(visit)) return true;
      }
    }
    return false;
  }

  /** Of a page in the class's extent. */
  rowsAt(stored: StoredClass, page: PageId): Row[] {
    return rowsOn(this.listedPage(page, stored), stored.id);
  }

  /** About how many objects the class has, by a few of its pages. */
  estimate(stored: StoredClass): number {
    const pages = this.pagesOf(stored);
    return this.objects.client.optimism.glance(() => {
      const sample = pages.spread(SAMPLED_PAGES, 0);
      let count = 0;
      // One that the transaction has emptied may still be listed.
      for (const id of sample)
        count += this.tryPage(id)?.homesTagged(stored.id, MAX_CLASS_ID).length ?? 0;
      return count && (count * pages.size) / sample.length;
    });
  }

  /** It reads the tags on each page of the extent. */
  count(stored: StoredClass): number {
    let count = 0;
    for (const id of this.pagesOf(stored).toArray()) count += this.countOn(id, stored);
    return count;
  }

  pagesOf(stored: StoredClass): PageSet {
    return new PageSet(this.objects, stored.extent);
  }

  private countOn(id: PageId, stored: StoredClass): number {
    return this.listedPage(id, stored).homesTagged(stored.id, MAX_CLASS_ID).length;
  }

  private tryPage(id: PageId): SlottedPage | undefined {
    const page = SlottedPage.tryFetch(this.objects.client, id);
    return page?.file === this.file ? page : undefined;
  }

  /** To pass over it would make its objects, and all that only they keep, seem not to be there. */
  private listedPage(id: PageId, { name }: StoredClass): SlottedPage {
    const page = this.tryPage(id);
    if (page) return page;
    const { client } = this.objects;
    const problem = `page ${id} should hold objects of ${name}, and does not`;
    throw client.fail(corrupt(client.service.location, problem));
  }

  private firstOn(page: SlottedPage, from: number, classId: number, mark: number): Row | undefined {
    for (let slot = from; slot < page.slotCount; slot++) {
      if (!page.isHome(slot) || (page.tag(slot) & MAX_CLASS_ID) !== classId) continue;
      const stamp = page.stamp(slot);
      if (!this.objects.client.stamps.isNewerThan(stamp, mark))
        return toRow({ page: page.id, slot, stamp }, classId);
    }
    return undefined;
  }
}

function rowsOn(page: SlottedPage, classId: number): Row[] {
  const { id } = page;
  const slots = page.homesTagged(classId, MAX_CLASS_ID);
  return slots.map((slot) => ({ page: id, slot, stamp: page.stamp(slot), classId }));
}
