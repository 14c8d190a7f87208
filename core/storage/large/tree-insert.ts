/** Insert and append, from sections 4.1.2 and 4.1.3 of the objects paper. */
import { concat } from '../../base/bytes.js';
import {
  evenShares,
  LEAF_BYTES,
  LEAF_DATA_AT,
  sizeOf,
  type Entry,
  type Root,
  type TreePages,
} from './tree-pages.js';

/** A long insertion is made in pieces, which bounds the entries that a node gains at once. */
const PIECE_BYTES = 256 * LEAF_BYTES;

/**
 * What becomes of a leaf that overflows. `basic` always splits it. `improved` first tries to share with a
 * neighbour, which keeps leaves fuller. Only the study of the paper uses `basic`.
 */
export type Insertion = 'basic' | 'improved';

export function insertBytes(
  pages: TreePages,
  root: Root,
  offset: number,
  data: Uint8Array,
  insertion: Insertion,
): Root {
  const way = offset === sizeOf(root.entries) ? 'append' : insertion;
  let { height, entries } = root;
  for (let done = 0; done < data.length; done += PIECE_BYTES) {
    const piece = data.subarray(done, done + PIECE_BYTES);
    entries = insertUnder(pages, entries, height, offset + done, piece, way);
    while (entries.length > pages.fanout) entries = pages.storeNodes(entries, height++, []);
  }
  return { height, entries };
}

/** Returns the node's new entries, which may be too many for one node. */
function insertUnder(
  pages: TreePages,
  entries: readonly Entry[],
  height: number,
  offset: number,
  data: Uint8Array,
  way: Insertion | 'append',
): Entry[] {
  if (entries.length === 0) return pages.storeLeaves([data], filledShares(data.length), []);
  let index = 0;
  while (offset > entries[index].size) offset -= entries[index++].size;
  const target = pages.own(entries[index], height);

  if (height > 1) {
    const children = pages.readNode(target.page);
    const grown = insertUnder(pages, children, height - 1, offset, data, way);
    return entries.toSpliced(index, 1, ...pages.storeNodes(grown, height - 1, [target]));
  }

  if (target.size + data.length <= LEAF_BYTES) {
    const shifted = concat(data, pages.readLeaf(target, offset));
    pages.client.write(pages.leaf(target.page), LEAF_DATA_AT + offset, shifted);
    return entries.with(index, { page: target.page, size: target.size + data.length });
  }

  const isAppend = way === 'append';
  let partner = isAppend ? leftWithRoom(entries, index) : index;
  if (way === 'improved') partner = helpfulNeighbour(entries, index, data);
  const first = Math.min(index, partner);
  const old = entries
    .slice(first, Math.max(index, partner) + 1)
    .map((entry, i) => (first + i === index ? target : pages.own(entry, 1)));
  const oldBytes = concat(...old.map((entry) => pages.readLeaf(entry)));
  const cut = offset + (partner < index ? entries[partner].size : 0);
  const parts = [oldBytes.subarray(0, cut), data, oldBytes.subarray(cut)];
  const total = oldBytes.length + data.length;
  const sizes = isAppend ? filledShares(total) : evenShares(total, LEAF_BYTES);
  return entries.toSpliced(first, old.length, ...pages.storeLeaves(parts, sizes, old));
}

/** The emptier neighbour, if sharing with it saves a leaf; else `index` itself. */
function helpfulNeighbour(entries: readonly Entry[], index: number, data: Uint8Array): number {
  const sizeAt = (at: number): number => entries[at]?.size ?? LEAF_BYTES;
  const neighbour = sizeAt(index - 1) <= sizeAt(index + 1) ? index - 1 : index + 1;
  const alone = sizeAt(index) + data.length;
  const leavesTogether = Math.ceil((alone + sizeAt(neighbour)) / LEAF_BYTES);
  return leavesTogether <= Math.ceil(alone / LEAF_BYTES) ? neighbour : index;
}

function leftWithRoom(entries: readonly Entry[], index: number): number {
  return index > 0 && entries[index - 1].size < LEAF_BYTES ? index - 1 : index;
}

/** Full leaves, but for the last two, which share what is left. */
function filledShares(total: number): number[] {
  const full = Math.max(0, Math.ceil(total / LEAF_BYTES) - 2);
  const rest = evenShares(total - full * LEAF_BYTES, LEAF_BYTES);
  return [...new Array<number>(full).fill(LEAF_BYTES), ...rest];
}
