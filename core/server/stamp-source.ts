import type { Anchor } from './files/anchor.js';

/** Stamps are set aside in the anchor this many at a time. A crash skips the unused ones. */
const STAMP_RESERVE = 2 ** 20;

export class StampSource {
  next: number;

  constructor(private readonly anchor: Anchor) {
    this.next = anchor.state.stampCeiling;
  }

  /** Returns the first. */
  lease(count: number): number {
    const first = this.next;
    if (first + count > this.anchor.state.stampCeiling) {
      this.anchor.update({ stampCeiling: first + count + STAMP_RESERVE });
    }
    this.next += count;
    return first;
  }
}
