/**
 * Chooses what to restore.
 *
 * A commit counts as no earlier than any before it on its branch, whatever the clock said. So the commits up to a time are
 * always a prefix, and never include one that was made after the clock first passed that time.
 */
import type { Lsn } from '../../page/page.js';
import { lineagesOf, type Lineage } from '../files/chain.js';
import { numberOf, type ArchiveFile } from '../files/names.js';
import type { Catalog } from './catalog.js';

export interface Plan {
  readonly base: ArchiveFile;
  readonly segments: readonly ArchiveFile[];
  /** The commits before this position are restored. */
  readonly endLsn: Lsn;
  /** Of the last of them; or the base's own, if there is none since. */
  readonly lsn: Lsn;
  readonly time: number;
  readonly isBaseAlone: boolean;
  /** The time that it counts as. */
  readonly countedTime: number;
  /** Whether the next commit is known, and too late. */
  readonly isCutByTime: boolean;
  /** Whether a commit after that one, in the same segment, bears a time that is not too late. */
  readonly hasSteppedBack: boolean;
}

/** The latest that any of these branches reaches by that time, from files that have all been checked. */
export function planLatest(
  catalog: Catalog,
  time: number,
  isWanted: (branch: string) => boolean,
  onCheck?: (done: number, total: number) => void,
): Plan | undefined {
  for (;;) {
    const flaws = catalog.flaws.size;
    const plans = [...catalog.branches]
      .filter(([branch]) => isWanted(branch))
      .flatMap(([, files]) => planBranch(catalog, files, time) ?? []);
    plans.sort(
      (a, b) => a.countedTime - b.countedTime || numberOf(a.base.branch) - numberOf(b.base.branch),
    );
    const plan = plans.at(-1);
    const files = plan ? [plan.base, ...plan.segments] : [];
    for (const [i, file] of files.entries()) {
      onCheck?.(i, files.length);
      if (!catalog.isSound(file)) break;
    }
    if (catalog.flaws.size === flaws) return plan;
  }
}

/** The time that a base counts as. */
export function timeOfBase(
  catalog: Catalog,
  files: readonly ArchiveFile[],
  base: ArchiveFile,
): number {
  let time = 0;
  for (const file of files)
    if (file.to <= base.to) time = Math.max(time, catalog.headerOf(file)!.latestTime);
  return time;
}

function planBranch(
  catalog: Catalog,
  files: readonly ArchiveFile[],
  time: number,
): Plan | undefined {
  for (const lineage of lineagesOf(files)) {
    const countedTime = timeOfBase(catalog, files, lineage.base);
    if (countedTime <= time) return follow(catalog, lineage, countedTime, time);
  }
  return undefined;
}

function follow(catalog: Catalog, lineage: Lineage, baseTime: number, limit: number): Plan {
  const { base } = lineage;
  const segments: ArchiveFile[] = [];
  const reached = {
    endLsn: base.to,
    lsn: base.to,
    time: catalog.headerOf(base)!.lastTime,
    isBaseAlone: true,
    countedTime: baseTime,
    isCutByTime: false,
    hasSteppedBack: false,
  };
  const pass = (lsn: Lsn, time: number, latestTime: number): void => {
    if (lsn < base.to) return;
    const countedTime = Math.max(reached.countedTime, latestTime);
    Object.assign(reached, { lsn, time, countedTime, isBaseAlone: false });
  };

  for (const segment of lineage.segments) {
    segments.push(segment);
    const { commits, lastLsn, lastTime, latestTime } = catalog.headerOf(segment)!;
    if (latestTime > limit) {
      catalog.read(segment, (reader) => {
        for (const entry of reader.entries()) {
          if (entry.kind !== 'commit' || entry.lsn < base.to) continue;
          if (reached.isCutByTime) reached.hasSteppedBack ||= entry.time <= limit;
          else if (entry.time <= limit) pass(entry.lsn, entry.time, entry.time);
          else Object.assign(reached, { endLsn: entry.lsn, isCutByTime: true });
        }
      });
      if (reached.isCutByTime) break;
    } else if (commits > 0) pass(lastLsn as Lsn, lastTime, latestTime);
    if (segment.to > reached.endLsn) reached.endLsn = segment.to;
  }
  return { base, segments, ...reached };
}
