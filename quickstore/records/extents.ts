/** Finds a class's objects. Classes share pages, so its extent is the set of pages that hold one. */
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { Objects } from '../../core/storage/objects.js';
import { PageSet } from '../../core/storage/page-set.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import { MAX_CLASS_ID, type StoredClass } from '../schema/stored-schema.js';
import { toRow, type Row } from './row.js';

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
    const page = SlottedPage.tryFetch(this.objects.client, id);
    for (let slot = page?.file === this.file ? page.slotCount - 1 : -1; slot >= 0; slot--) {
      if (page!.isHome(slot) && (page!.tag(slot) & MAX_CLASS_ID) === stored.id) return;
    }
    this.pagesOf(stored).delete(id);
    this.lastPages.delete(stored);
  }

  /**
   * Goes by page number, and holds no frame between steps, so it can continue in a later
   * transaction. It leaves out what is made after `mark`, so a loop that adds objects still ends.
   */
  *scan(classes: readonly StoredClass[], mark = Infinity): Generator<Row, undefined> {
    const { objects } = this;
    for (const stored of classes) {
      const pages = this.pagesOf(stored);
      for (let page = pages.after(NO_PAGE); page !== undefined; page = pages.after(page)) {
        for (const id of objects.objectsOn(page, this.file)) {
          if ((id.tag & MAX_CLASS_ID) !== stored.id) continue;
          if (objects.client.stamps.isNewerThan(id.stamp, mark) || !objects.exists(id)) continue;
          yield toRow(id, stored.id);
        }
      }
    }
    return undefined;
  }

  pagesOf(stored: StoredClass): PageSet {
    return new PageSet(this.objects, stored.extent);
  }
}
