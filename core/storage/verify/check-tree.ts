/** Checks large objects: counts, heights, fullness, and how many parents each shared page has. */
import { NO_PAGE, type PageId } from '../../page/page.js';
import { Family } from '../large/family.js';
import {
  decodeRoot,
  familyOf,
  LEAF_BYTES,
  sizeOf,
  TreePages,
  type Entry,
} from '../large/tree-pages.js';
import type { ObjectId } from '../object-id.js';
import type { Inspection } from './inspection.js';

/** For each page that a family lists: how many parents it should have, and how many were found. */
type Tally = Map<PageId, { expected: number; found: number }>;

export class TreeCheck {
  private readonly families = new Map<PageId, Tally>();

  /** `checkHeader` checks a page that holds one object. */
  constructor(
    private readonly inspection: Inspection,
    private readonly checkHeader: (page: PageId) => void,
  ) {}

  check(id: ObjectId, record: Uint8Array): void {
    const { inspection } = this;
    const { client, fanout } = inspection.storage.objects;
    const tree = new TreePages(client, fanout);
    const root = decodeRoot(record);
    const hasOneLeaf = root.height === 1 && root.entries.length === 1;
    const tally = this.tallyOf(familyOf(record));

    const checkEntry = ({ page, size }: Entry, height: number): void => {
      const problem = (message: string): void => inspection.problem(id, `page ${page} ${message}`);
      const shared = tally?.get(page);
      const isFirstVisit = !shared || ++shared.found === 1;
      if (isFirstVisit && !inspection.claim(page, id)) return;
      if (height === 1) {
        tree.leaf(page);
        if (size > LEAF_BYTES || size < (hasOneLeaf ? 1 : LEAF_BYTES >>> 1)) {
          problem(`is a leaf of ${size} bytes`);
        }
        return;
      }
      const children = tree.readNode(page);
      if (tree.heightOf(page) !== height - 1) return problem('is at the wrong height in its tree');
      if (sizeOf(children) !== size)
        problem(`has ${sizeOf(children)} bytes beneath it, not ${size}`);
      if (children.length < fanout >>> 1) problem(`is a node of ${children.length} entries`);
      if (isFirstVisit) for (const child of children) checkEntry(child, height - 1);
    };

    if (root.height < 1 || root.entries.length < (root.height > 1 ? 2 : 1)) {
      return inspection.problem(id, 'the root of its tree is malformed');
    }
    for (const entry of root.entries) inspection.guard(id, () => checkEntry(entry, root.height));
  }

  /** Call it once every tree has been checked. */
  checkSharing(): void {
    for (const [family, tally] of this.families) {
      for (const [page, { expected, found }] of tally) {
        if (found === expected) continue;
        const subject = page === NO_PAGE ? 'versions' : `parents of page ${page}`;
        this.inspection.problem(family, `it counts ${expected} ${subject}, and there are ${found}`);
      }
    }
  }

  private tallyOf(family: PageId): Tally | undefined {
    if (family === NO_PAGE) return undefined;
    let tally = this.families.get(family);
    if (!tally) {
      this.families.set(family, (tally = new Map() as Tally));
      this.checkHeader(family);
      tally.set(NO_PAGE, { expected: 0, found: 0 });
      for (const [page, count] of new Family(this.inspection.storage.objects, family).counts()) {
        tally.set(page, { expected: page === NO_PAGE ? count : count + 1, found: 0 });
      }
    }
    tally.get(NO_PAGE)!.found++;
    return tally;
  }
}
