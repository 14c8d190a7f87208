import { copyBytes } from '../base/bytes.js';
import { radixSort } from './radix-sort.js';

export type Compare = (a: Uint8Array, b: Uint8Array) => number;

/** An item's start, and what sorting keeps for it. */
const ITEM_OVERHEAD_BYTES = 20;

/** Past this, the buffer takes its full size at once. The system backs only what is touched. */
const DOUBLING_LIMIT_BYTES = 256 * 1024;
const READ_AHEAD_ITEMS = 64;
const MAX_COPIED_BYTES = 32;

/** Byte strings, end to end in one buffer: as objects of their own, each would cost 100 bytes more. */
export class Batch {
  private bytes = new Uint8Array(4096);
  /** Item i is from `starts[i]` to `starts[i + 1]`. */
  private starts = new Uint32Array(256);
  private count = 0;

  constructor(private readonly capacityBytes: number) {}

  get isFull(): boolean {
    return this.starts[this.count] + this.count * ITEM_OVERHEAD_BYTES >= this.capacityBytes;
  }

  add(item: Uint8Array): void {
    const start = this.starts[this.count];
    const end = start + item.length;
    if (end > this.bytes.length) {
      const size = end < DOUBLING_LIMIT_BYTES ? 2 * end : Math.max(end, this.capacityBytes);
      this.bytes = grown(this.bytes, new Uint8Array(size));
    }
    if (++this.count === this.starts.length) {
      this.starts = grown(this.starts, new Uint32Array(2 * this.count));
    }
    copyBytes(item, 0, this.bytes, start, item.length);
    this.starts[this.count] = end;
  }

  clear(): void {
    this.count = 0;
  }

  /** Stably by `compare`, or else by their bytes. The result is valid until the batch changes. */
  sorted(compare?: Compare): Iterable<Uint8Array> {
    const { bytes, starts } = this;
    const item = (i: number): Uint8Array => bytes.subarray(starts[i], starts[i + 1]);
    const order = new Uint32Array(this.count);
    for (let i = 0; i < order.length; i++) order[i] = i;
    if (compare) order.sort((a, b) => compare(item(a), item(b)) || a - b);
    else radixSort(order, bytes, starts);
    return { [Symbol.iterator]: () => this.inOrder(order) };
  }

  private *inOrder(order: Uint32Array): Generator<Uint8Array> {
    const { bytes, starts } = this;
    const lenders = [new Lender(), new Lender()];
    const firstBytes = new Uint8Array(READ_AHEAD_ITEMS);
    for (let i = 0; i < order.length; i++) {
      // Items lie all over the buffer. Touched together, their cache misses overlap.
      for (let j = 0; i % READ_AHEAD_ITEMS === 0 && j < READ_AHEAD_ITEMS; j++) {
        if (i + j < order.length) firstBytes[j] = bytes[starts[order[i + j]]];
      }
      yield lenders[i & 1].lend(bytes, starts[order[i]], starts[order[i] + 1]);
    }
  }
}

/** Lends out short items in arrays that it reuses, so that they leave no garbage. */
class Lender {
  private readonly byLength: Uint8Array[] = [];

  lend(bytes: Uint8Array, start: number, end: number): Uint8Array {
    if (end - start > MAX_COPIED_BYTES) return bytes.subarray(start, end);
    const copy = (this.byLength[end - start] ??= new Uint8Array(end - start));
    copyBytes(bytes, start, copy, 0, end - start);
    return copy;
  }
}

function grown<T extends Uint8Array | Uint32Array>(old: T, larger: T): T {
  larger.set(old);
  return larger;
}
