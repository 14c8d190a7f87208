import { decodeRoot, LEAF_BYTES, sizeOf, type Entry } from '../large/tree-pages.js';
import type { ObjectId } from '../object-id.js';
import type { Inspection } from './inspection.js';

/** Checks a large object: its counts, its heights, and that every page is at least half full. */
export function checkTree(inspection: Inspection, id: ObjectId, record: Uint8Array): void {
  const { tree } = inspection.storage.objects;
  const root = decodeRoot(record);
  const hasOneLeaf = root.height === 1 && root.entries.length === 1;

  const check = ({ page, size }: Entry, height: number): void => {
    const problem = (message: string): void => inspection.problem(id, `page ${page} ${message}`);
    if (!inspection.claim(page, id)) return;
    if (height === 1) {
      tree.leaf(page);
      if (size > LEAF_BYTES || size < (hasOneLeaf ? 1 : LEAF_BYTES >>> 1)) {
        problem(`is a leaf of ${size} bytes`);
      }
      return;
    }
    const children = tree.readNode(page);
    if (tree.heightOf(page) !== height - 1) return problem('is at the wrong height in its tree');
    if (sizeOf(children) !== size) problem(`has ${sizeOf(children)} bytes beneath it, not ${size}`);
    if (children.length < tree.fanout >>> 1) problem(`is a node of ${children.length} entries`);
    for (const child of children) check(child, height - 1);
  };

  if (root.height < 1 || root.entries.length < (root.height > 1 ? 2 : 1)) {
    return inspection.problem(id, 'the root of its tree is malformed');
  }
  for (const entry of root.entries) inspection.guard(id, () => check(entry, root.height));
}
