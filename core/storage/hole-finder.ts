/**
 * Chooses where a record goes in a page whose free bytes lie in several holes.
 *
 * Sliding a run of neighbouring records down joins the holes around and among them. All that moves is
 * logged, so the run chosen is the one of fewest bytes, and often it has no record at all.
 */
import { assert } from '../base/errors.js';
import { PAGE_BYTES } from '../page/page.js';

/** Offsets and sizes are multiples of 8. */
const UNITS = PAGE_BYTES >> 3;

export interface RoomPlan {
  /** The records to slide down, in order. The room comes straight after them. */
  readonly slots: readonly number[];
  /** Where the first of them goes. */
  readonly at: number;
  /** Once the room is taken. */
  readonly recordsEnd: number;
}

/** Call `reset`, then `addRecord` for each record in any order, then `plan`. */
export class HoleFinder {
  /** By offset, which sorts the records for nothing. The size is 0 where none starts. */
  private readonly sizeAt = new Uint16Array(UNITS);
  private readonly slotAt = new Uint16Array(UNITS);
  /** Of each hole, empty or not. A record lies between each and the next. */
  private readonly starts = new Uint16Array(UNITS);
  private readonly ends = new Uint16Array(UNITS);
  private start = 0;
  private end = 0;

  /** Records may lie from `start` to `end`. One that now runs past `end` will be moved. */
  reset(start: number, end: number): void {
    this.sizeAt.fill(0);
    this.start = start;
    this.end = end;
  }

  addRecord(slot: number, offset: number, size: number): void {
    this.sizeAt[offset >> 3] = size;
    this.slotAt[offset >> 3] = slot;
  }

  /** There are `size` bytes free in all. A record that grows stays at `formerAt` if it fits there. */
  plan(size: number, formerAt?: number): RoomPlan {
    const { starts, ends } = this;
    const last = this.listHoles();
    let [from, to, fewest] = [0, 0, Infinity];
    for (let first = 0, next = 0, free = 0; next <= last; next++) {
      if (formerAt !== undefined && starts[next] <= formerAt && formerAt + size <= ends[next]) {
        return { slots: [], at: formerAt, recordsEnd: Math.max(starts[last], formerAt + size) };
      }
      free += ends[next] - starts[next];
      // If a record runs past the end, the last hole is less than empty, and the run must reach it.
      if (next < last && starts[last] > this.end) continue;
      while (first < next && free - (ends[first] - starts[first]) >= size) {
        free -= ends[first] - starts[first++];
      }
      const movedBytes = ends[next] - starts[first] - free;
      if (free < size || movedBytes >= fewest) continue;
      [from, to, fewest] = [first, next, movedBytes];
    }
    assert(fewest < Infinity, "a page's holes add up to its free bytes");
    const slots: number[] = [];
    for (let hole = from; hole < to; hole++) slots.push(this.slotAt[ends[hole] >> 3]);
    const at = starts[from];
    return { slots, at, recordsEnd: to === last ? at + fewest + size : starts[last] };
  }

  /** Returns the index of the last, which follows every record. */
  private listHoles(): number {
    const { sizeAt, starts, ends } = this;
    let last = 0;
    starts[0] = this.start;
    for (let at = this.start; at < PAGE_BYTES;) {
      const size = sizeAt[at >> 3];
      if (size > 0) {
        ends[last++] = at;
        starts[last] = at + size;
      }
      at += size || 8;
    }
    ends[last] = this.end;
    return last;
  }
}
