import type { Archiving } from './archive-link.js';

const KB = 1024;
const MB = 1024 * KB;

export interface ServerSettings {
  /** Whether a missing store is made. */
  create: boolean;
  /** Writes nothing, unless the store needs a restart first. */
  readOnly: boolean;
  /** For a store that is made, in place of a random one. */
  storeId?: string;
  /** Not used by an opener that only reads. */
  archiving?: Archiving;
  poolPages: number;
  /** A fuzzy checkpoint is taken each time the log has grown by this much. */
  checkpointBytes: number;
  /** The log's capacity in a new or closed store. A multiple of 4096. */
  minLogBytes: number;
  /** Records are written out, unsynced, when this many bytes of them are waiting. */
  logBufferBytes: number;
  /** The most pages that go home at once. Fixed when the store is made. */
  doublewritePages: number;
  /** The least that the volume grows by. */
  minGrowthPages: number;
}

export const DEFAULT_SETTINGS: ServerSettings = {
  create: true,
  readOnly: false,
  poolPages: 4096,
  checkpointBytes: 16 * MB,
  minLogBytes: 128 * KB,
  logBufferBytes: 512 * KB,
  doublewritePages: 64,
  minGrowthPages: 16,
};
