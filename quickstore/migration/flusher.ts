/**
 * Keeps a loop over all objects in bounded memory: between its turns, what they have put in the store is stored for good.
 * A later change to one of those values would be lost, so they are frozen, or if they cannot be, watched. What was pending before the loop stays live.
 */
import { crc32 } from 'node:zlib';
import { isBinary } from '../format/kinds.js';
import { bytesOfArray } from '../format/kinds/typed-array.js';
import { describeValue } from '../format/refusals.js';
import { CustomValue } from '../transaction/custom-values.js';
import { freezeDeeply } from '../transaction/freeze.js';
import type { Journal } from '../transaction/journal.js';
import type { Moves } from '../transaction/moves.js';
import type { Original } from '../transaction/original.js';
import type { Originals } from '../transaction/originals.js';
import type { PendingWork } from '../transaction/pending-work.js';
import { releaseWeakTargets } from '../transaction/weak-values.js';
import { mismatch } from './plan.js';

/** In items, such as elements and fields. */
const MAX_PENDING_ITEMS = 16_384;
const ITEMS_FOR_A_MOVE = 8;

export interface FlusherParts {
  readonly journal: Journal;
  readonly moves: Moves;
  readonly originals: Originals;
  readonly work: Pick<PendingWork, 'flush'>;
}

/** A value that has been let go, and cannot be frozen. */
interface Watched {
  readonly ref: WeakRef<object>;
  readonly isUnchanged: (value: object) => boolean;
}

export class Flusher {
  private watched: Watched[] = [];
  private checkAtLength = MAX_PENDING_ITEMS;
  private kept!: Set<object>;
  private limit = 0;

  constructor(private readonly parts: FlusherParts) {
    this.keepWhatIsPending();
  }

  flushIfDue(): void {
    const { journal, originals, work } = this.parts;
    if (this.weight < this.limit || journal.innermost !== journal.outermost) return;
    const before = [...originals.all, ...originals.storedBytes];
    for (const value of work.flush(this.kept))
      freezeDeeply(value, (each) => originals.of(each) !== undefined);
    for (const original of before) if (!originals.of(original.value)) this.watch(original);
    if (this.watched.length >= this.checkAtLength) this.checkNoneLost();
    this.keepWhatIsPending();
    releaseWeakTargets();
  }

  /** It can tell only for values that something still holds. */
  checkNoneLost(): void {
    this.watched = this.watched.filter(({ ref, isUnchanged }) => {
      const value = ref.deref();
      if (!value || isUnchanged(value)) return value !== undefined;
      throw mismatch(
        `migrate kept ${describeValue(value)} from one turn of each to another, and changed it after it had been stored for good`,
        'Read it from its field in each turn',
      );
    });
    this.checkAtLength = MAX_PENDING_ITEMS + 2 * this.watched.length;
  }

  private watch({ value, kind, dependents }: Original): void {
    if (value instanceof CustomValue)
      this.watched.push({
        ref: new WeakRef(value.value as object),
        isUnchanged: value.encoded!.tester(),
      });
    else if (isBinary(kind) && dependents)
      this.watched.push({ ref: new WeakRef(value), isUnchanged: hasSum(sumOf(value)) });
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

function sumOf(array: object): number {
  return crc32(bytesOfArray(array as ArrayBufferView));
}

function hasSum(sum: number): (array: object) => boolean {
  return (array) => sumOf(array) === sum;
}
