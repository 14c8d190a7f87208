/** Finds where two states of one object can differ, by their leaves alone. So an edit of a huge object costs little to find. */
import type { PageId } from '../../page/page.js';
import type { ObjectId } from '../object-id.js';
import type { Objects } from '../objects.js';
import { decodeRoot, sizeOf, TreePages, type Entry } from './tree-pages.js';

/** A range of the old state, and what has taken its place in the new. */
export interface Hunk {
  readonly oldStart: number;
  readonly oldEnd: number;
  readonly start: number;
  readonly end: number;
}

/** In order. All between them is the same in both. Undefined unless the object is large in both. */
export function differingRanges(
  before: Objects,
  after: Objects,
  id: ObjectId,
  hasChanged: (page: PageId) => boolean,
): Hunk[] | undefined {
  if (!before.locate(id).isLarge || !after.locate(id).isLarge) return undefined;
  const [old, now] = [leavesOf(before, id), leavesOf(after, id)];
  let positions: Map<PageId, number> | undefined;
  const hunks: Hunk[] = [];
  let [next, oldStart, start, end] = [0, 0, 0, 0];
  const close = (oldEnd: number): void => {
    if (oldEnd > oldStart || end > start) hunks.push({ oldStart, oldEnd, start, end });
  };
  for (const { page, size } of now) {
    const position = hasChanged(page)
      ? undefined
      : old[next]?.page === page
        ? next
        : old[next + 1]?.page === page
          ? next + 1
          : (positions ??= new Map(old.map((leaf, index) => [leaf.page, index]))).get(page);
    if (position === undefined || old[position].size !== size) {
      end += size;
      continue;
    }
    let oldEnd = oldStart;
    while (next < position) oldEnd += old[next++].size;
    close(oldEnd);
    next++;
    oldStart = oldEnd + size;
    start = end += size;
  }
  close(oldStart + sizeOf(old.slice(next)));
  return hunks;
}

function leavesOf(objects: Objects, id: ObjectId): readonly Entry[] {
  const pages = new TreePages(objects.client, objects.fanout);
  const root = decodeRoot(objects.record(id).data);
  let { entries } = root;
  for (let { height } = root; height > 1; height--)
    entries = ([] as Entry[]).concat(...entries.map(({ page }) => pages.readNode(page)));
  return entries;
}
