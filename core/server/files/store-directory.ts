/**
 * Finds, locks and creates the files of a store.
 *
 * Creation makes `volume.new` first and renames it last, so the directory always tells its state:
 *
 * | It holds                                         | It is                                  |
 * | ------------------------------------------------ | -------------------------------------- |
 * | nothing, or just the lock                        | empty                                  |
 * | `volume.new`, no `volume`, and nothing foreign   | empty: a creation that did not finish  |
 * | a draft, and no `volume`                         | being filled, and left alone           |
 * | one of the three files, with the magic number    | a store, damaged if another is missing |
 * | anything else                                    | not ours, and left alone               |
 */
import { QuickStoreError } from '../../base/errors.js';
import {
  contentsOf,
  DRAFT_MARK,
  errnoOf,
  LOCK_FILE,
  type DirectoryLock,
  type Disk,
  type LockMode,
} from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import { Fuse, StoreFile } from '../../disk/store-file.js';
import { FIRST_CLIENT_PAGE, NO_LSN, PAGE_BYTES, type Lsn } from '../../page/page.js';
import { NO_TAG } from '../log/log-record.js';
import { needsRestart, recovering } from '../open-server.js';
import type { ServerSettings } from '../settings.js';
import { Anchor, RING_POSITION } from './anchor.js';
import { DOUBLEWRITE_OVERHEAD_PAGES } from './doublewrite.js';
import { encodeFileHeader, hasMagic, saltOf, STORE_ID_BYTES } from './file-header.js';
import { STORE_FILES } from './store-files.js';
import { isSwitching, settleSuccessor } from './successor.js';
import { emptyPages } from './volume.js';

export const UNFINISHED_VOLUME = 'volume.new';
const FIRST_LSN = 4096 as Lsn;

/**
 * Returns with the store in existence and locked, and ready for `openServer`. Readers share the
 * lock, but for one that has to recover the store, which keeps it to itself until it lets go.
 */
export function claimDirectory(disk: Disk, settings: ServerSettings): DirectoryLock {
  if (!settings.readOnly) return claimAlone(disk, settings);
  const lock = claimToLook(disk);
  let isEnough = false;
  try {
    isEnough = !lock.isShared || !needsRestart(disk);
  } finally {
    if (!isEnough) lock.release();
  }
  return isEnough ? lock : recovering(disk, () => claimAlone(disk, settings));
}

/** For reading the files as they lie, with no restart. */
export function claimToLook(disk: Disk): DirectoryLock {
  checkHoldsStore(disk);
  const shared = lockAnd(disk, 'shared', () => checkHoldsStore(disk));
  let isEnough = false;
  try {
    isEnough = !isSwitching(disk);
  } finally {
    if (!isEnough) shared.release();
  }
  if (isEnough) return shared;
  return recovering(disk, () => lockAnd(disk, 'exclusive', () => settleSuccessor(disk, false)));
}

function claimAlone(disk: Disk, settings: ServerSettings): DirectoryLock {
  const path = disk.pathOf();
  const needsCreating = (): boolean => {
    if (settings.create && !settings.readOnly) return !holdsStore(disk);
    checkHoldsStore(disk);
    return false;
  };

  // Asked before locking, so as to leave no lock file in a stranger's directory, and again after.
  if (needsCreating()) {
    settings.archiving?.checkUnused();
    attempt('create', path, () => disk.createDirectory());
  }
  return lockAnd(disk, 'exclusive', () => {
    if (needsCreating()) createFiles(disk, settings);
    else settleSuccessor(disk, !settings.readOnly);
    // At every opening, as the creator may have been killed just before it got here.
    attempt('sync', path, () => disk.syncDirectory());
  });
}

/** Takes the lock, and keeps it unless `prepare` throws. */
export function lockAnd(disk: Disk, mode: LockMode, prepare: () => void): DirectoryLock {
  const path = disk.pathOf();
  const lock = attempt('lock', path, () => disk.tryLock(mode));
  if (!lock) {
    throw new QuickStoreError(
      'STORE_LOCKED',
      `${path} is already open, in this process or another. Close it there first; or, to share it, run \`quickstore serve\` on it and open the qs:// address that it prints.`,
    );
  }
  try {
    prepare();
    return lock;
  } catch (error) {
    lock.release();
    throw error;
  }
}

