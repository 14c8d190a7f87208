/**
 * What a rollback must put back in memory, where that does not follow from the pages.
 *
 * It holds its targets weakly. One that the application has let go of needs no restoring, so a
 * transaction that replaces millions of values does not keep them all.
 */
import { releaseWeakTargets } from '../mapping/identity-table.js';

const FIRST_SWEEP_ENTRIES = 16_384;

export interface Restorable<State> {
  /** Stamps newer than `stampMark` belong to what is being rolled back. */
  restore(state: State, stampMark: number): void;
}

type Target = Restorable<unknown>;

export class UndoLog {
  private entries: { readonly target: WeakRef<Target>; readonly serial: number }[] = [];
  private states = new WeakMap<Target, unknown[]>();
  private serial = 0;
  private sweepAtLength = FIRST_SWEEP_ENTRIES;

  add<State>(target: Restorable<State>, state: State): void {
    if (this.entries.length >= this.sweepAtLength) this.sweep();
    this.entries.push({ target: new WeakRef(target), serial: ++this.serial });
    if (!this.states.get(target)?.push(state)) this.states.set(target, [state]);
  }

  mark(): number {
    return this.serial;
  }

  /** Newest first. */
  rollBack(mark: number, stampMark: number): void {
    while ((this.entries.at(-1)?.serial ?? 0) > mark) {
      const target = this.entries.pop()!.target.deref();
      target?.restore(this.states.get(target)!.pop(), stampMark);
    }
  }

  clear(): void {
    if (this.serial === 0) return;
    this.entries = [];
    this.states = new WeakMap();
    this.serial = 0;
    this.sweepAtLength = FIRST_SWEEP_ENTRIES;
  }

  private sweep(): void {
    this.entries = this.entries.filter(({ target }) => target.deref());
    this.sweepAtLength = Math.max(FIRST_SWEEP_ENTRIES, 1.25 * this.entries.length);
    releaseWeakTargets();
  }
}
