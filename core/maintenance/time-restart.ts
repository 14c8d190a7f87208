import { FileDisk } from '../disk/file-disk.js';
import { claimDirectory } from '../server/files/store-directory.js';
import { openServer } from '../server/open-server.js';
import type { RestartTimes } from '../server/recovery/restart.js';
import { DEFAULT_SETTINGS } from '../server/settings.js';

/** Recovers a store that has crashed, and says how long the passes took. */
export function timeRestart(directory: string): RestartTimes {
  const disk = new FileDisk(directory);
  const lock = claimDirectory(disk, { ...DEFAULT_SETTINGS, create: false });
  try {
    const server = openServer(disk, DEFAULT_SETTINGS);
    server.close();
    return server.restartTimes;
  } finally {
    lock.release();
  }
}
