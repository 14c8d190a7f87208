/** Finds the originals that are still in the store, as far as their images show, and lets the rest go. */
import { handleOf } from './handle.js';
import type { Journal } from './journal.js';
import { objectsAmong, type Original } from './original.js';
import type { Originals } from './originals.js';
import { Restoration } from './restoration.js';

const FIRST_RETIREMENT_WEIGHT = 8192;

/** It gives each of them a holder that leads to a cell or a newcomer. */
export function trace(originals: Originals): Set<Original> {
  const found = new Set(
    originals.all.filter(({ cellCount, value }) => cellCount > 0 || handleOf(value)),
  );
  for (const holder of found) {
    for (const item of objectsAmong(holder, holder.known)) {
      const inner = originals.of(item);
      if (!inner || found.has(inner)) continue;
      inner.holder = holder;
      found.add(inner);
    }
  }
  return found;
}

/**
 * So that a transaction which replaces one value after another does not keep them all. While no savepoint
 * is open, only the rollback of everything can still want those that have left. For that each keeps its
 * first image, for as long as the application holds it. The caller makes it one change.
 */
export function retireIfDue(originals: Originals, journal: Journal): void {
  const { hasBudget, weight, tracedWeight, hasLoose } = originals;
  const isDue = hasLoose && (!hasBudget || weight > FIRST_RETIREMENT_WEIGHT + 2 * tracedWeight);
  if (!isDue || journal.innermost !== journal.outermost) return;
  const found = trace(originals);
  const retired = new Set(originals.all.filter((original) => !found.has(original)));
  originals.forgetAll(retired);
  journal.weaken((step) =>
    step instanceof Restoration && retired.has(step.original) ? weakened(step) : undefined,
  );
}

/** A function of its own, so that the step keeps no other original alive. */
function weakened({ original, image }: Restoration): [object, () => void] {
  original.image = image;
  original.calls = original.dependents = undefined;
  return [original.value, () => original.restore(image, false)];
}
