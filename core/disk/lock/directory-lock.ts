/**
 * A lock on a directory that ends with its process, so that nobody ever has to clear one.
 *
 * On macOS, the BSDs and Windows, open() itself takes it. On Linux Node has no call for it, and no
 * one substitute works everywhere, so an opener takes each of these that it can:
 *
 * | Lock             | Needs               | Excludes                                         |
 * | ---------------- | ------------------- | ------------------------------------------------ |
 * | `flock`          | The `flock` program | Whoever has the program, in any container        |
 * | An abstract name | Unix sockets        | Whoever is in the same network namespace         |
 * | A socket file    | Unix sockets        | Whoever has sockets, in any container            |
 *
 * A socket file trips up tools that copy the directory, so an opener that has the other two locks
 * does without. But a writer that lacks `flock` leaves a note in the lock file, and from then on all
 * keep one.
 */
import fs from 'node:fs';
import path from 'node:path';
import { QuickStoreError } from '../../base/errors.js';
import { errnoOf, LOCK_FILE, type DirectoryLock, type LockMode } from '../disk.js';
import { takeAbstractName } from './abstract-name.js';
import { Claim, type Outcome } from './claim.js';
import { flock, hasNote, leaveNote, openLockFile } from './lock-file.js';
import { hasSocketFiles, takeSocketFile } from './socket-file.js';

const O_SHLOCK = 0x10;
const O_EXLOCK = 0x20;
/** Opens the file with no sharing, which fails if it is open at all, even just to be read. */
const WINDOWS_EXLOCK = 0x10000000;

export function tryLockDirectory(directory: string, mode: LockMode): DirectoryLock | undefined {
  const isLinux = process.platform === 'linux' || process.platform === 'android';
  const claim = new Claim(directory, mode);
  let isHeld = false;
  try {
    isHeld = isLinux ? lockOnLinux(claim) : lockByOpening(claim);
  } finally {
    if (!isHeld) claim.release();
  }
  return isHeld ? claim : undefined;
}

function lockByOpening(claim: Claim): boolean {
  const [shared, exclusive] =
    process.platform === 'win32' ? [0, WINDOWS_EXLOCK] : [O_SHLOCK, O_EXLOCK];
  try {
    openLockFile(claim, (claim.isShared ? shared : exclusive) | (fs.constants.O_NONBLOCK ?? 0));
    return true;
  } catch (error) {
    if (['EAGAIN', 'EBUSY'].includes(errnoOf(error) ?? '')) return false;
    throw error;
  }
}

function lockOnLinux(claim: Claim): boolean {
  // While it is open, the directory's inode number cannot pass to another directory.
  const directory = claim.keepOpen(fs.openSync(claim.directory, 'r'));
  const file = openLockFile(claim, 0);
  const byFlock = file === undefined ? 'unavailable' : flock(file, claim.isShared);
  if (byFlock === 'refused') return false;
  const byName = takeAbstractName(claim, directory, byFlock === 'taken');
  if (byName === 'refused') return false;

  let byFile: Outcome = 'unavailable';
  if (
    byFlock !== 'taken' ||
    byName !== 'taken' ||
    hasNote(file!) ||
    hasSocketFiles(claim.directory)
  ) {
    byFile = takeSocketFile(claim, directory);
  }
  if (byFile === 'refused') return false;
  if (byFile === 'taken' && byFlock !== 'taken' && !claim.isShared) leaveNote(file!);
  // With no lock file there is no writer, and this reader can make none.
  if (file === undefined || [byFlock, byName, byFile].includes('taken')) return true;
  throw new QuickStoreError(
    'IO_ERROR',
    `Could not lock ${path.join(claim.directory, LOCK_FILE)}: there is no flock program, and Unix sockets cannot be made. Install flock (from util-linux or BusyBox), or allow AF_UNIX sockets.`,
  );
}
