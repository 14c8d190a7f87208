/**
 * An index in which an object has any number of terms, all from one field:
 *
 * | Kind      | Its terms                                   | In memory a term is       |
 * | --------- | ------------------------------------------- | ------------------------- |
 * | each      | the elements of a collection, or its keys   | the encoded key, as text  |
 * | text      | the words of a string, as `text-terms.ts` says | the word               |
 * | referrers | the objects that it refers to, at any depth | the stamp                 |
 *
 * It counts how often an object has a term, so an edit to a large collection need not look at the rest of it.
 * Changes to the counts are held in memory, where most cancel or add up, and go into the tree in order.
 */
import { textOf } from '../../../core/base/bytes.js';
import { PAGE_BYTES } from '../../../core/page/page.js';
import type { Span } from '../../../core/storage/index/btree.js';
import { EntrySet } from '../../../core/storage/index/entry-set.js';
import { pastPrefix } from '../../../core/storage/index/keys.js';
import type { Storage } from '../../../core/storage/storage.js';
import { decodeKey, encodeKeys, isEncodable, NOBODY, OPAQUE, type Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import type { StoredIndex } from '../../format/stored-schema.js';
import { needsSegmenter, segmenterName } from '../../format/words.js';
import { indexDropped } from '../class-index.js';
import { Composite, eachReferenceIn, keyOf, type Value } from '../values/composite.js';
import type { Posting } from './block.js';
import { PostingTree, summed, type Change } from './posting-tree.js';
import { RECEIPT_MARK, receiptPrefix, segmenterOfReceipt, termsOfText } from './text-terms.js';

export type Term = string | number;

/** Of the size of the page cache. */
const MAX_HELD_SHARE = 0.25;
const MIN_HELD_BYTES = 256 * 1024;
const [HELD_TERM_BYTES, HELD_POSTING_BYTES] = [128, 72];

export class TermIndex {
  readonly kind: 'each' | 'text' | 'referrers';
  readonly field: string;
  /** Such as `Issue.title`. */
  readonly label: string;
  /** While it waits to be filled, nothing keeps it up. */
  isUnbuilt = false;
  /** By another client. An iterator may still have it. */
  isDropped = false;
  /** Goes up whenever this client changes the tree. */
  changes = 0;
  private opened: PostingTree | undefined;
  private readonly held = new Map<Term, Posting[]>();
  private heldBytes = 0;

  constructor(
    private readonly storage: Storage,
    readonly stored: StoredIndex,
    className: string,
  ) {
    this.kind = stored.kind as TermIndex['kind'];
    [this.field] = stored.fields;
    this.label = `${className}.${this.field}`;
  }

  get isHolding(): boolean {
    return this.held.size > 0;
  }

  /** Without the changes that are held. */
  get tree(): PostingTree {
    if (this.isDropped) throw indexDropped(this.label);
    return (this.opened ??= new PostingTree(new EntrySet(this.storage, this.stored.header)));
  }

  /** Visits the terms of a field's value, or of a part of it, once for each time that they count. */
  eachTerm(row: Row, value: Value, visit: (term: Term) => void, receipt?: string): void {
    if (this.kind === 'referrers') {
      eachReferenceIn(value, ({ stamp }) => visit(stamp));
    } else if (this.kind === 'text') {
      if (typeof value === 'string')
        for (const term of termsOfText(value, row.stamp, receipt)) visit(term);
    } else if (value instanceof Composite) {
      value.some((element) => {
        const key = keyOf(element);
        if (isTerm(key)) visit(textOf(encodeKeys([key])));
        return false;
      });
    }
  }

  /** A value has come into the row's field, or with -1 is about to leave it. */
  count(row: Row, value: Value, change: 1 | -1): void {
    if (this.isUnbuilt) return;
    const receipt = change < 0 ? this.foreignReceiptOf(row, value) : undefined;
    this.eachTerm(row, value, (term) => this.add(term, row, change), receipt);
    // Or it would be found again.
    if (receipt !== undefined) this.settle();
  }

  add(term: Term, { page, slot, stamp, classId }: Row, count: number): void {
    const posting = { page, slot, stamp, classId, count };
    if (!this.held.get(term)?.push(posting)) {
      this.held.set(term, [posting]);
      this.heldBytes += HELD_TERM_BYTES + (typeof term === 'string' ? term.length : 0);
    }
    if ((this.heldBytes += HELD_POSTING_BYTES) < MIN_HELD_BYTES) return;
    const { capacityPages } = this.storage.client.cache;
    if (this.heldBytes > MAX_HELD_SHARE * PAGE_BYTES * capacityPages) this.settle();
  }

  /** As the tree has it. */
  encode(term: Term): Uint8Array {
    if (this.kind === 'each') return Buffer.from(term as string, 'latin1');
    return encodeKeys([typeof term === 'number' ? { stamp: term } : term]);
  }

  /** The receipt that another segmenter has left for the row's text, if one has. */
  foreignReceiptOf(row: Row, value: Value): string | undefined {
    if (this.kind !== 'text' || typeof value !== 'string' || !needsSegmenter(value))
      return undefined;
    for (const segmenter of this.foreignSegmenters()) {
      const block = this.tree.entries.first(spanOfPrefix(receiptPrefix(segmenter, row.stamp)));
      if (block) return decodeKey(block, 0) as string;
    }
    return undefined;
  }

  /** The names of the segmenters, other than this process's, that have left receipts. */
  foreignSegmenters(): string[] {
    const names: string[] = [];
    const span = spanOfPrefix(RECEIPT_MARK);
    for (let block; this.kind === 'text' && (block = this.tree.entries.first(span));) {
      const name = segmenterOfReceipt(decodeKey(block, 0) as string);
      if (name !== segmenterName()) names.push(name);
      span.low = spanOfPrefix(receiptPrefix(name)).high;
    }
    return names;
  }

  /** Puts in the tree whatever it holds. */
  settle(): void {
    if (this.held.size === 0) return;
    this.storage.client.asOneChange(() => {
      this.changes++;
      this.tree.apply(this.heldInOrder());
      this.forget();
    });
  }

  /** For a rollback to a moment when nothing was held. */
  forget(): void {
    if (this.held.size > 0) this.held.clear();
    this.heldBytes = 0;
  }

  private *heldInOrder(): Iterable<Change> {
    const terms = [...this.held.keys()].sort((a, b) => (a < b ? -1 : 1));
    for (const term of terms) {
      const postings = summed(this.held.get(term)!);
      if (postings.length > 0) yield [this.encode(term), postings];
    }
  }
}

/** Whether an `each` index lists the objects that have such an element. */
export function isTerm(key: Key): boolean {
  return key !== OPAQUE && key !== NOBODY && isEncodable(key);
}

/** The blocks of the terms that are strings and start with the prefix. */
export function spanOfPrefix(prefix: string): { -readonly [End in keyof Span]-?: Uint8Array } {
  const low = encodeKeys([prefix]).slice(0, -1);
  return { low, high: pastPrefix(low) };
}
