/**
 * Decides which originals a query or a savepoint looks at.
 *
 * While they are few, or the work of putting them in has paid for it, it looks at them all. Past that
 * they are watched: they report their changes, and what is left is a plain store through an alias. For
 * those it looks at what is new or has just been handed out, and at the rest in turn, as credit allows.
 */
import { isCollection } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import type { Original } from './original.js';
import type { Originals, Watcher } from './originals.js';

/** All are in items, such as elements and fields. */
const FEW_ITEMS = 8192;
const CREDIT_FOR_A_SURVEY = 64;
const CREDIT_FOR_AN_ITEM = 4;
/** The most that is looked at because a value has been handed out. */
const ITEMS_FOR_A_LOAN = 256;

/** A query needs only what dates and bytes have made stale. A savepoint needs every change. */
export type Need = 'keys' | 'keys and stored bytes' | 'stored bytes' | 'everything';

export class Survey {
  private credit = 0;
  /** Whose turn it is, among `all` and then `storedBytes`. */
  private turn = 0;

  /** With no `watcher`, there is no budget. */
  constructor(
    private readonly originals: Originals,
    private readonly watcher: Watcher | undefined,
  ) {}

  run(need: Need): void {
    const { originals, watcher } = this;
    const earned = CREDIT_FOR_A_SURVEY + CREDIT_FOR_AN_ITEM * originals.newWeight;
    this.credit += earned;
    originals.newWeight = 0;
    if (originals.watcher) return this.lookAtSome();

    const isAffordable = originals.weight <= Math.max(FEW_ITEMS, this.credit);
    this.credit = Math.max(0, this.credit - originals.weight);
    if (isAffordable || !watcher) return this.lookAtAll(need);
    this.lookAtAll('everything');
    originals.watcher = watcher;
    for (const original of originals.all) this.watch(original);
  }

  lookAtAll(need: Need): void {
    const { originals } = this;
    const { all, storedBytes } = originals;
    for (let i = 0; need !== 'stored bytes' && i < all.length; i++) {
      const original = all[i];
      if (need === 'everything' || original.dependents) originals.look(original);
    }
    for (let i = 0; need !== 'keys' && i < storedBytes.length; i++) originals.look(storedBytes[i]);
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
      if (isCollection(original.kind)) pending.push(...Array.from(original.image).filter(isObject));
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
    this.credit = this.turn = 0;
  }

  private lookAtSome(): void {
    const { originals } = this;
    const { suspects, all, storedBytes } = originals;
    while (suspects.length > 0) {
      const original = suspects.pop()!;
      original.isSuspect = false;
      originals.look(original);
      this.watch(original);
    }
    for (let left = all.length + storedBytes.length; left > 0; left--) {
      if (this.turn >= all.length + storedBytes.length) this.turn = 0;
      const original = all[this.turn] ?? storedBytes[this.turn - all.length];
      if (original.weight > this.credit) break;
      this.credit -= original.weight;
      this.turn++;
      originals.look(original);
    }
  }

  private watch(original: Original): void {
    if (!original.isWatched && !original.isForgotten) this.watcher!.watch(original);
  }
}
