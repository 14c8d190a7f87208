/**
 * Decides which originals a query or a savepoint looks at.
 *
 * While they are few, or the work of putting them in has paid for it, it looks at them all. Past that
 * they are watched: they report their changes, and what is left is a plain store through an alias. For
 * those it looks at what is new or has just been handed out, and at the rest in turn, as credit allows.
 */
import { isCollection } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import { handleOf } from './handle.js';
import type { Original } from './original.js';
import type { Originals, Watcher } from './originals.js';

/** All are in items, such as elements and fields. */
const FEW_ITEMS = 4000;
const CREDIT_FOR_A_SURVEY = 16;
const CREDIT_FOR_AN_ITEM = 4;
/** To watch an item costs about as much as so many looks at it. */
const PRICE_OF_WATCHING = 16;
/** A look at one that is watched seldom finds anything, so it is charged this much more. */
const PRICE_WHEN_WATCHED = 8;
/** The most that is looked at because a value has been handed out. */
const ITEMS_FOR_A_LOAN = 256;
const MAX_UNFINISHED = 4;
/** Deletes may look at everything so many times over. The commit refuses any reference that a later one has missed. */
const LOOKS_FOR_RULES = 64;

/** A query needs only what dates and bytes have made stale. A savepoint needs every change. */
export type Need = 'keys' | 'keys and stored bytes' | 'stored bytes' | 'everything';

export class Survey {
  private credit = 0;
  private spentOnRules = 0;
  /** Whose turn it is, among `all` and then `storedBytes`. */
  private turn = 0;
  /** The latest objects whose constructors may still be running, and may define a field unseen. */
  private readonly unfinished: Original[] = [];

  constructor(
    private readonly originals: Originals,
    private readonly watcher: Watcher,
  ) {}

  run(need: Need): void {
    const { originals, watcher } = this;
    const rate = originals.watcher ? CREDIT_FOR_AN_ITEM : PRICE_OF_WATCHING;
    this.credit += CREDIT_FOR_A_SURVEY + rate * originals.newWeight;
    originals.newWeight = 0;
    if (originals.watcher) return this.lookAtSome();

    const isAffordable = originals.weight <= Math.max(FEW_ITEMS, this.credit);
    this.credit = Math.max(0, this.credit - originals.weight);
    if (isAffordable || !originals.hasBudget)
      return this.lookAtAll(need, need === 'everything' || originals.hasBudget);
    this.lookAtAll('everything');
    originals.watcher = watcher;
    for (const original of originals.all) this.watcher.watch(original);
  }

  /** Before a delete that has rules, and the `run` that follows. */
  lookForRules(): void {
    const { watcher, weight } = this.originals;
    if (!watcher || this.spentOnRules > LOOKS_FOR_RULES * weight) return;
    this.spentOnRules += weight;
    this.lookAtAll('everything');
  }

  /** With `isEach`, it looks at those too that nothing depends on, to see what they lead to. */
  lookAtAll(need: Need, isEach = need === 'everything'): void {
    const { originals } = this;
    const { all, storedBytes } = originals;
    for (let i = 0; need !== 'stored bytes' && i < all.length; i++) {
      const original = all[i];
      if (isEach || (original.kind && original.dependents)) originals.look(original);
    }
    const read = need === 'keys' ? originals.urgent : storedBytes;
    for (let i = 0; i < read.length; i++) originals.look(read[i]);
  }

  /** The application is being given this value, and may go on to change it, or what is inside it. */
  lend(value: unknown): void {
    const { originals } = this;
    if (!originals.watcher || originals.isBusy) return;
    const pending = [value];
    for (let allowance = ITEMS_FOR_A_LOAN; pending.length > 0;) {
      const original = originals.of(pending.pop());
      if (!original?.kind || original.isSuspect) continue;
      // Bytes cannot be watched, and whoever reads them has paid for their size.
      if (isCollection(original.kind) && (allowance -= original.weight) < 0) return;
      originals.look(original);
      originals.suspect(original);
      if (!isCollection(original.kind)) continue;
      for (const item of original.image as unknown[])
        if (isObject(item) && !handleOf(item)) pending.push(item);
    }
  }

  /** False only if the object is in no live value, and in no field of a newcomer. */
  mayHold(object: object): boolean {
    const { originals } = this;
    if (originals.watcher || originals.weight > FEW_ITEMS) return true;
    this.lookAtAll('everything');
    return originals.all.some(({ image }) => Array.prototype.includes.call(image, object));
  }

  end(): void {
    this.credit = this.spentOnRules = this.turn = this.unfinished.length = 0;
  }

  private lookAtSome(): void {
    const { originals } = this;
    const { suspects, all, storedBytes } = originals;
    const { unfinished } = this;
    for (const original of unfinished) originals.look(original);
    while (suspects.length > 0) {
      const original = suspects.pop()!;
      original.isSuspect = false;
      originals.look(original);
      this.watcher.watch(original);
      if (original.lacksField && unfinished.push(original) > MAX_UNFINISHED) unfinished.shift();
    }
    for (let left = all.length + storedBytes.length; left > 0; left--) {
      if (this.turn >= all.length + storedBytes.length) this.turn = 0;
      const original = all[this.turn] ?? storedBytes[this.turn - all.length];
      const price = PRICE_WHEN_WATCHED * original.weight;
      if (price > this.credit) break;
      this.credit -= price;
      this.turn++;
      originals.look(original);
    }
  }
}
