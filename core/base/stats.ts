/** Running totals since the store was opened. */
export interface ServerCounters {
  /** What the log grew by, whole-page images included. */
  logBytes: number;
  /** Records added to the log. */
  logRecords: number;
  /** Times the log was synced. */
  logSyncs: number;
  /** Checkpoints taken, asked for or not. */
  checkpoints: number;
  /** Pages read from the volume. */
  pagesRead: number;
  /** Pages written to the volume. */
  pagesWritten: number;
  /** Whole-page images that had left the server's pool and were read back from the log. */
  imagesReread: number;
}

export interface SpaceUsage {
  /** Pages in the volume, free ones included. */
  volumePages: number;
  /** Pages that hold data. A page is 8192 bytes. */
  usedPages: number;
  /** The room that the log takes on disk. */
  logCapacityBytes: number;
  /** Where the log ends, in bytes since the store was made. */
  logPosition: number;
  /** The position in the log at which a restart would begin. */
  checkpointPosition: number;
  /** With an archive: the age of the oldest commit that cannot be restored from it yet, or 0. */
  archiveLagMs?: number;
  /** With an archive: the log from that commit on. */
  archiveLagBytes?: number;
}

export type ArchiveLag = Required<Pick<SpaceUsage, 'archiveLagMs' | 'archiveLagBytes'>>;

export const NO_LOG = { logCapacityBytes: 0, logPosition: 0, checkpointPosition: 0 };

/** Between a client and its page server, both ways, heartbeats and these reports left out. */
export interface Traffic {
  /** Messages between the client and its page server, both ways. 0 for an embedded store. */
  messages: number;
  /** Those messages, in bytes. */
  messageBytes: number;
}

/** What `stats` gives. The counts run from when the store was opened. */
export interface VolumeStats extends ServerCounters, SpaceUsage, Traffic {
  /** Changed pages handed to the server. */
  pagesShipped: number;
  /** Those pages and the log records, in bytes. */
  bytesShipped: number;
  /** Pages that the cache asked the server for. */
  pagesFetched: number;
  /** Pages in the cache now. */
  cachedPages: number;
}
