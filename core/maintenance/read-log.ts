/** Reads a store's log as it lies. It runs no restart, which would use the log up. */
import { viewOf } from '../base/bytes.js';
import { QuickStoreError } from '../base/errors.js';
import type { StorageOptions } from '../base/storage-options.js';
import { isDirectoryLocation } from '../base/locations.js';
import { FileDisk } from '../disk/file-disk.js';
import { connectRemote, isServerLocation } from '../net/client/connect-remote.js';
import type { Lsn } from '../page/page.js';
import { RING_POSITION } from '../server/files/anchor.js';
import { claimToLook } from '../server/files/store-directory.js';
import { StoreFiles } from '../server/files/store-files.js';
import { entryOf, type LogEntry } from '../server/log/log-entry.js';
import { LogReader } from '../server/log/log-reader.js';
import {
  claimedLsn,
  decodeRecord,
  isSealed,
  RECORD_ALIGNMENT,
  RECORD_HEADER_BYTES,
  sizeAt,
  type LogRecord,
} from '../server/log/log-record.js';
import { LogRing } from '../server/log/log-ring.js';

const CHUNK_BYTES = 1024 * 1024;
/** Only the commit record of a huge transaction is longer. */
const MAX_REMNANT_BYTES = 256 * 1024;

/** Oldest first. */
export function* readLog(location: string, settings: Required<StorageOptions>): Iterable<LogEntry> {
  if (isDirectoryLocation(location)) {
    yield* readFiles(new FileDisk(location));
    return;
  }
  if (!isServerLocation(location)) {
    throw new QuickStoreError(
      'INVALID_OPTION',
      'Only a directory or a page server has a log. On PostgreSQL, see the table quickstore_commits.',
    );
  }
  const service = connectRemote(location, settings);
  try {
    yield* service.logEntries() as Iterable<LogEntry>;
  } finally {
    service.close();
  }
}

function* readFiles(disk: FileDisk): Iterable<LogEntry> {
  const lock = claimToLook(disk);
  let files: StoreFiles | undefined;
  try {
    files = new StoreFiles(disk, 'read');
    const { checkpointLsn, durableLsn, debrisEndLsn } = files.anchor.state;
    const reader = new LogReader(new LogRing(files.logFile, files.anchor), files.salt);
    for (const record of remnants(files)) yield entryOf(record);
    const { endLsn } = reader.findTail(checkpointLsn, durableLsn, debrisEndLsn);
    for (const record of reader.scan(checkpointLsn, endLsn)) yield entryOf(record);
  } finally {
    files?.close();
    lock.release();
  }
}

/** The records from before the last checkpoint that have not been overwritten or cut off since. */
function* remnants({ logFile, anchor, salt }: StoreFiles): Iterable<LogRecord> {
  const { checkpointLsn } = anchor.state;
  const fileBytes = logFile.size();
  const read = (position: number, length: number): Uint8Array => {
    const bytes = Buffer.allocUnsafe(Math.min(length, fileBytes - position));
    logFile.read(bytes, position);
    return bytes;
  };
  const stretches: { lsn: Lsn; position: number; length: number }[] = [];
  for (let start = RING_POSITION; start < fileBytes; start += CHUNK_BYTES) {
    const bytes = read(start, CHUNK_BYTES + MAX_REMNANT_BYTES);
    const view = viewOf(bytes);
    const end = Math.min(CHUNK_BYTES, bytes.length - RECORD_HEADER_BYTES + 1);
    for (let at = 0; at < end; at += RECORD_ALIGNMENT) {
      const [lsn, length] = [claimedLsn(view, at, checkpointLsn), sizeAt(view, at)];
      const mayBe = lsn > 0 && lsn % RECORD_ALIGNMENT === 0 && length >= RECORD_HEADER_BYTES;
      if (!mayBe || length > MAX_REMNANT_BYTES) continue;
      if (!isSealed(bytes.subarray(at, at + length), lsn, salt)) continue;
      const last = stretches.at(-1);
      const follows =
        last && last.lsn + last.length === lsn && last.position + last.length === start + at;
      if (follows && last.length < CHUNK_BYTES) last.length += length;
      else stretches.push({ lsn, position: start + at, length });
      at += length - RECORD_ALIGNMENT;
    }
  }
  for (const { lsn, position, length } of stretches.sort((a, b) => a.lsn - b.lsn)) {
    const bytes = read(position, length);
    for (let at = 0, size; at < length; at += size) {
      size = sizeAt(viewOf(bytes), at);
      yield decodeRecord(bytes.subarray(at, at + size), (lsn + at) as Lsn);
    }
  }
}
