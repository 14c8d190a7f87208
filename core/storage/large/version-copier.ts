/** Copies large objects into another store, where the versions of one share pages just as they did. */
import { NO_PAGE, PAGE_HEADER_BYTES, type PageId } from '../../page/page.js';
import type { ObjectId } from '../object-id.js';
import type { Objects } from '../objects.js';
import { RecordFlag } from '../slotted-page.js';
import { Family } from './family.js';
import { decodeRoot, encodeRoot, familyOf, TreePages, type Entry } from './tree-pages.js';

interface Copy {
  readonly family: Family;
  /** For each page that has several parents, its copy; NO_PAGE until there is one. */
  readonly shared: Map<PageId, PageId>;
}

export function hasVersions(objects: Objects, id: ObjectId): boolean {
  const { page, slot, isLarge } = objects.locate(id);
  return isLarge && familyOf(page.frame.bytes, page.dataAt(slot)) !== NO_PAGE;
}

export class VersionCopier {
  private readonly copies = new Map<PageId, Copy>();
  private readonly source: TreePages;
  private readonly target: TreePages;

  constructor(
    private readonly from: Objects,
    private readonly to: Objects,
  ) {
    this.source = new TreePages(from.client, from.fanout);
    this.target = new TreePages(to.client, to.fanout);
  }

  /** The object has versions. */
  copy(id: ObjectId, file: PageId, near: PageId): ObjectId {
    const { tag, data } = this.from.record(id);
    const copy = this.join(familyOf(data));
    const { height, entries } = decodeRoot(data);
    const root = { height, entries: this.copyEntries(entries, height, copy) };
    const record = { tag, flags: RecordFlag.large, data: encodeRoot(root, copy.family.id.page) };
    return this.to.insert(file, record, near);
  }

  private join(oldFamily: PageId): Copy {
    let copy = this.copies.get(oldFamily);
    copy?.family.join([]);
    if (!copy) {
      const pages = new Family(this.from, oldFamily).counts().keys();
      const shared = new Map(Array.from(pages, (page) => [page, NO_PAGE]));
      this.copies.set(oldFamily, (copy = { family: Family.create(this.to), shared }));
    }
    return copy;
  }

  private copyEntries(entries: readonly Entry[], height: number, copy: Copy): Entry[] {
    const metAgain: PageId[] = [];
    const copied = entries.map(({ page: old, size }) => {
      let page = copy.shared.get(old);
      if (page) metAgain.push(page);
      else page = height === 1 ? this.copyLeaf(old) : this.copyNode(old, height - 1, copy);
      if (copy.shared.has(old)) copy.shared.set(old, page);
      return { page, size };
    });
    copy.family.share(metAgain);
    return copied;
  }

  /** All of it, as each version has its own idea of where the leaf ends. */
  private copyLeaf(page: PageId): PageId {
    const frame = this.to.client.allocate();
    frame.bytes.set(this.source.leaf(page).bytes.subarray(PAGE_HEADER_BYTES), PAGE_HEADER_BYTES);
    return frame.page;
  }

  private copyNode(page: PageId, height: number, copy: Copy): PageId {
    const children = this.copyEntries(this.source.readNode(page), height, copy);
    return this.target.storeNodes(children, height, [])[0].page;
  }
}
