/**
 * The steps that a rollback takes in memory, where that does not follow from the pages. One journal
 * serves the transaction and its savepoints, and so two-phase commit too.
 *
 * A step is recorded before its change. The change may then be half made, and the step may be cut
 * short and run again, so it says what the state was, and not how to get back to it.
 */
import { releaseWeakTargets } from './weak-values.js';

const FIRST_SWEEP_STEPS = 16_384;

/** The transaction, or a savepoint. */
export interface Level {
  /** The journal's clock as it began. */
  readonly serial: number;
  /** Stamps newer than this were given out in it. */
  readonly stampMark: number;
  /** The position of its first step. */
  readonly start: number;
  sweepAtLength: number;
  /** A value that has changed, and may have done so before this began or after. */
  undated?: string;
}

type Undo = (level: Level) => void;

export interface Step {
  undo: Undo;
  /** Its savepoint has ended well. False if a step of the level around it makes it needless. */
  passTo?(outer: Level): boolean;
}

export class Journal {
  /** Goes up as each level is about to begin. */
  clock = 0;
  private readonly levels: Level[] = [];
  private readonly steps: (Step | Undo | WeakRef<Undo>)[] = [];
  /** Keeps each weak step for as long as its target lives. */
  private weakSteps: WeakMap<object, Undo[]> | undefined;

  get innermost(): Level {
    return this.levels[this.levels.length - 1];
  }

  get outermost(): Level {
    return this.levels[0];
  }

  /** The clock has been moved on. */
  begin(stampMark: number): void {
    const start = this.steps.length;
    const sweepAtLength = start + FIRST_SWEEP_STEPS;
    this.levels.push({ serial: this.clock, stampMark, start, sweepAtLength });
  }

  record(step: Step | Undo): void {
    this.steps.push(step);
  }

  /** For a change to what the end of the transaction clears anyway. */
  recordForSavepoint(undo: Undo): void {
    if (this.levels.length > 1) this.steps.push({ undo, passTo: this.isSavepoint });
  }

  /**
   * For a step that only whoever holds `target` could notice. So a transaction that replaces
   * millions of values does not keep them all.
   */
  recordWeakly(target: object, undo: Undo): void {
    this.sweepIfDue();
    this.steps.push(this.weakly(target, undo));
  }

  /** Replaces each step for which `weaker` gives a target, and a step that is as good. */
  weaken(weaker: (step: object) => [target: object, undo: Undo] | undefined): void {
    const { steps } = this;
    for (let i = 0; i < steps.length; i++) {
      const replacement = weaker(steps[i]);
      if (replacement) steps[i] = this.weakly(...replacement);
    }
    this.sweepIfDue();
    releaseWeakTargets();
  }

  /** A value has changed at some time since the clock showed `since`. */
  doubt(since: number, value: () => string): void {
    const { levels } = this;
    for (let i = levels.length - 1; i > 0 && levels[i].serial > since; i--) {
      levels[i].undated ??= value();
    }
  }

  /** Newest first. The level stays open. */
  rollBack(level: Level): void {
    for (const { steps } = this; steps.length > level.start; steps.pop()) {
      const entry = steps[steps.length - 1];
      const step = entry instanceof WeakRef ? entry.deref() : entry;
      if (typeof step === 'function') step(level);
      else step?.undo(level);
    }
  }

  /** Ends the innermost savepoint, whose steps pass to the level around it. */
  release(): void {
    const { start } = this.levels.pop()!;
    const outer = this.innermost;
    this.retain(start, (step) => (step as Partial<Step>).passTo?.(outer) ?? true);
    this.sweepIfDue();
  }

  /** Nothing that has been done so far can be taken back any longer. */
  forget(): void {
    if (this.steps.length > 0) this.steps.length = 0;
    this.weakSteps = undefined;
  }

  end(): void {
    this.forget();
    this.levels.length = 0;
  }

  private readonly isSavepoint = (level: Level): boolean => level !== this.outermost;

  private weakly(target: object, undo: Undo): WeakRef<Undo> {
    const weakSteps = (this.weakSteps ??= new WeakMap<object, Undo[]>());
    if (!weakSteps.get(target)?.push(undo)) weakSteps.set(target, [undo]);
    return new WeakRef(undo);
  }

  private sweepIfDue(): void {
    const { innermost, steps } = this;
    if (steps.length < innermost.sweepAtLength || !this.weakSteps) return;
    this.retain(innermost.start, (step) => !(step instanceof WeakRef) || !!step.deref());
    innermost.sweepAtLength = Math.max(innermost.start + FIRST_SWEEP_STEPS, 1.25 * steps.length);
    releaseWeakTargets();
  }

  /** If it is cut short, some steps are there twice. */
  private retain(start: number, isKept: (step: object) => boolean): void {
    const { steps } = this;
    let end = start;
    for (let i = start; i < steps.length; i++) if (isKept(steps[i])) steps[end++] = steps[i];
    steps.length = end;
  }
}
