import { inheritIteratorHelpers } from '../../../core/base/cursor.js';
import { attempts, resume, type Bookmark } from '../../../core/base/retry.js';
import { INSPECT, unreadable, type InspectOptions, type Show } from '../inspect.js';
import type { StoredTable } from './stored-table.js';

/** A stored Set or Map, as its methods and iterators use it. */
export interface CollectionAccess extends StoredTable {
  readonly facade: Set<unknown> | Map<unknown, unknown>;
  readonly isSet: boolean;
  /** Once it is detached: the sequence numbers that it had, for iterators that were under way. */
  readonly sequences: readonly number[];
  entryAt(position: number): [unknown, unknown];
  /** An ordinary Set or Map, as this is one or the other. */
  plainWith(entries: [unknown, unknown][]): Set<unknown> | Map<unknown, unknown>;
}

type Part = 'keys' | 'values' | 'entries';

interface LastGiven {
  readonly sequence: number;
  readonly position: number;
  /** If it was given while the collection was detached: by what, and as which of its entries. */
  readonly successor?: Successor;
  readonly given?: number;
}

/** The real Set's or Map's own iterator, which takes over while that is detached. */
interface Successor {
  readonly iterator: Iterator<unknown>;
  /** Those that the collection had as it was detached. */
  readonly sequences: readonly number[];
  given: number;
}

const PAST_ALL = 2 ** 30 - 1;
const START: LastGiven = { sequence: 0, position: -1 };
const FINISHED = -2;
const END: LastGiven = { sequence: 0, position: FINISHED };

/**
 * Like a Map's own iterator, it visits entries that are added, and skips those that are deleted. It keeps a
 * Cursor's invariants, but is none, as that makes three objects at each step.
 */
export class CollectionIterator implements IterableIterator<unknown> {
  readonly #stored: CollectionAccess;
  readonly #part: Part;
  #position = START.position;
  #sequence = START.sequence;
  /** The whole of its place, if the collection was detached at the last step. */
  #detached: LastGiven | undefined = undefined;
  #bookmark: Bookmark<LastGiven>;

  constructor(stored: CollectionAccess, part: Part) {
    this.#stored = stored;
    this.#part = stored.isSet && part === 'values' ? 'keys' : part;
    this.#bookmark = { attempt: attempts.current, position: START, earlier: undefined };
  }

  next(): IteratorResult<unknown> {
    if (this.#bookmark.attempt !== attempts.current) this.#resume();
    const value = this.#stepInCache() ?? this.#step();
    const done = this.#position === FINISHED;
    return { value, done };
  }

  [Symbol.iterator](): this {
    return this;
  }

  /** Node shows what a real iterator has left, so this gives it one over the next few entries. */
  [INSPECT](depth: number | null, options: InspectOptions, show: Show): unknown {
    const [stored, part] = [this.#stored, this.#part];
    if (this.#bookmark.attempt !== attempts.current) this.#resume();
    const place = this.#place;
    if (place.position === FINISHED) return stored.plainWith([])[part]();
    if (stored.isDetached) return successorAt(stored, part, place).iterator;
    try {
      const start = place.position < 0 ? 0 : stored.table.countBelow(place.sequence + 1);
      const length = Math.min(stored.size - start, (options.maxArrayLength ?? Infinity) + 1);
      const next = stored.plainWith(Array.from({ length }, (_, i) => stored.entryAt(start + i)));
      return show(next[part](), { ...options, depth }).replace(
        /1 more item(?=\s*\}$)/,
        'more items',
      );
    } catch (error) {
      return unreadable('Iterator', error, options);
    }
  }

  get #place(): LastGiven {
    return this.#detached ?? { sequence: this.#sequence, position: this.#position };
  }

  /** Undefined, with no step taken, unless all that it needs is at hand. */
  #stepInCache(): unknown {
    const stored = this.#stored;
    const last = this.#position;
    if (last === FINISHED || this.#detached) return undefined;
    const mark = stored.markOf(last + 1);
    const sequence = stored.cachedAt(mark) as number | undefined;
    // With no number between the two, no entry can be either.
    const isNext =
      sequence === this.#sequence + 1 ||
      (sequence !== undefined &&
        (last < 0 || stored.cachedAt(stored.markOf(last)) === this.#sequence));
    if (!isNext) return undefined;
    let value = stored.cachedAt(mark + (this.#part === 'values' ? 2 : 1));
    if (value !== undefined && this.#part === 'entries') {
      const inner = stored.isSet ? value : stored.cachedAt(mark + 2);
      value = inner === undefined ? inner : [value, inner];
    }
    if (value === undefined || value === null) return undefined;
    this.#position = last + 1;
    this.#sequence = sequence!;
    return value;
  }

  #step(): unknown {
    const found =
      this.#position === FINISHED || this.#isAtEnd()
        ? undefined
        : step(this.#stored, this.#part, this.#place);
    this.#moveTo(found ? found[1] : END);
    return found?.[0];
  }

  /** True only if that is known with no read. */
  #isAtEnd(): boolean {
    const stored = this.#stored;
    const last = this.#position;
    if (this.#detached || !stored.frame.isReadable || last + 1 !== stored.size) return false;
    return last < 0 || stored.cachedAt(stored.markOf(last)) === this.#sequence;
  }

  #resume(): void {
    const bookmark = resume(this.#bookmark, this.#place);
    this.#moveTo(bookmark.position);
    this.#bookmark = bookmark;
  }

  #moveTo(place: LastGiven): void {
    this.#position = place.position;
    this.#sequence = place.sequence;
    this.#detached = place.successor && place;
  }
}

inheritIteratorHelpers(CollectionIterator);

function step(
  stored: CollectionAccess,
  part: Part,
  place: LastGiven,
): [unknown, LastGiven] | undefined {
  if (stored.isDetached) {
    const successor = successorAt(stored, part, place);
    const result = successor.iterator.next();
    const sequence = successor.sequences[successor.given] ?? place.sequence;
    const given = ++successor.given;
    return result.done
      ? undefined
      : [result.value, { sequence, position: PAST_ALL, successor, given }];
  }
  const { size } = stored;
  const isInPlace =
    place.position < 0 ||
    (place.position < size && stored.sequenceAt(place.position) === place.sequence);
  const position = isInPlace ? place.position + 1 : stored.table.countBelow(place.sequence + 1);
  if (position >= size) return undefined;
  const next = { sequence: stored.sequenceAt(position), position };
  if (part === 'keys') return [stored.keyAt(position), next];
  const entry = stored.entryAt(position);
  return [part === 'values' ? entry[1] : entry, next];
}

/** It cannot go back, so after a retry another is taken as far. */
function successorAt(stored: CollectionAccess, part: Part, place: LastGiven): Successor {
  const { sequences } = stored;
  const last = place.successor?.sequences === sequences ? place.successor : undefined;
  if (last && last.given === place.given) return last;
  const given = last ? place.given! : sequences.filter((each) => each <= place.sequence).length;
  const iterator = stored.facade[part]();
  for (let i = 0; i < given; i++) iterator.next();
  return { iterator, sequences, given };
}
