import type { Disk } from '../disk/disk.js';
import type { Lsn } from '../page/page.js';
import { StoreFiles } from './files/store-files.js';
import { LogReader } from './log/log-reader.js';
import { LogRing } from './log/log-ring.js';
import { Log } from './log/log.js';
import { PageServer } from './page-server.js';
import { checkSameAge } from './recovery/restart.js';
import type { ServerSettings } from './settings.js';

/** Opens a store whose directory the caller has locked, and restarts it if it had crashed. */
export function openServer(disk: Disk, settings: ServerSettings): PageServer {
  const reading = settings.readOnly ? tryOpen(disk, settings, 'read') : undefined;
  return reading ?? tryOpen(disk, settings, 'write')!;
}

/** Undefined if it needs a restart, and may only read. */
function tryOpen(
  disk: Disk,
  settings: ServerSettings,
  mode: 'read' | 'write',
): PageServer | undefined {
  const files = new StoreFiles(disk, mode);
  let isOpen = false;
  try {
    const { checkpointLsn, durableLsn, debrisEndLsn } = files.anchor.state;
    const ring = new LogRing(files.logFile, files.anchor);
    const reader = new LogReader(ring, files.salt);
    const batch = files.volume.doublewrite.load();
    const vouchedLsn = Math.max(durableLsn, batch.durableLsn) as Lsn;
    const tail = reader.findTail(checkpointLsn, vouchedLsn, debrisEndLsn);
    const hasCrashed = tail.debrisEndLsn > checkpointLsn;
    if (hasCrashed && mode === 'read') return undefined;

    const log = new Log(ring, reader, files.salt, settings.logBufferBytes, tail.endLsn);
    const server = new PageServer(files, log, settings);
    if (hasCrashed) {
      server.restart(tail, batch);
    } else {
      checkSameAge(files, tail.endLsn);
      if (mode === 'write' && !files.anchor.copiesAgree) files.anchor.confirm();
    }
    isOpen = true;
    return server;
  } finally {
    if (!isOpen) files.close();
  }
}
