import { Cursor } from '../../../core/base/cursor.js';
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

/** Like a Map's own iterator, it visits entries that are added, and skips those that are deleted. */
export class CollectionIterator extends Cursor<LastGiven, unknown> {
  constructor(
    private readonly stored: CollectionAccess,
    private readonly part: Part,
  ) {
    super({ sequence: 0, position: -1 }, (place) => step(stored, part, place));
  }

  /** Node shows what a real iterator has left, so this gives it one over the next few entries. */
  [INSPECT](depth: number | null, options: InspectOptions, show: Show): unknown {
    const { stored, part } = this;
    const place = this.position?.value;
    if (!place) return stored.plainWith([])[part]();
    if (stored.isDetached) return successorAt(stored, part, place).iterator;
    try {
      const start = place.position < 0 ? 0 : stored.table.countBelow(place.sequence + 1);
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
}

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
      : [result.value, { sequence, position: Infinity, successor, given }];
  }
  const { table } = stored;
  const { size } = table;
  const isInPlace =
    place.position < 0 ||
    (place.position < size && table.sequenceAt(place.position) === place.sequence);
  const position = isInPlace ? place.position + 1 : table.countBelow(place.sequence + 1);
  if (position >= size) return undefined;
  const next = { sequence: table.sequenceAt(position), position };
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
