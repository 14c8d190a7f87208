/** The common edit of a large object: one that stays in one leaf, and so changes no page's parent. */
import { getUint64, setUint64 } from '../../base/bytes.js';
import type { Frame } from '../../client/frame.js';
import {
  ENTRY_SIZE_AT,
  LEAF_BYTES,
  LEAF_DATA_AT,
  type Step,
  type TreePages,
} from './tree-pages.js';

/**
 * Makes the splice in place and returns true, if it is such an edit. Unlike the general way, it
 * decodes no node. The object must share no page.
 */
export function trySpliceInLeaf(
  pages: TreePages,
  root: { frame: Frame; at: number },
  start: number,
  deleteCount: number,
  data: Uint8Array,
): boolean {
  const { client } = pages;
  // An insertion between two leaves goes at the end of the first.
  const back = deleteCount === 0 && start > 0 ? 1 : 0;
  const path: Step[] = [];
  const rootPage = root.frame.page;
  const leaf = pages.findLeaf(root.frame.view, root.at, start - back, path);
  const from = LEAF_DATA_AT + leaf.offset + back;
  const end = LEAF_DATA_AT + leaf.size;
  const growth = data.length - deleteCount;
  const size = leaf.size + growth;
  if (from + deleteCount > end || size > LEAF_BYTES || size <= LEAF_BYTES / 2) return false;

  const frame = pages.leaf(leaf.page);
  if (from < end + growth) {
    client.announce(frame, from, end + growth);
    frame.bytes.copyWithin(from + data.length, from + deleteCount, end);
    frame.bytes.set(data, from);
  }
  for (const { page = rootPage, at } of path) {
    const node = client.fetch(page);
    const sizeAt = at + ENTRY_SIZE_AT;
    client.announce(node, sizeAt, sizeAt + 8);
    setUint64(node.view, sizeAt, getUint64(node.view, sizeAt) + growth);
    node.invalidate();
  }
  return true;
}
