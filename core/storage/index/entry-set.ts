/**
 * An index, as an ordered set of byte strings. A transaction works on its pages; or, while it is optimistic, on a view
 * of them that keeps nobody else from them.
 */
import type { Optimism } from '../../client/optimism.js';
import type { ObjectId } from '../object-id.js';
import type { Storage } from '../storage.js';
import type { Span } from './btree.js';
import { EntryPages } from './entry-pages.js';
import { HeldView, justAbove } from './held-view.js';
import type { IndexHeader } from './index-header.js';
import type { EntryVisitor } from './node.js';

export class EntrySet {
  readonly pages: EntryPages;
  readonly header: IndexHeader;
  private readonly optimism: Optimism;
  private readonly view: HeldView;

  constructor(
    private readonly storage: Storage,
    id: ObjectId,
  ) {
    this.optimism = storage.client.optimism;
    // What the header says of the index's shape never changes.
    this.pages = this.optimism.glance(() => new EntryPages(storage, id));
    this.header = this.pages.header;
    this.view = new HeldView(this.optimism, this.pages);
  }

  /** A copy of the first entry of the span, or with `reverse` the last. */
  first(span: Span, reverse = false): Uint8Array | undefined {
    if (this.optimism.continues()) return this.view.scan(span, reverse).next().value;
    const position = this.pages.seek(span, reverse);
    return position?.leaf.entry(position.index);
  }

  hasAny(span: Span): boolean {
    return (this.optimism.isOn ? this.first(span) : this.pages.seek(span)) !== undefined;
  }

  has(entry: Uint8Array): boolean {
    if (this.optimism.continues()) return this.view.has(entry);
    return this.hasAny({ low: entry, high: justAbove(entry) });
  }

  /** It takes time by the pages that the span covers, and not by its entries. */
  count(span: Span): number {
    return (this.optimism.continues() ? this.view : this.pages).count(span);
  }

  /** As `count`, but only about, and from a few pages. It is a hint, which the transaction must not depend on. */
  estimate(span: Span): number {
    const { optimism } = this;
    const stored = optimism.glance(() => this.pages.estimate(span));
    return optimism.isOn ? Math.max(0, stored + this.view.gainIn(span)) : stored;
  }

  /** Shows each entry of the span where it lies, in order. The visitor may read other pages, and changes none. */
  visit(span: Span, visitor: EntryVisitor): void {
    if (!this.optimism.continues()) return this.pages.visit(span, visitor);
    for (const entry of this.scan(span)) visitor(entry, 0, entry.length);
  }

  /**
   * A cursor. Each step gives the next entry beyond the last, as the set is at that moment: it
   * keeps its position only while nothing has changed.
   */
  *scan({ low, high }: Span, reverse = false): Generator<Uint8Array, undefined> {
    const { storage, optimism } = this;
    for (;;) {
      const isOptimistic = optimism.continues();
      const { indexChanges } = storage;
      const { generation } = storage.client;
      const steps = (isOptimistic ? this.view : this.pages).scan({ low, high }, reverse);
      let entry: Uint8Array | undefined;
      do {
        if (!(entry = steps.next().value)) return undefined;
        yield entry;
      } while (
        optimism.continues() === isOptimistic &&
        storage.indexChanges === indexChanges &&
        storage.client.generation === generation
      );
      if (reverse) high = entry;
      else low = justAbove(entry);
    }
  }

  /** False if it was there already. */
  insert(entry: Uint8Array): boolean {
    return this.optimism.continues() ? this.hold(entry, true) : this.pages.insert(entry);
  }

  /** As `insert` for each. They rise, so each page is visited once, and most are left full. */
  insertRun(entries: Iterable<Uint8Array>): void {
    if (!this.optimism.isOn) return this.pages.insertRun(entries);
    const rest = entries[Symbol.iterator]();
    for (let step; this.optimism.continues(); this.hold(step.value, true))
      if ((step = rest.next()).done) return;
    this.pages.insertRun({ [Symbol.iterator]: () => rest });
  }

  /** False if it was not there. */
  remove(entry: Uint8Array): boolean {
    return this.optimism.continues() ? this.hold(entry, false) : this.pages.remove(entry);
  }

  /** Fills an empty set from rising entries, whose `loadOf`, repeats included, is `loadBytes`. */
  build(entries: Iterable<Uint8Array>, loadBytes: number): void {
    this.firmUp();
    this.pages.build(entries, loadBytes);
  }

  destroy(): void {
    this.firmUp();
    this.pages.destroy();
  }

  private firmUp(): void {
    this.optimism.firmUp([this.header.id.page]);
  }

  private hold(entry: Uint8Array, isThere: boolean): boolean {
    this.storage.indexChanges++;
    return this.view.set(entry, isThere);
  }
}
