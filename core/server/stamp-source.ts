/**
 * Hands out a store's stamps, and keeps those of a copy apart from its original's and from each other's.
 *
 * A copy's next stamp is a multiple of COPY_GAP, at least that far past its original's. That is all
 * that marks it, so the format is as it was, and every release honours the gap. The first lease from
 * such a stamp skips a random number more, so that two restores of one backup go different ways.
 */
import type { Anchor } from './files/anchor.js';

/** Stamps are set aside in the anchor this many at a time. A crash skips the unused ones. */
const STAMP_RESERVE = 2 ** 20;

const COPY_GAP = 2 ** 32;
const COPY_SPREAD = 2 ** 36;
/** From here on nothing is skipped, so that skipping never takes ids past the 2^47 that a dump may have. */
const SKIPPING_ENDS = 2 ** 47 - 2 ** 44;

/** The next stamp of a copy, given its original's. */
export function startOfCopy(next: number): number {
  return next < SKIPPING_ENDS ? (Math.ceil(next / COPY_GAP) + 1) * COPY_GAP : next;
}

/** The same for a restore, whose original may have been an unused copy, and have skipped ahead since. */
export function startOfRestored(next: number): number {
  return startOfCopy(isStartOfCopy(next) ? next + COPY_SPREAD : next);
}

/** Whether a store with this next stamp is a copy that has handed out none. */
export function isStartOfCopy(next: number): boolean {
  return next > 0 && next % COPY_GAP === 0 && next < SKIPPING_ENDS;
}

function randomSkip(): number {
  const [high, low] = crypto.getRandomValues(new Uint32Array(2));
  return (high % (COPY_SPREAD / 2 ** 32)) * 2 ** 32 + low;
}

export class StampSource {
  next: number;

  constructor(private readonly anchor: Anchor) {
    this.next = anchor.state.stampCeiling;
  }

  /** Returns the first. */
  lease(count: number): number {
    // To lease none, or up to another such start, is to look or to skip, and hands nothing out.
    const isFirstUse = isStartOfCopy(this.next) && count % COPY_GAP !== 0;
    const first = this.next + (isFirstUse ? randomSkip() : 0);
    if (first + count > this.anchor.state.stampCeiling) {
      this.anchor.update({ stampCeiling: first + count + STAMP_RESERVE });
    }
    this.next = first + count;
    return first;
  }
}
