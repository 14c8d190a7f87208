/** Files: collections of objects. A file's header page holds one object, the set of its pages. */
import { FIRST_CLIENT_PAGE, type PageId } from '../page/page.js';
import { LargeObject } from './large/large-object.js';
import type { ObjectId } from './object-id.js';
import type { Objects } from './objects.js';
import { HeaderTag } from './page-kind.js';
import { PageSet } from './page-set.js';
import { RecordFlag, SlottedPage } from './slotted-page.js';

export const DIRECTORY_PAGE = FIRST_CLIENT_PAGE;

export class Files {
  constructor(readonly objects: Objects) {}

  get directory(): PageSet {
    return this.pagesOf(DIRECTORY_PAGE);
  }

  /** Makes a header, of a file unless the tag says otherwise, and lists it in the directory. */
  create(tag: HeaderTag = HeaderTag.file): ObjectId {
    const header = this.objects.createAlone(tag);
    this.directory.add(header.page);
    return header;
  }

  pagesOf(file: PageId): PageSet {
    return this.objects.pagesOf(file);
  }

  /**
   * Visits objects at their homes, which never move, so each is visited once however it grows.
   * Those destroyed before their turn are left out, and so are those made after `mark`.
   */
  *scan(
    header: ObjectId,
    reverse: boolean,
    mark: number,
    first?: ObjectId,
  ): Generator<ObjectId, undefined> {
    const { objects } = this;
    const pages = new PageSet(objects, header);
    const isPassed = ({ page, slot }: ObjectId): boolean =>
      page === first?.page && (reverse ? slot > first.slot : slot < first.slot);
    let page = first?.page ?? (reverse ? pages.before(Infinity) : pages.after(0));
    while (page !== undefined) {
      const ids = objects.objectsOn(page, header.page).filter((id) => !isPassed(id));
      for (const id of reverse ? ids.reverse() : ids) {
        if (!objects.client.stamps.isNewerThan(id.stamp, mark) && objects.exists(id)) yield id;
      }
      page = reverse ? pages.before(page) : pages.after(page);
    }
    return undefined;
  }

  /** Frees a file and all that is in it. */
  destroy(file: PageId): void {
    const { objects } = this;
    for (const id of this.pagesOf(file).toArray()) {
      const page = new SlottedPage(objects.client, objects.client.fetch(id));
      const roots: Uint8Array[] = [];
      for (let slot = 0; slot < page.slotCount; slot++) {
        if (page.flags(slot) & RecordFlag.large) roots.push(page.data(slot).slice());
      }
      objects.client.free(id);
      for (const root of roots) new LargeObject(objects, root).destroy();
    }
    this.destroyHeader(file);
  }

  destroyHeader(page: PageId): void {
    this.objects.destroy(this.objects.soleObjectOn(page));
    this.directory.delete(page);
  }
}
