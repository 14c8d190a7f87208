import { viewOf } from '../../base/bytes.js';
import type { PageClient } from '../../client/page-client.js';
import { NO_PAGE } from '../../page/page.js';
import { Family, type HeaderObjects } from './family.js';
import { deleteBytes } from './tree-delete.js';
import { insertBytes, type Insertion } from './tree-insert.js';
import {
  decodeRoot,
  encodeRoot,
  familyOf,
  LEAF_DATA_AT,
  sizeOfRoot,
  TreePages,
  type Entry,
} from './tree-pages.js';

export const EMPTY_ROOT = encodeRoot({ height: 1, entries: [] }, NO_PAGE);

/** Where a large object's pages are, and its family if it has one. */
interface Surroundings extends HeaderObjects {
  readonly client: PageClient;
  readonly fanout: number;
  readonly insertion: Insertion;
}

/** A large object, by way of a copy of its root. After a change, the caller stores the new `root`. */
export class LargeObject {
  constructor(
    private readonly objects: Surroundings,
    public root: Uint8Array,
  ) {}

  get size(): number {
    return sizeOfRoot(viewOf(this.root));
  }

  read(start: number, length: number): Uint8Array {
    const pages = new TreePages(this.objects.client, this.objects.fanout);
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length;) {
      const leaf = pages.findLeaf(viewOf(this.root), 0, start + done);
      const count = Math.min(length - done, leaf.size - leaf.offset);
      const at = LEAF_DATA_AT + leaf.offset;
      bytes.set(pages.leaf(leaf.page).bytes.subarray(at, at + count), done);
      done += count;
    }
    return bytes;
  }

  /** It leaves `root` as it is, unless the object shares pages. */
  write(start: number, data: Uint8Array): void {
    const pages = this.pages();
    if (pages.family) {
      const { height, entries } = decodeRoot(this.root);
      const owned = ownRange(pages, entries, height, start, start + data.length);
      this.root = encodeRoot({ height, entries: owned }, familyOf(this.root));
    }
    for (let done = 0; done < data.length;) {
      const leaf = pages.findLeaf(viewOf(this.root), 0, start + done);
      const piece = data.subarray(done, (done += leaf.size - leaf.offset));
      pages.client.write(pages.leaf(leaf.page), LEAF_DATA_AT + leaf.offset, piece);
    }
  }

  splice(start: number, deleteCount: number, data: Uint8Array): void {
    const pages = this.pages();
    let root = decodeRoot(this.root);
    if (deleteCount > 0) root = deleteBytes(pages, root, start, start + deleteCount);
    this.root = encodeRoot(
      insertBytes(pages, root, start, data, this.objects.insertion),
      familyOf(this.root),
    );
  }

  /** Makes `root` good for one more object, which shares all its pages. */
  share(): void {
    const family = this.pages().family ?? Family.create(this.objects);
    const root = decodeRoot(this.root);
    family.join(root.entries.map((entry) => entry.page));
    this.root = encodeRoot(root, family.id.page);
  }

  /** Frees the pages that no other version uses. */
  destroy(): void {
    const pages = this.pages();
    const { entries, height } = decodeRoot(this.root);
    pages.destroy(entries, height);
    pages.family?.leave();
  }

  private pages(): TreePages {
    const { objects } = this;
    const page = familyOf(this.root);
    const family = page === NO_PAGE ? undefined : new Family(objects, page);
    return new TreePages(objects.client, objects.fanout, family);
  }
}

/** Copies every shared page on the way to the range, and in it. */
function ownRange(
  pages: TreePages,
  entries: readonly Entry[],
  height: number,
  start: number,
  end: number,
): Entry[] {
  let next = 0;
  return entries.map((entry) => {
    const at = next;
    next += entry.size;
    if (at >= end || next <= start) return entry;
    const owned = pages.own(entry, height);
    if (height === 1) return owned;
    const children = ownRange(pages, pages.readNode(owned.page), height - 1, start - at, end - at);
    return pages.storeNodes(children, height - 1, [owned])[0];
  });
}
