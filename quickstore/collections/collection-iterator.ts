import { INSPECT, unreadable, type InspectOptions, type Show } from '../mapping/inspect.js';
import { inheritIteratorHelpers } from './list-cache.js';
import type { StoredCollection } from './stored-collection.js';

const DONE = Object.freeze({ value: undefined, done: true } as const);
const FINISHED: Iterator<unknown> = { next: () => DONE };

/** Like a Map's own iterator, it visits entries that are added, and skips those that are deleted. */
export class CollectionIterator implements IterableIterator<unknown> {
  /** Those of the last entry given. */
  private sequence = 0;
  private position = -1;
  /** What takes over once this has finished, or its collection is detached. */
  private successor: Iterator<unknown> | undefined;

  constructor(
    private readonly stored: StoredCollection,
    private readonly part: 'keys' | 'values' | 'entries',
  ) {}

  next(): IteratorResult<unknown> {
    const { stored, part, sequence } = this;
    const successor = this.findSuccessor();
    if (successor) return successor.next();

    const { table } = stored;
    const { size } = table;
    const isInPlace =
      this.position < 0 || (this.position < size && table.sequenceAt(this.position) === sequence);
    const position = (this.position = isInPlace
      ? this.position + 1
      : table.countBelow(sequence + 1));
    if (position >= size) {
      this.successor = FINISHED;
      return FINISHED.next();
    }
    this.sequence = table.sequenceAt(position);
    if (part === 'keys') return { value: stored.keyAt(position), done: false };
    const entry = stored.entryAt(position);
    return { value: part === 'values' ? entry[1] : entry, done: false };
  }

  [Symbol.iterator](): this {
    return this;
  }

  /** Node shows what a real iterator has left, so this gives it one over the next few entries. */
  [INSPECT](depth: number | null, options: InspectOptions, show: Show): unknown {
    const { stored, part } = this;
    const successor = this.findSuccessor();
    if (successor) return successor === FINISHED ? stored.plainWith([])[part]() : successor;
    try {
      const start = this.position < 0 ? 0 : stored.table.countBelow(this.sequence + 1);
      const length = Math.min(stored.table.size - start, (options.maxArrayLength ?? Infinity) + 1);
      const next = stored.plainWith(Array.from({ length }, (_, i) => stored.entryAt(start + i)));
      return show(next[part](), { ...options, depth }).replace(
        /1 more item(?=\s*\}$)/,
        'more items',
      );
    } catch (error) {
      return unreadable('Iterator', error, options);
    }
  }

  private findSuccessor(): Iterator<unknown> | undefined {
    const { stored } = this;
    if (stored.isDetached && !this.successor) {
      this.successor = stored.facade[this.part]();
      for (const given of stored.sequences) if (given <= this.sequence) this.successor.next();
    }
    return this.successor;
  }
}

inheritIteratorHelpers(CollectionIterator);
