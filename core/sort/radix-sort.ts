/**
 * Sorts byte strings by their bytes, most significant first.
 *
 * Looking into an item is a cache miss, so each look takes its next three digits along, as a key
 * that travels with it. A digit is nine bits: a byte plus one, or 0 past the item's end.
 */
const DIGIT_BITS = 9;
const DIGIT_MASK = 2 ** DIGIT_BITS - 1;
const DIGITS_PER_KEY = 3;
const DIGIT_VALUES = 257;
const INSERTION_SORT_ITEMS = 48;

/** `order` lists items, of which item i is `bytes` from `starts[i]` to `starts[i + 1]`. */
export function radixSort(order: Uint32Array, bytes: Uint8Array, starts: Uint32Array): void {
  new RadixSort(order, bytes, starts).run();
}

class RadixSort {
  private readonly keys: Int32Array;
  private readonly dealtOrder: Uint32Array;
  private readonly dealtKeys: Int32Array;
  private readonly ends = new Int32Array(DIGIT_VALUES);
  /** The start, end and depth of each stretch whose items agree in that many bytes. */
  private readonly pending: number[];

  constructor(
    private readonly order: Uint32Array,
    private readonly bytes: Uint8Array,
    private readonly starts: Uint32Array,
  ) {
    this.keys = new Int32Array(order.length);
    this.dealtOrder = new Uint32Array(order.length);
    this.dealtKeys = new Int32Array(order.length);
    this.pending = [0, order.length, 0];
  }

  run(): void {
    const { pending } = this;
    while (pending.length > 0) {
      const depth = pending.pop()!;
      const end = pending.pop()!;
      const start = pending.pop()!;
      if (depth % DIGITS_PER_KEY === 0) this.loadKeys(start, end, depth);
      if (end - start > INSERTION_SORT_ITEMS) this.deal(start, end, depth);
      else this.insertionSort(start, end, depth);
    }
  }

  private loadKeys(start: number, end: number, depth: number): void {
    const { order, bytes, starts, keys } = this;
    for (let i = start; i < end; i++) {
      const from = starts[order[i]] + depth;
      const itemEnd = starts[order[i] + 1];
      let key = 0;
      for (let at = from; at < from + DIGITS_PER_KEY; at++) {
        key = (key << DIGIT_BITS) | (at < itemEnd ? bytes[at] + 1 : 0);
      }
      keys[i] = key;
    }
  }

  private deal(start: number, end: number, depth: number): void {
    const { order, keys, dealtOrder, dealtKeys, ends } = this;
    const shift = DIGIT_BITS * (DIGITS_PER_KEY - 1 - (depth % DIGITS_PER_KEY));
    ends.fill(0);
    for (let i = start; i < end; i++) ends[(keys[i] >>> shift) & DIGIT_MASK]++;
    for (let digit = 0, next = start; digit < DIGIT_VALUES; digit++) {
      const count = ends[digit];
      if (digit > 0 && count > 1) this.pending.push(next, next + count, depth + 1);
      if (count === end - start) return;
      ends[digit] = next;
      next += count;
    }
    for (let i = start; i < end; i++) {
      const to = ends[(keys[i] >>> shift) & DIGIT_MASK]++;
      dealtOrder[to] = order[i];
      dealtKeys[to] = keys[i];
    }
    for (let i = start; i < end; i++) {
      order[i] = dealtOrder[i];
      keys[i] = dealtKeys[i];
    }
  }

  /** By whole keys. Items with equal keys that have not ended are left for their next ones. */
  private insertionSort(start: number, end: number, depth: number): void {
    const { order, keys } = this;
    for (let i = start + 1; i < end; i++) {
      const [item, key] = [order[i], keys[i]];
      let to = i;
      for (; to > start && key < keys[to - 1]; to--) {
        order[to] = order[to - 1];
        keys[to] = keys[to - 1];
      }
      order[to] = item;
      keys[to] = key;
    }
    const nextDepth = depth - (depth % DIGITS_PER_KEY) + DIGITS_PER_KEY;
    for (let first = start, i = start + 1; i <= end; i++) {
      if (i < end && keys[i] === keys[first]) continue;
      if (i - first > 1 && keys[first] & DIGIT_MASK) this.pending.push(first, i, nextDepth);
      first = i;
    }
  }
}
