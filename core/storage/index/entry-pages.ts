/**
 * The pages of an index: one B+ tree, or a linear hash table of them.
 *
 * In a hash table each entry starts with its hash, and each bucket is a B+ tree, nearly always of
 * one page. That tree takes the place of a chain of overflow pages, so a key with a million
 * duplicates costs a logarithm like any other.
 */
import { BufferGroup } from '../../client/buffer-group.js';
import { NO_PAGE } from '../../page/page.js';
import type { ObjectId } from '../object-id.js';
import type { Storage } from '../storage.js';
import { BTree, type Position, type Span } from './btree.js';
import { bucketOf, HASH_LIMIT, leadingHash, parentOf, stretchOf } from './buckets.js';
import { Cells } from './cells.js';
import { justAbove, type StoredEntries } from './held-view.js';
import { IndexHeader } from './index-header.js';
import { loadOf, NODE_ROOM_BYTES, type EntryVisitor } from './node.js';
import { TreeBuilder } from './tree-builder.js';

/** The buckets that are last to split in a round hold twice the mean, so the mean stays low. */
const SPLIT_ABOVE_BYTES = 0.55 * NODE_ROOM_BYTES;
const MERGE_BELOW_BYTES = 0.25 * NODE_ROOM_BYTES;

const BUILDING_PAGES = 16;

export class EntryPages implements StoredEntries {
  readonly header: IndexHeader;
  readonly cells: Cells;

  constructor(
    private readonly storage: Storage,
    readonly id: ObjectId,
  ) {
    this.header = new IndexHeader(storage.files, id);
    this.cells = new Cells(storage.objects, () => this.header.ensureOverflowFile());
  }

  /** The first entry of the span, or with `reverse` the last. */
  seek(span: Span, reverse = false): Position | undefined {
    if (!this.header.isHashed) return this.tree(0).seek(span, reverse);
    return this.inBuckets(span, reverse, (tree) => tree.seek(span, reverse));
  }

  count(span: Span): number {
    let count = 0;
    this.inBuckets(span, false, (tree) => void (count += tree.count(span)));
    return count;
  }

  estimate(span: Span): number {
    let count = 0;
    this.inBuckets(span, false, (tree) => void (count += tree.estimate(span)));
    return count;
  }

  visit({ low, high }: Span, visitor: EntryVisitor): void {
    for (let position; (position = this.seek({ low, high }));) {
      const { leaf, index } = position;
      const stop = high ? leaf.rank(high, false) : leaf.count;
      leaf.visit(index, stop, visitor);
      if (stop < leaf.count) return;
      low = justAbove(leaf.entry(stop - 1));
    }
  }

  /** Copies of the entries. Nothing may change between its steps. */
  *scan({ low, high }: Span, reverse: boolean): Generator<Uint8Array, undefined> {
    for (let position; (position = this.seek({ low, high }, reverse));) {
      const { leaf } = position;
      const limit = reverse ? low : high;
      const stop = limit ? leaf.rank(limit, false) : reverse ? 0 : leaf.count;
      let { index } = position;
      let entry: Uint8Array;
      do {
        yield (entry = leaf.entry(index));
        index += reverse ? -1 : 1;
      } while (reverse ? index >= stop : index < stop);
      if (reverse) high = entry;
      else low = justAbove(entry);
    }
    return undefined;
  }

  take(span: Span, reverse: boolean, limit: number): Uint8Array[] {
    const found: Uint8Array[] = [];
    for (const entry of this.scan(span, reverse)) if (found.push(entry) === limit) break;
    return found;
  }

  removeHeld(entries: readonly Uint8Array[]): void {
    for (const entry of entries) this.remove(entry);
  }

  addHeld(entries: readonly Uint8Array[]): void {
    if (entries.length > 1) this.insertRun(entries);
    else if (entries.length > 0) this.insert(entries[0]);
  }

  /** False if it was there already. */
  insert(entry: Uint8Array): boolean {
    return this.change(entry, 1, (tree) => tree.insert(entry));
  }

  insertRun(entries: Iterable<Uint8Array>): void {
    const { header } = this;
    if (header.isHashed) {
      for (const entry of entries) this.insert(entry);
      return;
    }
    const tree = this.tree(0);
    tree.isInRun = true;
    for (const entry of entries) {
      const { root } = tree;
      tree.insert(entry);
      this.storage.indexChanges++;
      if (tree.root !== root) header.setRoot(0, tree.root);
    }
  }

