/**
 * Keeps a loop over all objects in bounded memory: between its turns, what they have put in the store is stored for good.
 * Those values are frozen, as a later change to one would be lost. What was pending before the loop stays live.
 */
import { freezeDeeply } from '../transaction/freeze.js';
import type { Journal } from '../transaction/journal.js';
import type { Moves } from '../transaction/moves.js';
import type { Originals } from '../transaction/originals.js';
import type { PendingWork } from '../transaction/pending-work.js';

/** In items, such as elements and fields. */
const MAX_PENDING_ITEMS = 16_384;
const ITEMS_FOR_A_MOVE = 8;

export interface FlusherParts {
  readonly journal: Journal;
  readonly moves: Moves;
  readonly originals: Originals;
  readonly work: Pick<PendingWork, 'flush'>;
}

export class Flusher {
  private kept!: Set<object>;
  private limit = 0;

  constructor(private readonly parts: FlusherParts) {
    this.keepWhatIsPending();
  }

  flushIfDue(): void {
    const { journal, originals, work } = this.parts;
    if (this.weight < this.limit || journal.innermost !== journal.outermost) return;
    for (const value of work.flush(this.kept))
      freezeDeeply(value, (each) => originals.of(each) !== undefined);
    this.keepWhatIsPending();
  }

  private get weight(): number {
    const { originals, moves } = this.parts;
    return originals.weight + ITEMS_FOR_A_MOVE * moves.byStamp.size;
  }

  /** Each flush costs as much as is kept, so the more that is, the rarer they are. */
  private keepWhatIsPending(): void {
    const { all, storedBytes } = this.parts.originals;
    this.kept = new Set([...all, ...storedBytes].map(({ value }) => value));
    this.limit = 2 * this.weight + MAX_PENDING_ITEMS;
  }
}
