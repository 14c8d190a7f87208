/** Puts rows in an order. It keeps only those that may be among the first, and goes to disk if even those are many. */
import { Sorter, type SortSpace } from '../../../core/sort/external-sort.js';
import type { Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import { ROW_BYTES, rowOfEntry, writeRow } from '../../records/class-index.js';
import type { Order, Position } from '../order.js';
import type { Visit } from '../plan/route.js';

/** Beyond this, bytes sort more quickly than objects do. */
const MAX_HELD_BYTES = 2 * 1024 * 1024;
const [CANDIDATE_BYTES, KEY_BYTES] = [160, 32];
const MIN_BATCH = 64;

export interface Candidate extends Position {
  readonly row: Row;
}

/** Visits in order at least the first `wanted` of the rows that `source` adds. True if it was stopped. */
export function visitSorted(
  space: SortSpace,
  order: Order,
  wanted: number,
  source: (add: (candidate: Candidate) => void) => void,
  visit: Visit,
): boolean {
  return Sorter.using(space, undefined, (sorter) => {
    const spill = (each: Candidate): void =>
      sorter.add(writeRow(order.encode(each, ROW_BYTES), each.row));
    let held: Candidate[] | undefined = [];
    let heldBytes = 0;
    /** The last of `wanted` that are known to come before any that is after it. */
    let cutoff: Candidate | undefined;
    source((next) => {
      if (cutoff && order.compare(cutoff, next) < 0) return;
      if (!held) return spill(next);
      heldBytes += bytesOf(next.keys);
      if (held.push(next) >= 2 * wanted + MIN_BATCH) {
        held.sort(order.compare).length = wanted;
        cutoff = held[wanted - 1];
        heldBytes = held.reduce((sum, { keys }) => sum + bytesOf(keys), 0);
      }
      if (heldBytes <= MAX_HELD_BYTES) return;
      held.forEach(spill);
      held = undefined;
    });
    if (held) return held.sort(order.compare).some(({ row }) => visit(row));
    for (const item of sorter.finish()) if (visit(rowOfEntry(item))) return true;
    return false;
  });
}

/** About what they take in memory, with what holds them. */
export function bytesOf(keys: readonly Key[]): number {
  let bytes = CANDIDATE_BYTES;
  for (const key of keys)
    bytes += KEY_BYTES + (typeof key === 'string' || key instanceof Uint8Array ? key.length : 0);
  return bytes;
}