/** Whether the directory is empty by the table above, given its contents. */
export function countsAsEmpty(names: readonly string[]): boolean {
  return (
    names.length === 0 ||
    (names.includes(UNFINISHED_VOLUME) &&
      names.every((name) => [UNFINISHED_VOLUME, 'log', 'doublewrite'].includes(name)))
  );
}

function checkHoldsStore(disk: Disk): void {
  if (holdsStore(disk)) return;
  throw new QuickStoreError(
    'NOT_A_STORE',
    `There is no store at ${disk.pathOf()}. Check the path.`,
  );
}

function holdsStore(disk: Disk): boolean {
  const path = disk.pathOf();
  const listing = attempt('list', path, () => disk.list());
  if (listing === 'missing') return false;
  if (listing === 'not-a-directory') {
    throw new QuickStoreError('NOT_A_STORE', `${path} is not a directory. Choose another path.`);
  }

  const names = contentsOf(listing);
  if (countsAsEmpty(names)) return false;
  const draft = names.find((name) => name.startsWith(DRAFT_MARK));
  if (draft && !names.includes('volume')) {
    throw new QuickStoreError(
      'NOT_A_STORE',
      `${path} holds ${draft}, the draft of a backup or a load that has not finished. Wait for it, or run it again, or empty the directory.`,
    );
  }

  const present = STORE_FILES.filter((name) => names.includes(name));
  if (present.length === STORE_FILES.length && listing.includes(LOCK_FILE)) return true;
  if (present.some((name) => startsWithMagic(disk, name))) return true;
  throw new QuickStoreError(
    'NOT_A_STORE',
    `${path} holds other files (such as ${JSON.stringify(names[0])}) and no store. Choose an empty or new directory.`,
  );
}

function startsWithMagic(disk: Disk, name: string): boolean {
  let file: StoreFile | undefined;
  try {
    file = new StoreFile(disk, name, 'read', new Fuse());
    return hasMagic(file);
  } catch (error) {
    if (errnoOf((error as Error).cause) === 'EISDIR') return false;
    throw error;
  } finally {
    file?.close();
  }
}

function createFiles(disk: Disk, settings: ServerSettings): void {
  const storeId = settings.storeId
    ? Buffer.from(settings.storeId, 'hex')
    : Buffer.from(crypto.getRandomValues(new Uint8Array(STORE_ID_BYTES)));
  const salt = saltOf(storeId);
  const volumePages = FIRST_CLIENT_PAGE + settings.minGrowthPages;
  const doublewritePages = DOUBLEWRITE_OVERHEAD_PAGES + settings.doublewritePages;
  const syncDirectory = (): void => attempt('sync', disk.pathOf(), () => disk.syncDirectory());
  const create = (name: string, header: Uint8Array, body: Iterable<Uint8Array>): void => {
    const file = new StoreFile(disk, name, 'create', new Fuse());
    try {
      file.write(header, 0);
      file.grow(header.length, body);
    } finally {
      file.close();
    }
  };

  create(
    UNFINISHED_VOLUME,
    encodeFileHeader('volume', { storeId, fixedPages: 0 }),
    emptyPages(1, volumePages - 1, salt),
  );
  syncDirectory();
  const anchors = Anchor.encodeInitial(
    {
      startLsn: FIRST_LSN,
      checkpointLsn: FIRST_LSN,
      durableLsn: FIRST_LSN,
      debrisEndLsn: NO_LSN,
      volumeLrc: 0,
      stampCeiling: 1,
      volumePages,
      leaseMs: 0,
      runs: [{ position: RING_POSITION, length: settings.minLogBytes }],
      tag: NO_TAG,
    },
    salt,
  );
  create('log', encodeFileHeader('log', { storeId, fixedPages: 0 }), [
    ...anchors,
    new Uint8Array(settings.minLogBytes),
  ]);
  create(
    'doublewrite',
    encodeFileHeader('doublewrite', { storeId, fixedPages: doublewritePages }),
    [new Uint8Array((doublewritePages - 1) * PAGE_BYTES)],
  );
  syncDirectory();
  attempt('rename', disk.pathOf(UNFINISHED_VOLUME), () => disk.rename(UNFINISHED_VOLUME, 'volume'));
}
