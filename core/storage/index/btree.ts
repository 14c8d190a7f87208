/**
 * A B+ tree that keeps a set of byte strings in order. It knows nothing of keys and values.
 *
 * Invariants:
 *  1. No leaf is empty, and an empty tree has no page.
 *  2. A separator is above every entry to its left, and no higher than any to its right.
 *  3. Each overflow object belongs to exactly one cell.
 */
import { NO_PAGE, type PageId } from '../../page/page.js';
import type { Cells } from './cells.js';
import { commonPrefixLength } from './keys.js';
import { branchItem, Node, NODE_ROOM_BYTES, NodeImage, roomFor, splitBranchItem } from './node.js';

/** A node this empty is merged with a neighbour, if the two leave a tenth of a page free. */
const UNDERFULL_BYTES = 0.4 * NODE_ROOM_BYTES;
const MERGED_BYTES = 0.9 * NODE_ROOM_BYTES;

export interface Position {
  readonly leaf: Node;
  readonly index: number;
}

/** From `low`, up to but not including `high`. Either may be open. */
export interface Span {
  readonly low?: Uint8Array;
  readonly high?: Uint8Array;
}

/** The shortest string that is above `left`, and no higher than `right`. */
export function separatorBetween(left: Uint8Array, right: Uint8Array): Uint8Array {
  return right.subarray(0, commonPrefixLength(left, right) + 1);
}

export class BTree {
  /** Whether entries are coming in rising order, so that a page which is left behind may as well be full. */
  isInRun = false;

  constructor(
    private readonly cells: Cells,
    /** It may change, and the caller then stores it. */
    public root: PageId,
  ) {}

  /** The first entry of the span, or with `reverse` the last. */
  seek(span: Span, reverse: boolean): Position | undefined {
    return this.root === NO_PAGE ? undefined : this.seekUnder(this.node(this.root), span, reverse);
  }

  /** How many entries the span has. It reads the leaves' headers, and not their entries. */
  count({ low, high }: Span, page = this.root): number {
    if (page === NO_PAGE) return 0;
    const node = this.node(page);
    const first = low ? node.rank(low, node.height > 0) : 0;
    const last = high ? node.rank(high, false) : node.count;
    if (node.height === 0) return Math.max(0, last - first);
    let count = 0;
    for (let i = first; i <= last; i++) {
      const edges = { low: i === first ? low : undefined, high: i === last ? high : undefined };
      count += this.count(edges, node.child(i));
    }
    return count;
  }

  /** About how many entries the span has. It reads the pages at its two ends, and one way down between them. */
  estimate({ low, high }: Span, page = this.root): number {
    if (page === NO_PAGE) return 0;
    const node = this.node(page);
    const first = low ? node.rank(low, node.height > 0) : 0;
    const last = high ? node.rank(high, false) : node.count;
    if (node.height === 0 || last < first) return Math.max(0, last - first);
    if (first === last) return this.estimate({ low, high }, node.child(first));
    const ends =
      this.estimate({ low }, node.child(first)) + this.estimate({ high }, node.child(last));
    const between = last - first - 1;
    return between > 0 ? ends + between * this.guessSize(node.child(first + 1)) : ends;
  }

  /** False if it was there already. */
  insert(entry: Uint8Array): boolean {
    const { client } = this.cells.objects;
    if (this.root === NO_PAGE) this.root = NodeImage.of(0, NO_PAGE, []).store(client);
    const root = this.node(this.root);
    const outcome = this.insertUnder(root, entry, true);
    if (typeof outcome === 'boolean') return outcome;
    this.root = NodeImage.of(root.height + 1, root.page, [outcome]).store(client);
    return true;
  }

  /** False if it was not there. */
  remove(entry: Uint8Array): boolean {
    if (this.root === NO_PAGE) return false;
    let root = this.node(this.root);
    if (!this.removeUnder(root, entry)) return false;
    while (root.count === 0) {
      this.root = root.child(0);
      this.cells.objects.client.free(root.page);
      if (this.root === NO_PAGE) break;
      root = this.node(this.root);
    }
    return true;
  }

  /** Every entry. The tree must not change meanwhile. */
  *entries(page = this.root): Iterable<Uint8Array> {
    if (page === NO_PAGE) return;
    const node = this.node(page);
    if (node.height === 0) for (const cell of node.items()) yield this.cells.read(cell);
    else for (let i = 0; i <= node.count; i++) yield* this.entries(node.child(i));
  }

  /** Frees every page; and the overflow objects, unless their whole file is going too. */
  destroy(withOverflow: boolean, page = this.root): void {
    if (page === NO_PAGE) return;
    const node = this.node(page);
    if (withOverflow) for (const item of node.items()) this.cells.destroy(item);
    for (let i = 0; node.height > 0 && i <= node.count; i++)
      this.destroy(withOverflow, node.child(i));
    this.cells.objects.client.free(page);
  }

  private node(page: PageId): Node {
    return new Node(this.cells, page);
  }

  private guessSize(page: PageId): number {
    const node = this.node(page);
    return node.height === 0 ? node.count : (node.count + 1) * this.guessSize(node.child(0));
  }

