/**
 * Puts a new store in a directory, whole or not at all.
 *
 * A directory that is missing is filled under another name, and renamed. One that exists is never
 * replaced, as it may be a mount point, or have been given an owner and a mode. The draft is made
 * inside it, and its files move out in the order in which a store is created: until the volume has
 * its name, there is no store.
 */
import path from 'node:path';
import { QuickStoreError } from '../base/errors.js';
import { contentsOf, type Disk } from '../disk/disk.js';
import { createDraft, giveToOwnerOf, isDraftName, renameDraft, withDraft } from '../disk/drafts.js';
import { FileDisk } from '../disk/file-disk.js';
import { attempt } from '../disk/io-error.js';
import { countsAsEmpty, lockAnd, UNFINISHED_VOLUME } from '../server/files/store-directory.js';
import { STORE_FILES } from '../server/files/store-files.js';

const OTHER_FILES = STORE_FILES.filter((name) => name !== 'volume');

/** `fill` leaves a closed store in the draft. */
export function buildDirectory(directory: string, fill: (draft: string) => void): void {
  const target = new FileDisk(directory);
  if (checkVacant(target) === 'missing') buildBeside(target.pathOf(), fill);
  else buildInside(target, fill);
}

function buildBeside(target: string, fill: (draft: string) => void): void {
  const parent = path.dirname(target);
  const made = attempt('create', target, () => {
    new FileDisk(parent).createDirectory();
    return createDraft(parent, path.basename(target));
  });
  withDraft(made, (draft) => {
    fill(draft);
    attempt('create', target, () => renameDraft(draft, target));
  });
}

function buildInside(target: Disk, fill: (draft: string) => void): void {
  const home = target.pathOf();
  const made = attempt('write in', home, () => {
    target.createDirectory();
    return createDraft(home, '');
  });
  withDraft(made, (draft) => {
    fill(draft);
    const name = path.basename(draft);
    const files = STORE_FILES.map((file) => path.join(name, file));
    lockAnd(target, 'exclusive', () => {
      checkVacant(target);
      attempt('set the owner of', draft, () => giveToOwnerOf(home, files));
      moveOut(target, name);
    }).release();
  });
}

/** From the draft of that name, to the directory that it is in, which the caller has locked. */
export function moveOut(disk: Disk, draft: string): void {
  try {
    attempt('put the store in', disk.pathOf(), () => {
      disk.rename(path.join(draft, 'volume'), UNFINISHED_VOLUME);
      disk.syncDirectory();
      for (const name of OTHER_FILES) disk.rename(path.join(draft, name), name);
      disk.syncDirectory();
      disk.rename(UNFINISHED_VOLUME, 'volume');
      disk.syncDirectory();
    });
  } catch (error) {
    try {
      removeUnfinished(disk);
    } catch {
      // What is left counts as empty.
    }
    throw error;
  }
}

function removeUnfinished(disk: Disk): void {
  const names = disk.list();
  if (!names.includes(UNFINISHED_VOLUME)) return;
  for (const name of OTHER_FILES) if (names.includes(name)) disk.remove(name);
  disk.syncDirectory();
  disk.remove(UNFINISHED_VOLUME);
}

function checkVacant(target: Disk): 'missing' | 'empty' {
  const listing = attempt('list', target.pathOf(), () => target.list());
  if (listing === 'missing') return listing;
  const isEmpty =
    listing !== 'not-a-directory' &&
    countsAsEmpty(contentsOf(listing).filter((name) => !isDraftName(name, '')));
  if (isEmpty) return 'empty';
  throw new QuickStoreError(
    'INVALID_VALUE',
    `${target.pathOf()} holds something already. Give a new or empty directory.`,
  );
}
