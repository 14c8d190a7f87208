/** Finds a class's objects. Classes share pages, so its extent is the set of pages that hold one. */
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import { PageSet } from '../../core/storage/page-set.js';
import { MAX_CLASS_ID, type StoredClass } from '../schema/stored-schema.js';
import type { MappedClass } from './catalog.js';
import type { Heap } from './heap.js';

export class Extents {
  /** For each class, a page that is known to be in its extent. */
  private readonly lastPages = new Map<StoredClass, PageId>();
  private generation = -1;

  constructor(private readonly heap: Heap) {}

  /** Call it when an object of the class is made on the page. */
  include(stored: StoredClass, page: PageId): void {
    if (this.generation !== this.heap.client.generation) this.lastPages.clear();
    this.generation = this.heap.client.generation;
    if (this.lastPages.get(stored) === page) return;
    this.pagesOf(stored).add(page);
    this.lastPages.set(stored, page);
  }

  /**
   * Goes by page number, and holds no frame between steps, so it can continue in a later
   * transaction. It leaves out what is made after `mark`, so a loop that adds objects still ends.
   */
  *scan(root: MappedClass, mark: number): Generator<object, undefined> {
    const { transactions, objects, client, catalog, file } = this.heap;
    for (const stored of catalog.family(root.stored)) {
      for (let page: PageId | undefined = NO_PAGE; ;) {
        transactions.ensureReading();
        page = this.pagesOf(stored).after(page);
        if (page === undefined) break;
        for (const id of objects.objectsOn(page, file)) {
          if ((id.tag & MAX_CLASS_ID) !== stored.id) continue;
          if (client.stamps.isNewerThan(id.stamp, mark)) continue;
          transactions.ensureReading();
          if (objects.exists(id)) yield this.heap.objectAt(id, stored.id);
        }
      }
    }
    return undefined;
  }

  private pagesOf(stored: StoredClass): PageSet {
    return new PageSet(this.heap.objects, stored.extent);
  }
}