  private seekUnder(node: Node, span: Span, reverse: boolean): Position | undefined {
    const first = span.low ? node.rank(span.low, node.height > 0) : 0;
    const { high } = span;
    if (node.height === 0) {
      const index = reverse ? (high ? node.rank(high, false) : node.count) - 1 : first;
      const isInside = reverse
        ? index >= first
        : index < node.count && !(high && node.compare(index, high) >= 0);
      return isInside ? { leaf: node, index } : undefined;
    }
    const nearest = reverse ? undefined : this.seekUnder(this.node(node.child(first)), span, false);
    if (nearest) return nearest;
    // Only the child at the near edge of the span can turn out to have nothing in it.
    const end = high ? node.rank(high, false) : node.count;
    for (let i = reverse ? 0 : 1; i <= end - first; i++) {
      const child = this.node(node.child(reverse ? end - i : first + i));
      const found = this.seekUnder(child, span, reverse);
      if (found) return found;
    }
    return undefined;
  }

  /** Returns whether it was inserted; or, if the node split, the item for its new right half. */
  private insertUnder(node: Node, entry: Uint8Array, isRightmost: boolean): boolean | Uint8Array {
    const index = node.rank(entry, true);
    const isAtEnd = isRightmost && index === node.count;
    let item: boolean | Uint8Array;
    if (node.height > 0) item = this.insertUnder(this.node(node.child(index)), entry, isAtEnd);
    else item = (index === 0 || node.compare(index - 1, entry) !== 0) && this.cells.create(entry);
    if (typeof item === 'boolean') return item;
    if (node.tryInsert(index, item)) return true;
    const isAppended = isAtEnd || (this.isInRun && index === node.count);
    if (isAppended && node.height === 0) return this.newLeaf(node.cell(index - 1), [item]);
    return this.split(node, node.items().toSpliced(index, 0, item), isAppended, index);
  }

  /** In the middle; but entries that arrive in rising order leave full pages behind them. */
  private split(
    node: Node,
    items: readonly Uint8Array[],
    isAtEnd: boolean,
    index: number,
  ): Uint8Array {
    const { cells } = this;
    let cut = items.length - 1;
    if (!isAtEnd) {
      let rest = items.reduce((sum, item) => sum + roomFor(item), 0) / 2;
      cut = items.findIndex((item) => (rest -= roomFor(item)) < 0);
      if (this.isInRun) cut = Math.max(cut, index);
    }
    node.rewrite(node.child(0), items.slice(0, cut));
    if (node.height > 0) {
      const { cell, child } = splitBranchItem(items[cut]);
      const right = NodeImage.of(node.height, child, items.slice(cut + 1));
      return branchItem(cell, right.store(cells.objects.client));
    }
    return this.newLeaf(items[cut - 1], items.slice(cut));
  }

  /** Returns the parent's item for it. `before` is the last cell of the leaf to its left. */
  private newLeaf(before: Uint8Array, items: readonly Uint8Array[]): Uint8Array {
    const { cells } = this;
    const separator = cells.create(separatorBetween(cells.read(before), cells.read(items[0])));
    return branchItem(separator, NodeImage.of(0, NO_PAGE, items).store(cells.objects.client));
  }

  /** A branch that loses its last child is left with no cells and no first child, like a leaf. */
  private removeUnder(node: Node, entry: Uint8Array): boolean {
    const index = node.rank(entry, true);
    if (node.height === 0) {
      if (index === 0 || node.compare(index - 1, entry) !== 0) return false;
      this.removeCell(node, index - 1);
      return true;
    }
    const child = this.node(node.child(index));
    if (!this.removeUnder(child, entry)) return false;
    if (child.count === 0 && child.child(0) === NO_PAGE) this.dropChild(node, index);
    else if (child.usedBytes < UNDERFULL_BYTES)
      void (this.tryMerge(node, index - 1) || this.tryMerge(node, index));
    return true;
  }

  private removeCell(node: Node, index: number): void {
    const cell = node.overflows(index) ? node.cell(index) : undefined;
    node.remove(index);
    if (cell) this.cells.destroy(cell);
  }

  private dropChild(parent: Node, index: number): void {
    this.cells.objects.client.free(parent.child(index));
    if (index === 0) parent.rewrite(parent.count > 0 ? parent.child(1) : NO_PAGE, parent.items());
    if (parent.count > 0) this.removeCell(parent, Math.max(0, index - 1));
  }

  /** Merges the children on either side of a separator, if there is one and they fit. */
  private tryMerge(parent: Node, index: number): boolean {
    if (index < 0 || index >= parent.count) return false;
    const left = this.node(parent.child(index));
    const right = this.node(parent.child(index + 1));
    const between = left.height > 0 ? [branchItem(parent.cell(index), right.child(0))] : [];
    const betweenBytes = between.length > 0 ? roomFor(between[0]) : 0;
    if (left.usedBytes + betweenBytes + right.usedBytes > MERGED_BYTES) return false;
    left.rewrite(left.child(0), [...left.items(), ...between, ...right.items()]);
    this.cells.objects.client.free(right.page);
    if (left.height > 0) parent.remove(index);
    else this.removeCell(parent, index);
    return true;
  }
}
