/** The seam between a page server and whatever archives its commits, which reads the store's files for itself. */
import type { ArchiveLag } from '../base/stats.js';
import type { Lsn } from '../page/page.js';

/** An archive that is this many checkpoint intervals behind no longer keeps the log. */
export const MAX_LAG_INTERVALS = 4;

/** A place in a store's life. The tag names its last commit, and no other history has the same. */
export interface Point {
  readonly lsn: Lsn;
  readonly tag: number;
}

export interface ArchivedStore {
  /** The log holds nothing from before this. */
  readonly startLsn: Lsn;
  readonly endLsn: Lsn;
  readonly checkpointBytes: number;
  /** Sends every commit so far home to the volume. */
  settle(): Point;
}

export interface ArchiveLink {
  /** Waits a little for the archive to catch up. If that is another store's, it closes and throws. */
  start(): void;
  /** In ms since 1970. */
  now(): number;
  /** Above 0, and never given before by any store. */
  nextTag(): number;
  /** The transaction's records lie between these. */
  noteCommit(fromLsn: Lsn, endLsn: Lsn): void;
  /** Call it before any page that depends on that much log goes home. */
  noteDurable(lsn: Lsn): void;
  /** Call it often, wherever a checkpoint could be taken. */
  attend(): void;
  /** From where the archive needs the log. */
  keptFromLsn(endLsn: Lsn): number;
  /** The disk is full, so the log that is kept for the archive must go. */
  letGo(endLsn: Lsn): void;
  lag(): ArchiveLag;
  /** Waits for the archive to catch up, unless it is failing or stuck. `keptFromLsn` still answers afterwards. */
  close(): void;
}

export interface Archiving {
  /** Throws unless a store that is about to be made may use the archive. */
  checkUnused(): void;
  link(store: ArchivedStore): ArchiveLink;
}
