import { Cursor } from '../../core/base/cursor.js';
import { INSPECT, unreadable, type InspectOptions, type Show } from '../mapping/inspect.js';
import type { StoredCollection } from './stored-collection.js';

type Part = 'keys' | 'values' | 'entries';

/** That of the last entry given. */
interface Place {
  readonly sequence: number;
  readonly position: number;
  /** What takes over once the collection is detached. */
  readonly successor?: Iterator<unknown>;
}

/** Like a Map's own iterator, it visits entries that are added, and skips those that are deleted. */
export class CollectionIterator extends Cursor<Place, unknown> {
  constructor(
    private readonly stored: StoredCollection,
    private readonly part: Part,
  ) {
    super({ sequence: 0, position: -1 }, (place) => step(stored, part, place));
  }

  /** Node shows what a real iterator has left, so this gives it one over the next few entries. */
  [INSPECT](depth: number | null, options: InspectOptions, show: Show): unknown {
    const { stored, part } = this;
    const place = this.place?.value;
    if (!place) return stored.plainWith([])[part]();
    const successor = successorOf(stored, part, place);
    if (successor) return successor;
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

function step(stored: StoredCollection, part: Part, place: Place): [unknown, Place] | undefined {
  const successor = successorOf(stored, part, place);
  if (successor) {
    const result = successor.next();
    return result.done ? undefined : [result.value, { ...place, successor }];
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

function successorOf(
  stored: StoredCollection,
  part: Part,
  place: Place,
): Iterator<unknown> | undefined {
  if (place.successor || !stored.isDetached) return place.successor;
  const successor = stored.facade[part]();
  for (const given of stored.sequences) if (given <= place.sequence) successor.next();
  return successor;
}
