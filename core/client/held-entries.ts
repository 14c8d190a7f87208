import { compareBytes } from '../base/bytes.js';
import type { PageId } from '../page/page.js';

/** A stored set of byte strings, whose changes may be held back. */
export interface Target {
  /** It is named by the object that it starts from. */
  readonly id: { readonly page: PageId; readonly stamp: number };
  /** Each gets its entries in rising order. */
  removeHeld(entries: readonly Uint8Array[]): void;
  addHeld(entries: readonly Uint8Array[]): void;
}

/** How a transaction's view of a set differs from the stored one: it adds entries that are not there, and removes some that are. */
export class HeldEntries {
  /** In rising order. */
  readonly entries: Uint8Array[] = [];
  readonly isAdded: boolean[] = [];
  /** How many more it adds than it removes. */
  gain = 0;

  constructor(readonly target: Target) {}

  /** How many are below it. */
  rank(entry: Uint8Array): number {
    const { entries } = this;
    let [low, high] = [0, entries.length];
    // They mostly come in rising order.
    if (high > 0 && compareBytes(entries[high - 1], entry) < 0) return high;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compareBytes(entries[middle], entry) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Whether the transaction has it. Undefined if that is as stored. */
  has(entry: Uint8Array): boolean | undefined {
    const at = this.rank(entry);
    return this.isAt(at, entry) ? this.isAdded[at] : undefined;
  }

  /** The transaction's view had the opposite. */
  change(entry: Uint8Array, isAdded: boolean): void {
    const at = this.rank(entry);
    this.gain += isAdded ? 1 : -1;
    if (this.isAt(at, entry)) {
      this.entries.splice(at, 1);
      this.isAdded.splice(at, 1);
    } else {
      this.entries.splice(at, 0, entry);
      this.isAdded.splice(at, 0, isAdded);
    }
  }

  those(areAdded: boolean): Uint8Array[] {
    return this.entries.filter((_, at) => this.isAdded[at] === areAdded);
  }

  private isAt(at: number, entry: Uint8Array): boolean {
    return at < this.entries.length && compareBytes(this.entries[at], entry) === 0;
  }
}
