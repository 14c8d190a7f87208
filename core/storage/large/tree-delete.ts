/**
 * Deletion in two passes, from section 4.1.4 of the objects paper.
 *
 * The first pass cuts the range out. It drops whole subtrees unread, and leaves a raw edge of pages
 * that may be less than half full. The second goes down that edge alone, and merges or evens out
 * each such page with a neighbour.
 */
import { concat } from '../../base/bytes.js';
import type { PageId } from '../../page/page.js';
import {
  evenShares,
  LEAF_BYTES,
  LEAF_DATA_AT,
  type Entry,
  type Root,
  type TreePages,
} from './tree-pages.js';

export function deleteBytes(pages: TreePages, root: Root, start: number, end: number): Root {
  const deletion = new Deletion(pages);
  let { height } = root;
  let entries = deletion.mend(deletion.cut(root.entries, height, start, end), height);
  while (height > 1 && entries.length === 1) {
    const only = pages.own(entries[0], height).page;
    entries = pages.readNode(only);
    pages.client.free(only);
    height--;
  }
  return { height: entries.length === 0 ? 1 : height, entries };
}

class Deletion {
  /** The pages on the cut path that have not been found sound yet. */
  private readonly edge = new Set<PageId>();

  constructor(private readonly pages: TreePages) {}

  cut(entries: readonly Entry[], height: number, start: number, end: number): Entry[] {
    const kept: Entry[] = [];
    const dropped: Entry[] = [];
    let at = 0;
    for (const entry of entries) {
      const from = Math.max(start - at, 0);
      const to = Math.min(end - at, entry.size);
      at += entry.size;
      if (from >= to) {
        kept.push(entry);
      } else if (to - from === entry.size) {
        dropped.push(entry);
      } else {
        const rest = this.cutInside(entry, height, from, to);
        this.edge.add(rest.page);
        kept.push(rest);
      }
    }
    this.pages.destroy(dropped, height);
    return kept;
  }

  /** An only child is left as it is, on the edge: it gains siblings when its parent is merged. */
  mend(oldEntries: readonly Entry[], height: number): Entry[] {
    const entries = [...oldEntries];
    for (let index = 0; index < entries.length; index++) {
      if (!this.edge.has(entries[index].page)) continue;
      if (this.mendBelow(entries[index], height)) {
        this.edge.delete(entries[index].page);
      } else if (entries.length > 1) {
        const first = emptierPair(entries, index);
        const joined = this.join(entries.slice(first, first + 2), height);
        entries.splice(first, 2, ...joined);
        for (const { page } of joined) this.edge.add(page);
        index = first - 1;
      }
    }
    return entries;
  }

  private cutInside(original: Entry, height: number, from: number, to: number): Entry {
    const { pages } = this;
    // Cutting the end off a leaf changes only its parent.
    if (height === 1 && to === original.size) return { page: original.page, size: from };
    const entry = pages.own(original, height);
    if (height > 1) {
      const children = this.cut(pages.readNode(entry.page), height - 1, from, to);
      return pages.storeNodes(children, height - 1, [entry])[0];
    }
    const tail = pages.readLeaf(entry, to);
    pages.client.write(pages.leaf(entry.page), LEAF_DATA_AT + from, tail);
    return { page: entry.page, size: entry.size - (to - from) };
  }

  /** Mends the entry's children, and says whether it is itself at least half full. */
  private mendBelow(entry: Entry, height: number): boolean {
    if (height === 1) return entry.size >= LEAF_BYTES >>> 1;
    const children = this.mend(this.pages.readNode(entry.page), height - 1);
    this.pages.storeNodes(children, height - 1, [entry]);
    return children.length >= this.pages.fanout >>> 1;
  }

  /** Two neighbours become one, or two of even size. */
  private join(neighbours: readonly Entry[], height: number): Entry[] {
    const { pages } = this;
    const pair = neighbours.map((entry) => pages.own(entry, height));
    // A page that is freed here may be reused at once, for something that is not on the edge.
    for (const { page } of neighbours) this.edge.delete(page);
    if (height === 1) {
      const bytes = concat(...pair.map((entry) => pages.readLeaf(entry)));
      return pages.storeLeaves([bytes], evenShares(bytes.length, LEAF_BYTES), pair);
    }
    const children = pair.flatMap((entry) => pages.readNode(entry.page));
    return pages.storeNodes(this.mend(children, height - 1), height - 1, pair);
  }
}

/** The first of the two entries made by `index` and its emptier neighbour, the likelier to merge. */
function emptierPair(entries: readonly Entry[], index: number): number {
  const sizeAt = (at: number): number => entries[at]?.size ?? Infinity;
  return sizeAt(index - 1) <= sizeAt(index + 1) ? index - 1 : index;
}
