/**
 * Whether a client's transaction can go on. PageClient extends it, rather than holding one, so that
 * every layer reaches the marks by a plain store and `asOneChange` by one call.
 *
 * Invariants:
 *  1. A failure in the service may leave a structure half changed, so it dooms the transaction:
 *     from then on it can only abort.
 *  2. Any other throw in the middle of a change, such as a stack overflow, may have left this client's
 *     own records half changed too. It sets `isInterrupted`, and the abort then keeps nothing.
 */
import { assert } from '../base/errors.js';
import { interrupted, isOrderly, isStackOverflow } from '../base/stack.js';
import type { Frame } from './frame.js';

export abstract class Doomable {
  /** What has doomed the transaction, if anything has. */
  doom: { readonly error: unknown } | undefined;
  /** Any layer sets it, by a plain store, when a change of its own has been cut short. */
  isInterrupted = false;
  /** How many calls of `asOneChange` are under way. */
  openChanges = 0;

  protected abstract readonly barrier: { protectAll(): void };
  protected isActive = false;
  /** The frames that the transaction has made readable. */
  protected readonly touched: Frame[] = [];

  /** Dooms the transaction, and returns the error for the caller to throw. */
  fail(error: unknown): unknown {
    this.doom ??= { error };
    // What it has half changed must not be read, either.
    this.protectAll();
    return error;
  }

  /** Dooms the transaction if `steps` stop half way, whatever stops them. */
  asOneChange<T>(steps: () => T): T {
    this.openChanges++;
    try {
      return steps();
    } catch (error) {
      const { isInterrupted, touched } = this;
      // With no call, as there may be no room for one.
      this.isInterrupted = true;
      for (let i = 0; i < touched.length; i++) touched[i].isReadable = false;
      try {
        this.fail(error);
        if (isOrderly(error)) this.isInterrupted = isInterrupted;
      } catch {
        // The mark stays.
      }
      throw error;
    } finally {
      this.openChanges--;
    }
  }

  /** For steps that throw only before they change anything, unless the stack overflows. */
  guard<T>(steps: () => T): T {
    try {
      return steps();
    } catch (error) {
      const { isInterrupted } = this;
      this.isInterrupted = true;
      if (isStackOverflow(error)) throw this.fail(error);
      this.isInterrupted = isInterrupted;
      throw error;
    }
  }

  /** Throws if the transaction is doomed. */
  checkUsable(): void {
    const { doom } = this;
    if (doom && !isStackOverflow(doom.error)) throw doom.error;
    if (doom || this.isInterrupted) throw interrupted(doom?.error);
    assert(this.isActive, 'pages are used inside a transaction');
  }

  protected protectAll(): void {
    this.barrier.protectAll();
    for (const frame of this.touched) frame.isReadable = false;
  }

  protected makeReadable(frame: Frame): void {
    if (!frame.wasTouched) this.touched.push(frame);
    frame.isReadable = frame.wasUsed = frame.wasTouched = true;
  }
}
