/**
 * Finds the runs of items that differ between two sequences. The result is always right, and for the edits that programs
 * make it is also the shortest. It takes time by the items that it passes, where a search for the shortest need not.
 */
import type { Hunk } from '../records/records.js';

/** Whether an item of the old sequence and one of the new can count as the same. */
export type Matches = (old: number, now: number) => boolean;

/** Up to this distance it tries every way for the two to meet again; and up to the next, a removal, an insertion and a replacement. */
const [NEAR, FAR] = [8, 8192];

/** Less what is the same at either end. Undefined if that is all. */
export function trimmed(
  { oldStart, oldEnd, start, end }: Hunk,
  matches: Matches,
): Hunk | undefined {
  for (; oldStart < oldEnd && start < end && matches(oldStart, start); start++) oldStart++;
  for (; oldStart < oldEnd && start < end && matches(oldEnd - 1, end - 1); end--) oldEnd--;
  return oldStart < oldEnd || start < end ? { oldStart, oldEnd, start, end } : undefined;
}

/** In order, with an item that matches between each two. */
export function runsIn(whole: Hunk, matches: Matches): Hunk[] {
  const hunk = trimmed(whole, matches);
  if (!hunk) return [];
  const { oldEnd, end } = hunk;
  const runs: Hunk[] = [];
  // One item may match by chance.
  const meetAt = (old: number, now: number): boolean =>
    old < oldEnd &&
    now < end &&
    matches(old, now) &&
    (old + 1 === oldEnd ||
      now + 1 === end ||
      old - now === oldEnd - end ||
      matches(old + 1, now + 1));

  function nextMeeting(old: number, now: number): [number, number] {
    for (; old < oldEnd && now < end; old += FAR / 2, now += FAR / 2) {
      const reach = Math.min(FAR, oldEnd - old + (end - now));
      for (let distance = 1; distance <= reach; distance++) {
        const step = distance <= NEAR ? 1 : distance % 2 ? distance : distance / 2;
        for (let removed = 0; removed <= distance; removed += step)
          if (meetAt(old + removed, now + distance - removed))
            return [old + removed, now + distance - removed];
      }
    }
    return [oldEnd, end];
  }

  for (let { oldStart, start } = hunk; oldStart < oldEnd || start < end;) {
    let [old, now] = nextMeeting(oldStart, start);
    runs.push({ oldStart, oldEnd: old, start, end: now });
    for (; old < oldEnd && now < end && matches(old, now); now++) old++;
    [oldStart, start] = [old, now];
  }
  return runs;
}
