/** Directories in which a store is filled, before it is put in its place. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { contentsOf, DRAFT_MARK, errnoOf, LOCK_FILE } from './disk.js';
import { FileDisk, isForbidden, syncParentOf } from './file-disk.js';
import { attempt } from './io-error.js';
import { rename } from './rename.js';

const DRAFT_ENDING = /^\w{6}~?$/;
const DRAFT_FILE = /^(volume(\.new)?|log|doublewrite)$/;

/** In `home`, under a name that starts with `stem`. It first clears up after killed processes. */
export function createDraft(home: string, stem: string): string {
  discardAbandoned(home, stem);
  return fs.mkdtempSync(path.join(home, startOf(stem)));
}

export function isDraftName(name: string, stem: string): boolean {
  const start = startOf(stem);
  return name.startsWith(start) && DRAFT_ENDING.test(name.slice(start.length));
}

/** An abandoned draft is known only by its name, and a user may well call a store `shop.partial-backup`. */
function startOf(stem: string): string {
  return (stem && `${stem}.qs-draft`) + DRAFT_MARK;
}

/** Durably. */
export function renameDraft(draft: string, target: string): void {
  rename(draft, target);
  syncParentOf(target);
}

/** So that whoever a directory was prepared for can write the store that root has put in it. */
export function giveToOwnerOf(directory: string, files: readonly string[]): void {
  if (process.geteuid?.() !== 0) return;
  const { uid, gid } = fs.statSync(directory);
  try {
    for (const file of [...files, LOCK_FILE]) fs.lchownSync(path.join(directory, file), uid, gid);
  } catch (error) {
    // Root may lack the right, or in a container have no number for that user.
    if (!isForbidden(error) && !['EINVAL', 'ENOTSUP'].includes(errnoOf(error) ?? '')) throw error;
  }
}

export function withTemporaryDirectory(use: (directory: string) => void): void {
  const prefix = path.join(os.tmpdir(), 'quickstore-draft-');
  withDraft(
    attempt('create a directory like', prefix, () => fs.mkdtempSync(prefix)),
    use,
  );
}

/** Removes whatever is left of it afterwards. */
export function withDraft(draft: string, use: (draft: string) => void): void {
  try {
    use(draft);
  } catch (error) {
    try {
      removeTree(draft);
    } catch {
      // The first failure is the one to report.
    }
    throw error;
  }
  attempt('remove', draft, () => removeTree(draft));
}

/** It is renamed first, so that whoever may still be filling it cannot put half of it in place. */
export function discardDraft(draft: string): void {
  const doomed = draft.endsWith('~') ? draft : `${draft}~`;
  attempt('remove', draft, () => {
    try {
      rename(draft, doomed);
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') throw error;
    }
    removeTree(doomed);
  });
}

function removeTree(directory: string): void {
  fs.rmSync(directory, { recursive: true, force: true, maxRetries: 3 });
}

/** One that is in use is locked. One that this user may not look into is somebody else's. */
function discardAbandoned(home: string, stem: string): void {
  for (const name of visibleIn(home) ?? []) {
    if (!isDraftName(name, stem)) continue;
    const draft = path.join(home, name);
    const files = visibleIn(draft);
    if (!files || !contentsOf(files).every((file) => DRAFT_FILE.test(file))) continue;
    const lock = new FileDisk(draft).tryLock('exclusive');
    if (!lock) continue;
    lock.release();
    discardDraft(draft);
  }
}

function visibleIn(directory: string): string[] | undefined {
  try {
    const listing = new FileDisk(directory).list();
    return Array.isArray(listing) ? listing : undefined;
  } catch (error) {
    if (isForbidden(error)) return undefined;
    throw error;
  }
}
