import { hasCode, QuickStoreError } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import type { Lsn } from '../page/page.js';
import type { Batch } from './files/doublewrite.js';
import { StoreFiles } from './files/store-files.js';
import { LogReader, type LogTail } from './log/log-reader.js';
import { LogRing } from './log/log-ring.js';
import { Log } from './log/log.js';
import { PageServer } from './page-server.js';
import { checkSameAge } from './recovery/restart.js';
import type { ServerSettings } from './settings.js';

/** Opens a store whose directory the caller has locked, and restarts it if it had crashed. */
export function openServer(disk: Disk, settings: ServerSettings): PageServer {
  const openToWrite = (): PageServer => tryOpen(disk, settings, 'write')!;
  if (!settings.readOnly) return openToWrite();
  return tryOpen(disk, settings, 'read') ?? recovering(disk, openToWrite);
}

/** Whether opening the store, which the caller has locked, would write to it. */
export function needsRestart(disk: Disk): boolean {
  const files = new StoreFiles(disk, 'read');
  try {
    return surveyLog(files).hasCrashed;
  } finally {
    files.close();
  }
}

/** For a step of a read-only opening. If it fails, the user is told why it had to write at all. */
export function recovering<T>(disk: Disk, step: () => T): T {
  try {
    return step();
  } catch (error) {
    if (!hasCode(error, 'IO_ERROR') && !hasCode(error, 'STORE_LOCKED')) throw error;
    throw new QuickStoreError(
      error.code,
      `${disk.pathOf()} must be recovered before it is read, which takes write access and no other opener. ${error.message}`,
      { cause: error.cause },
    );
  }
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
    const { ring, reader, batch, tail, hasCrashed } = surveyLog(files);
    if (hasCrashed && mode === 'read') return undefined;

    const log = new Log(ring, reader, files.salt, settings.logBufferBytes, tail.endLsn);
    const server = new PageServer(files, log, settings);
    if (hasCrashed) {
      server.restart(tail, batch);
    } else {
      checkSameAge(files, tail.endLsn);
      if (mode === 'write' && !files.anchor.copiesAgree) files.anchor.confirm();
    }
    if (settings.archiving && !settings.readOnly) server.archiveWith(settings.archiving);
    isOpen = true;
    return server;
  } finally {
    if (!isOpen) files.close();
  }
}

interface Survey {
  readonly ring: LogRing;
  readonly reader: LogReader;
  readonly batch: Batch;
  readonly tail: LogTail;
  readonly hasCrashed: boolean;
}

export function surveyLog(files: StoreFiles): Survey {
  const { checkpointLsn, durableLsn, debrisEndLsn } = files.anchor.state;
  const ring = new LogRing(files.logFile, files.anchor);
  const reader = new LogReader(ring, files.salt);
  const batch = files.volume.doublewrite.load();
  const vouchedLsn = Math.max(durableLsn, batch.durableLsn) as Lsn;
  const tail = reader.findTail(checkpointLsn, vouchedLsn, debrisEndLsn);
  return { ring, reader, batch, tail, hasCrashed: tail.debrisEndLsn > checkpointLsn };
}
