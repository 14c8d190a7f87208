/**
 * What a rollback must put back in memory, where that does not follow from the pages.
 *
 * It holds its targets weakly. One that the application has let go of needs no restoring, so a
 * transaction that replaces millions of values does not keep them all.
 */
import { releaseWeakTargets } from './identity-table.js';

const FIRST_SWEEP_ENTRIES = 16_384;

export interface Restorable<State> {
  /**
   * Stamps newer than `stampMark` belong to what is being rolled back. The change may be half made, and
   * this may be run twice.
   */
  restore(state: State, stampMark: number): void;
}

type Target = Restorable<unknown>;

interface Entry {
  readonly target: WeakRef<Target>;
  /** Among its target's states. */
  readonly position: number;
  readonly serial: number;
}

export class UndoLog {
  private entries: Entry[] = [];
  private states = new WeakMap<Target, unknown[]>();
  private serial = 0;
  private sweepAtLength = FIRST_SWEEP_ENTRIES;

  /** Call it before the change. */
  add<State>(target: Restorable<State>, state: State): void {
    if (this.entries.length >= this.sweepAtLength) this.sweep();
    const position = (this.states.get(target)?.push(state) ?? 1) - 1;
    if (!this.states.has(target)) this.states.set(target, [state]);
    this.entries.push({ target: new WeakRef(target), position, serial: ++this.serial });
  }

  mark(): number {
    return this.serial;
  }

  /** Newest first. */
  rollBack(mark: number, stampMark: number): void {
    while ((this.entries.at(-1)?.serial ?? 0) > mark) {
      const entry = this.entries.at(-1)!;
      const target = entry.target.deref();
      const states = target && this.states.get(target)!;
      target?.restore(states![entry.position], stampMark);
      this.entries.pop();
      states?.splice(entry.position);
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
