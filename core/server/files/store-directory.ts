/**
 * Finds, locks and creates the files of a store.
 *
 * Creation makes `volume.new` first and renames it last, so the directory always tells its state:
 *
 * | It holds                                         | It is                                  |
 * | ------------------------------------------------ | -------------------------------------- |
 * | nothing, or just the lock                        | empty                                  |
 * | `volume.new`, no `volume`, and nothing foreign   | empty: a creation that did not finish  |
 * | one of the three files, with the magic number    | a store, damaged if another is missing |
 * | anything else                                    | not ours, and left alone               |
 */
import { corrupt, QuickStoreError } from '../../base/errors.js';
import { errnoOf, LOCK_FILE, type DirectoryLock, type Disk } from '../../disk/disk.js';
import { attempt, Fuse, StoreFile } from '../../disk/store-file.js';
import { FIRST_CLIENT_PAGE, NO_LSN, PAGE_BYTES, type Lsn } from '../../page/page.js';
import type { ServerSettings } from '../settings.js';
import { Anchor, RING_POSITION } from './anchor.js';
import { DOUBLEWRITE_OVERHEAD_PAGES } from './doublewrite.js';
import {
  encodeFileHeader,
  hasMagic,
  saltOf,
  STORE_ID_BYTES,
  type FileRole,
} from './file-header.js';
import { settleSuccessor } from './successor.js';
import { emptyPages } from './volume.js';

export const STORE_FILES: readonly FileRole[] = ['volume', 'log', 'doublewrite'];

const UNFINISHED_VOLUME = 'volume.new';
const FIRST_LSN = 4096 as Lsn;

/** What a file system or a file manager leaves in a directory that is otherwise empty. */
const IGNORED_NAMES = [LOCK_FILE, 'lost+found', '.DS_Store'];

/** Returns with the store in existence and locked. */
export function claimDirectory(disk: Disk, settings: ServerSettings): DirectoryLock {
  const path = disk.pathOf();
  const mayCreate = settings.create && !settings.readOnly;
  const needsCreating = (): boolean => {
    if (holdsStore(disk)) return false;
    if (mayCreate) return true;
    throw new QuickStoreError('NOT_A_STORE', `There is no store at ${path}. Check the path.`);
  };

  // Asked before locking, so as to leave no lock file in a stranger's directory, and again after.
  if (needsCreating()) attempt('create', path, () => disk.createDirectory());
  const lock = attempt('lock', path, () => disk.tryLock());
  if (!lock) {
    throw new QuickStoreError(
      'STORE_LOCKED',
      `${path} is already open, in this process or another. Close it there first; or, to share it, run \`quickstore serve\` on it and open the qs:// address that it prints.`,
    );
  }
  try {
    if (needsCreating()) createFiles(disk, settings);
    else settleSuccessor(disk, !settings.readOnly);
    // At every opening, as the creator may have been killed just before it got here.
    if (!settings.readOnly) attempt('sync', path, () => disk.syncDirectory());
    return lock;
  } catch (error) {
    lock.release();
    throw error;
  }
}

function holdsStore(disk: Disk): boolean {
  const path = disk.pathOf();
  const listing = attempt('list', path, () => disk.list());
  if (listing === 'missing') return false;
  if (listing === 'not-a-directory') {
    throw new QuickStoreError('NOT_A_STORE', `${path} is not a directory. Choose another path.`);
  }

  const names = listing.filter((name) => !IGNORED_NAMES.includes(name));
  const isUnfinished =
    names.includes(UNFINISHED_VOLUME) &&
    names.every((name) => [UNFINISHED_VOLUME, 'log', 'doublewrite'].includes(name));
  if (names.length === 0 || isUnfinished) return false;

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

export function openStoreFile(
  disk: Disk,
  name: FileRole,
  mode: 'read' | 'write',
  fuse: Fuse,
): StoreFile {
  const listing = attempt('list', disk.pathOf(), () => disk.list());
  if (!Array.isArray(listing) || !listing.includes(name)) {
    throw corrupt(disk.pathOf(name), 'the file is missing');
  }
  return new StoreFile(disk, name, mode, fuse);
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
