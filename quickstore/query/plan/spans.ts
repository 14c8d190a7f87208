/** Stretches of a keyed index, and the ways of walking them. */
import { compareBytes, concat } from '../../../core/base/bytes.js';
import { Rank, rankOf, type Key } from '../../format/keys.js';
import {
  keysOfEntry,
  pastPrefix,
  type ClassIndex,
  type Entries,
} from '../../records/class-index.js';
import type { Condition } from '../condition.js';

/** Against their keys' direction, ties are turned round in memory up to this many, and by a seek after that. */
const MAX_HELD_TIES = 32;

export const FIRST = new Uint8Array(0);
export const LAST = Uint8Array.of(0xff);

/** From `low` up to but not including `high`. */
export interface Stretch {
  readonly low: Uint8Array;
  readonly high: Uint8Array;
}

export function overlap(a: Stretch, b: Stretch): Stretch {
  return {
    low: compareBytes(a.low, b.low) > 0 ? a.low : b.low,
    high: compareBytes(a.high, b.high) < 0 ? a.high : b.high,
  };
}

export function isEmpty({ low, high }: Stretch): boolean {
  return compareBytes(low, high) >= 0;
}

export function startingWith(prefix: Uint8Array): Stretch {
  return { low: prefix, high: prefix.length > 0 ? pastPrefix(prefix) : LAST };
}

/** The entries that start with the keys, and whose next key is in the range. */
export function stretchOf(
  index: ClassIndex,
  keys: readonly Key[],
  range: Condition | undefined,
): Stretch {
  const start = index.prefix(keys);
  let stretch = startingWith(start);
  for (const { operator, key } of range?.bounds ?? []) {
    const rank = rankOf(key);
    if (rank === Rank.blank) return { low: start, high: start };
    const [first, end] = [rank, rank + 1].map((byte) => concat(start, Uint8Array.of(byte)));
    const at = index.prefix([...keys, key]);
    const edge = operator === 'gt' || operator === 'lte' ? pastPrefix(at) : at;
    const isLower = operator === 'gt' || operator === 'gte';
    stretch = overlap(stretch, isLower ? { low: edge, high: end } : { low: first, high: edge });
  }
  if (range?.prefix === undefined) return stretch;
  const unterminated = index.prefix([...keys, range.prefix]).slice(0, -1);
  return overlap(stretch, startingWith(unterminated));
}

/** The keys go one way, and within each the ids may go the other. */
export function walk(
  entries: Entries,
  stretch: Stretch,
  keysFall: boolean,
  idsFall: boolean,
): Iterable<Uint8Array> {
  return keysFall === idsFall
    ? entries.scan(stretch, keysFall)
    : withTiesTurned(entries, stretch, keysFall);
}

/** No entry is in both. */
export function merged(a: Entries, b: Entries): Entries {
  return {
    *scan(span, reverse = false) {
      const others = b.scan(span, reverse);
      let other = others.next().value;
      for (const entry of a.scan(span, reverse)) {
        for (; other && compareBytes(other, entry) < 0 !== reverse; other = others.next().value)
          yield other;
        yield entry;
      }
      for (; other; other = others.next().value) yield other;
      return undefined;
    },
  };
}

function* withTiesTurned(
  entries: Entries,
  stretch: Stretch,
  keysFall: boolean,
): Generator<Uint8Array> {
  for (let ties: Uint8Array[] = []; !isEmpty(stretch); ties = []) {
    let keys: Uint8Array | undefined;
    for (const entry of entries.scan(stretch, keysFall)) {
      const next = keysOfEntry(entry);
      if (keys && compareBytes(keys, next) !== 0) yield* ties.splice(0).reverse();
      keys = next;
      if (ties.push(entry) > MAX_HELD_TIES) break;
    }
    if (ties.length <= MAX_HELD_TIES) return yield* ties.reverse();
    const tied = startingWith(keys!);
    yield* entries.scan(overlap(stretch, tied), !keysFall);
    stretch = keysFall
      ? { low: stretch.low, high: tied.low }
      : { low: tied.high, high: stretch.high };
  }
}
