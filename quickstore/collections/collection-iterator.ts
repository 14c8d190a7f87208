import { inheritIteratorHelpers } from './list-cache.js';
import type { StoredCollection } from './stored-collection.js';

const DONE = Object.freeze({ value: undefined, done: true } as const);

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
    if (stored.isDetached && !this.successor) {
      this.successor = stored.facade[part]();
      for (const given of stored.sequences) if (given <= sequence) this.successor.next();
    }
    if (this.successor) return this.successor.next();

    const { table } = stored;
    const { size } = table;
    const isInPlace =
      this.position < 0 || (this.position < size && table.sequenceAt(this.position) === sequence);
    const position = (this.position = isInPlace
      ? this.position + 1
      : table.countBelow(sequence + 1));
    if (position >= size) {
      this.successor = { next: () => DONE };
      return DONE;
    }
    this.sequence = table.sequenceAt(position);
    if (part === 'keys') return { value: stored.keyAt(position), done: false };
    const entry = stored.entryAt(position);
    return { value: part === 'values' ? entry[1] : entry, done: false };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

inheritIteratorHelpers(CollectionIterator);