  /** False if it was not there. */
  remove(entry: Uint8Array): boolean {
    return this.change(entry, -1, (tree) => tree.remove(entry));
  }

  build(entries: Iterable<Uint8Array>, loadBytes: number): void {
    const { header, storage } = this;
    const { cache } = storage.client;
    storage.indexChanges++;
    if (header.isHashed) {
      header.buckets = Math.max(1, Math.ceil(loadBytes / SPLIT_ABOVE_BYTES));
    }
    // Each page is written once, so they need not push the rest out of the cache.
    const group = new BufferGroup(Math.min(BUILDING_PAGES, cache.ungroupedPages), 'lru');
    const fill = (): number => this.fillBuckets(entries);
    const filledBytes = group.capacityPages > 0 ? cache.withGroup(group, fill) : fill();
    if (header.isHashed) header.loadBytes = filledBytes;
  }

  destroy(): void {
    const { header, storage } = this;
    storage.indexChanges++;
    for (let bucket = 0; bucket < header.buckets; bucket++) this.tree(bucket).destroy(false);
    if (header.overflowFile !== NO_PAGE) storage.files.destroy(header.overflowFile);
    storage.files.destroyHeader(header.id.page);
  }

  tree(bucket: number): BTree {
    return new BTree(this.cells, this.header.root(bucket));
  }

  /** Tries each bucket that may have some of the span, until one gives a result. */
  private inBuckets<T>(
    span: Span,
    reverse: boolean,
    attempt: (tree: BTree) => T | undefined,
  ): T | undefined {
    const { buckets } = this.header;
    if (buckets === 1) return attempt(this.tree(0));
    const lowest = span.low ? leadingHash(span.low) : 0;
    const highest = span.high ? leadingHash(span.high) : HASH_LIMIT - 1;
    for (let hash = reverse ? highest : lowest; hash >= lowest && hash <= highest;) {
      const bucket = bucketOf(hash, buckets);
      const found = attempt(this.tree(bucket));
      if (found) return found;
      const { start, end } = stretchOf(bucket, buckets);
      hash = reverse ? start - 1 : end;
    }
    return undefined;
  }

  private change(entry: Uint8Array, sign: 1 | -1, apply: (tree: BTree) => boolean): boolean {
    const { header } = this;
    const { buckets } = header;
    const bucket = buckets === 1 ? 0 : bucketOf(leadingHash(entry), buckets);
    const tree = this.tree(bucket);
    const { root } = tree;
    if (!apply(tree)) return false;
    this.storage.indexChanges++;
    if (tree.root !== root) header.setRoot(bucket, tree.root);
    if (!header.isHashed) return true;

    const load = (header.loadBytes += sign * loadOf(entry));
    if (load > buckets * SPLIT_ABOVE_BYTES) {
      this.rebuild([parentOf(buckets)], buckets + 1);
    } else if (buckets > 1 && load < buckets * MERGE_BELOW_BYTES) {
      this.rebuild([parentOf(buckets - 1), buckets - 1], buckets - 1);
    }
    return true;
  }

  /** Splits or merges: deals the entries of the `old` buckets out over a new number of them. */
  private rebuild(old: readonly number[], buckets: number): void {
    const trees = old.map((bucket) => this.tree(bucket));
    this.header.setRoot(old[0], NO_PAGE);
    this.header.buckets = buckets;
    this.fillBuckets(entriesOf(trees));
    for (const tree of trees) tree.destroy(this.header.overflowFile !== NO_PAGE);
  }

  /** The buckets that the entries fall in must be empty. Returns the room that they take. */
  private fillBuckets(entries: Iterable<Uint8Array>): number {
    const { buckets } = this.header;
    const builder = new TreeBuilder(this.cells);
    let current: { bucket: number; end: number } | undefined;
    let loadBytes = 0;
    const finish = (): void => current && this.header.setRoot(current.bucket, builder.finish());
    for (const entry of entries) {
      if (!current || leadingHash(entry) >= current.end) {
        finish();
        const bucket = bucketOf(leadingHash(entry), buckets);
        current = { bucket, end: stretchOf(bucket, buckets).end };
      }
      if (builder.add(entry)) loadBytes += loadOf(entry);
    }
    finish();
    return loadBytes;
  }
}

function* entriesOf(trees: readonly BTree[]): Iterable<Uint8Array> {
  for (const tree of trees) yield* tree.entries();
}
