/** Checks an index: its pages, the order of its entries, their buckets, and its overflow objects. */
import { compareBytes } from '../../base/bytes.js';
import { NumberSet } from '../../base/number-set.js';
import { NO_PAGE, type PageId } from '../../page/page.js';
import type { Span } from '../index/btree.js';
import { bucketOf, leadingHash } from '../index/buckets.js';
import { overflowOf } from '../index/cells.js';
import type { EntrySet } from '../index/entry-set.js';
import { OPAQUE_KEYS } from '../index/index-header.js';
import { KeyedIndex } from '../index/keyed-index.js';
import { loadOf, Node } from '../index/node.js';
import type { ObjectId } from '../object-id.js';
import type { Inspection } from './inspection.js';

/** Returns its overflow file. */
export function checkIndex(inspection: Inspection, id: ObjectId): PageId {
  return new IndexCheck(inspection, id).run();
}

class IndexCheck {
  private readonly index: KeyedIndex<unknown>;
  private readonly entries: EntrySet;
  private readonly overflows = new NumberSet();
  private readonly buckets: number;
  private bucket = 0;
  private loadBytes = 0;
  private last: Uint8Array | undefined;

  constructor(
    private readonly inspection: Inspection,
    private readonly id: ObjectId,
  ) {
    this.index = new KeyedIndex(inspection.storage, id);
    this.entries = this.index.entries;
    this.buckets = this.entries.header.buckets;
  }

  run(): PageId {
    const { inspection, id } = this;
    const { header } = this.entries;
    for (; this.bucket < this.buckets; this.bucket++) {
      const root = header.root(this.bucket);
      if (root !== NO_PAGE) this.checkNode(root, {});
    }
    const { overflowFile } = header;
    if (inspection.isPartial) return overflowFile;
    if (header.isHashed && header.loadBytes !== this.loadBytes) {
      inspection.problem(id, 'the index has the wrong count of its bytes');
    }
    if (overflowFile === NO_PAGE) return overflowFile;
    const { files, objects } = inspection.storage;
    for (const rest of files.scan(objects.soleObjectOn(overflowFile), false, Infinity)) {
      if (!this.overflows.has(rest.stamp)) inspection.problem(rest, 'no entry of its index has it');
    }
    return overflowFile;
  }

  private checkNode(page: PageId, span: Span, height?: number): void {
    const { inspection } = this;
    const problem = (message: string): void =>
      inspection.problem(this.id, `page ${page} of the index: ${message}`);
    if (!inspection.claim(page, this.id)) return;
    inspection.guard(this.id, () => {
      const node = new Node(this.entries.pages.cells, page);
      const fault =
        node.height === (height ?? node.height) ? node.findFault() : 'its height is wrong';
      if (fault) {
        inspection.isPartial = true;
        return problem(fault);
      }
      const strings = Array.from({ length: node.count }, (_, i) => {
        const rest = overflowOf(node.cell(i));
        if (rest && !this.overflows.add(rest.stamp)) problem('two cells share an overflow object');
        return this.entries.pages.cells.read(node.cell(i));
      });
      const bounded = [span.low, ...strings, span.high];
      const isOutOfOrder = (low: Uint8Array | undefined, i: number): boolean =>
        !!low && !!bounded[i + 1] && compareBytes(low, bounded[i + 1]!) >= (i === 0 ? 1 : 0);
      if (bounded.some(isOutOfOrder)) problem('its cells are out of order');

      if (node.height === 0) {
        if (strings.length === 0) problem('it is an empty leaf');
        for (const entry of strings) this.checkEntry(entry, problem);
        return;
      }
      for (let i = 0; i <= strings.length; i++) {
        this.checkNode(node.child(i), { low: bounded[i], high: bounded[i + 1] }, node.height - 1);
      }
    });
  }

  private checkEntry(entry: Uint8Array, problem: (message: string) => void): void {
    const { index, last } = this;
    this.loadBytes += loadOf(entry);
    this.last = entry;
    if (bucketOf(leadingHash(entry), this.buckets) !== this.bucket) {
      problem('an entry is in the wrong bucket');
    }
    if (this.entries.header.keyType === OPAQUE_KEYS) return;
    if (compareBytes(index.encode(...index.decode(entry)), entry) !== 0) {
      problem('an entry is malformed, or has the wrong hash');
    }
    if (this.entries.header.isUnique && last && index.haveSameKey(last, entry)) {
      problem('a unique key is there twice');
    }
  }
}
