import type { Level, Step } from './journal.js';
import type { Calls, Image, Original } from './original.js';

export interface Restorer {
  restore(original: Original, image: Image, level: Level, staysStored: boolean): void;
}

/** The step that gives an original what is known of it now. The first that it has also forgets it. */
export class Restoration implements Step {
  readonly image: Image;
  private readonly calls: Calls | undefined;
  private readonly callCount: number;
  private readonly keptAt: number;

  constructor(
    readonly original: Original,
    private readonly restorer: Restorer,
  ) {
    this.image = original.image;
    this.calls = original.calls;
    this.callCount = original.calls?.length ?? 0;
    this.keptAt = original.keptAt;
  }

  undo(level: Level): void {
    const { original, keptAt } = this;
    const image = original.replay(this.image, this.calls, this.callCount);
    this.restorer.restore(original, image, level, keptAt !== NEVER_KEPT);
    original.keptAt = keptAt;
  }

  passTo({ serial }: Level): boolean {
    this.original.keptAt = serial;
    return this.keptAt !== serial;
  }
}

/** As `keptAt`: it has only just been noticed. */
export const NEVER_KEPT = -1;
