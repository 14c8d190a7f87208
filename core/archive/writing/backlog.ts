/** The commits that cannot be restored yet, a few at a time, in bounded memory. It says how much log to keep for them. */
import type { ArchiveLag } from '../../base/stats.js';
import { NO_LSN, type Lsn } from '../../page/page.js';
import type { Board } from './board.js';

const BATCH_MS = 50;
const BATCHES_IN_LAG = 256;
const MAX_BATCHES = 2048;

interface Batch {
  /** When its first commit was made, and where that ends. */
  readonly time: number;
  firstEndLsn: Lsn;
  /** All its commits' records lie between these. */
  fromLsn: Lsn;
  endLsn: Lsn;
}

export class Backlog {
  private readonly batches: Batch[] = [];
  private inherited: Batch | undefined;
  private givenUpToLsn = 0;
  private endLsn = NO_LSN;

  constructor(
    private readonly board: Board,
    private readonly maxLagBytes: number,
  ) {}

  /** The log that the store was opened with, which counts as one commit. */
  inherit(startLsn: Lsn, endLsn: Lsn, time: number): void {
    this.add(startLsn, endLsn, time);
    this.inherited = this.batches[0];
  }

  /** From now on all of that log counts as lag. Otherwise each opening would add its own allowance to the last one's. */
  countInherited(): void {
    const { inherited, board } = this;
    if (inherited)
      inherited.firstEndLsn = Math.max(inherited.fromLsn, board.get('archived')) as Lsn;
  }

  add(fromLsn: Lsn, endLsn: Lsn, time: number): void {
    const { batches } = this;
    this.catchUp(time);
    this.endLsn = endLsn;
    const last = batches.at(-1);
    const isNear =
      last &&
      time - last.time < BATCH_MS &&
      endLsn - last.firstEndLsn < this.maxLagBytes / BATCHES_IN_LAG;
    if (isNear) return extend(last, fromLsn, endLsn);
    batches.push({ time, firstEndLsn: endLsn, fromLsn, endLsn });
    if (batches.length <= MAX_BATCHES) return;
    const [second] = batches.splice(1, 1);
    extend(batches[0], second.fromLsn, second.endLsn);
  }

  /** Lag is counted from a commit's end, so that one huge transaction is never too much by itself. */
  keptFromLsn(endLsn: Lsn): number {
    const archivedLsn = this.board.get('archived');
    const oldestLsn = Math.max(endLsn - this.maxLagBytes, this.givenUpToLsn + 1);
    const owed = this.batches.filter((batch) => batch.endLsn > archivedLsn);
    const kept = owed.filter(({ firstEndLsn }) => firstEndLsn >= oldestLsn);
    const isWithinLag = (owed[0]?.firstEndLsn ?? archivedLsn) >= oldestLsn;
    return Math.min(isWithinLag ? archivedLsn : Infinity, ...kept.map(({ fromLsn }) => fromLsn));
  }

  giveUpTo(lsn: Lsn): void {
    this.givenUpToLsn = lsn;
  }

  /** For how long the oldest commit that is in no segment has waited. */
  waitedMs(now: number): number {
    this.catchUp(now);
    const archivedLsn = this.board.get('archived');
    return now - (this.batches.find(({ endLsn }) => endLsn > archivedLsn)?.time ?? now);
  }

  lag(now: number): ArchiveLag {
    const restorableLsn = this.catchUp(now);
    const [first] = this.batches;
    if (!first) return { archiveLagMs: 0, archiveLagBytes: 0 };
    const archiveLagBytes = this.endLsn - Math.max(first.fromLsn, restorableLsn);
    return { archiveLagMs: Math.floor(now - first.time) + 1, archiveLagBytes };
  }

  private catchUp(time: number): Lsn {
    const { batches, endLsn } = this;
    const restorableLsn = this.board.get('restorable');
    while (batches[0]?.endLsn <= restorableLsn) batches.shift();
    // The archive has lost what it had.
    if (batches.length === 0 && restorableLsn < endLsn)
      batches.push({ time, firstEndLsn: endLsn, fromLsn: endLsn, endLsn });
    return restorableLsn;
  }
}

function extend(batch: Batch, fromLsn: Lsn, endLsn: Lsn): void {
  if (fromLsn < batch.fromLsn) batch.fromLsn = fromLsn;
  batch.endLsn = endLsn;
}
