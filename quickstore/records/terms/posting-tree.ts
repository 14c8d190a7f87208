/**
 * A B+ tree of blocks of postings. A term here is an encoded key.
 *
 * Invariants:
 *  1. No block is empty, and each count is above 0.
 *  2. The postings of a block come before the first of the term's next block.
 */
import type { Span } from '../../../core/storage/index/btree.js';
import type { EntrySet } from '../../../core/storage/index/entry-set.js';
import { pastPrefix } from '../../../core/storage/index/keys.js';
import {
  blockKey,
  decodeBlock,
  eachStampIn,
  encodeBlock,
  firstStampOf,
  MAX_POSTINGS,
  type Posting,
} from './block.js';

/** A span of up to so many blocks is counted exactly. */
const SAMPLED_BLOCKS = 8;

/** A term, and what to add to its counts, in order of id. */
export type Change = readonly [term: Uint8Array, postings: readonly Posting[]];

export class PostingTree {
  constructor(readonly entries: EntrySet) {}

  /** The terms rise. */
  apply(changes: Iterable<Change>): void {
    if (!this.entries.hasAny({})) return this.entries.insertRun(blocksOfAll(changes));
    for (const [term, postings] of changes) this.merge(term, postings);
  }

  /** Some of the term's postings that come next above the stamp, in order. None at the end. */
  after(term: Uint8Array, stamp: number): Posting[] {
    const high = blockKey(term, stamp + 1);
    const around = stamp > 0 ? this.entries.first({ low: term, high }, true) : undefined;
    const rest = around ? decodeBlock(around).filter((posting) => posting.stamp > stamp) : [];
    if (rest.length > 0) return rest;
    const next = this.entries.first({ low: high, high: pastPrefix(term) });
    return next ? decodeBlock(next) : [];
  }

  /** Visits the term's postings above the stamp, in order, until the test passes. */
  someOf(term: Uint8Array, stamp: number, test: (posting: Posting) => boolean): boolean {
    const first = stamp > 0 ? this.after(term, stamp) : undefined;
    if (first?.some(test)) return true;
    const low = first ? blockKey(term, (first.at(-1)?.stamp ?? stamp) + 1) : term;
    return this.some({ low, high: pastPrefix(term) }, test);
  }

  /** Visits the postings in the span, term by term, until the test passes. */
  some(span: Span, test: (posting: Posting) => boolean): boolean {
    for (const block of this.entries.scan(span)) if (decodeBlock(block).some(test)) return true;
    return false;
  }

  /** The visitor reads no page. */
  eachStamp(span: Span, visit: (stamp: number) => void): void {
    this.entries.visit(span, (bytes, start, end) => eachStampIn(bytes, start, end, visit));
  }

  /** About how many postings the span has. */
  estimate(span: Span): number {
    let [blocks, postings] = [0, 0];
    for (const block of this.entries.scan(span)) {
      if (blocks++ === SAMPLED_BLOCKS)
        return (postings / SAMPLED_BLOCKS) * this.entries.estimate(span);
      postings += decodeBlock(block).length;
    }
    return postings;
  }

  private merge(term: Uint8Array, changes: readonly Posting[]): void {
    const { entries } = this;
    const high = pastPrefix(term);
    for (let start = 0, end; start < changes.length; start = end) {
      const old =
        entries.first({ low: term, high: blockKey(term, changes[start].stamp + 1) }, true) ??
        entries.first({ low: term, high });
      const next =
        old &&
        start + 1 < changes.length &&
        entries.first({ low: blockKey(term, firstStampOf(old) + 1), high });
      const limit = next ? firstStampOf(next) : Infinity;
      for (end = start; end < changes.length && changes[end].stamp < limit;) end++;
      const postings = summed((old ? decodeBlock(old) : []).concat(changes.slice(start, end)));
      if (old) entries.remove(old);
      entries.insertRun(blocksOf(term, postings));
    }
  }
}

/** In order of id, with one posting for each object, and none that comes to 0. It reuses the postings. */
export function summed(postings: Posting[]): Posting[] {
  if (
    postings.every((each, i) => each.count !== 0 && (i === 0 || postings[i - 1].stamp < each.stamp))
  )
    return postings;
  const sums: Posting[] = [];
  let last: Posting | undefined;
  for (const posting of postings.sort((a, b) => a.stamp - b.stamp)) {
    if (last?.stamp === posting.stamp) last.count += posting.count;
    else sums.push((last = posting));
  }
  return sums.filter(({ count }) => count !== 0);
}

function* blocksOfAll(changes: Iterable<Change>): Iterable<Uint8Array> {
  for (const [term, postings] of changes) yield* blocksOf(term, postings);
}

/** New objects mostly come last, so blocks are left full. A count is below 0 only in a damaged index. */
function blocksOf(term: Uint8Array, all: readonly Posting[]): Uint8Array[] {
  const postings = all.filter(({ count }) => count > 0);
  const blocks: Uint8Array[] = [];
  for (let start = 0; start < postings.length; start += MAX_POSTINGS)
    blocks.push(
      encodeBlock(term, postings, start, Math.min(start + MAX_POSTINGS, postings.length)),
    );
  return blocks;
}
