/** Directories that are filled under another name, and take their own only once they are whole. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { QuickStoreError } from '../base/errors.js';
import { errnoOf } from './disk.js';
import { FileDisk } from './file-disk.js';
import { attempt } from './store-file.js';

const DRAFT_MARK = '.partial-';
const DRAFT_ENDING = /^\w{6}~?$/;
const DRAFT_FILE = /^(volume(\.new)?|log|doublewrite|lock)$/;

export function buildDirectory(directory: string, fill: (draft: string) => void): void {
  const listing = attempt('list', directory, () => new FileDisk(directory).list());
  if (listing === 'not-a-directory' || (listing !== 'missing' && listing.length > 0)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${path.resolve(directory)} holds something already. Give a new or empty directory.`,
    );
  }
  const target = listing === 'missing' ? path.resolve(directory) : fs.realpathSync(directory);
  const parent = new FileDisk(path.dirname(target));
  const draft = attempt('create', target, () => {
    if (parent.list() === 'missing') parent.createDirectory();
    discardAbandoned(target);
    return fs.mkdtempSync(target + DRAFT_MARK);
  });
  try {
    fill(draft);
    attempt('create', target, () => {
      if (listing !== 'missing') fs.rmdirSync(target);
      fs.renameSync(draft, target);
      parent.syncDirectory();
    });
  } finally {
    discardDraft(draft);
  }
}

export function withTemporaryDirectory(use: (directory: string) => void): void {
  const prefix = path.join(os.tmpdir(), 'quickstore-draft-');
  const directory = attempt('create a directory like', prefix, () => fs.mkdtempSync(prefix));
  try {
    use(directory);
  } finally {
    discardDraft(directory);
  }
}

/** It is renamed first, so that whoever may still be filling it cannot put half of it in place. */
export function discardDraft(draft: string): void {
  try {
    fs.renameSync(draft, `${draft}~`);
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return;
    throw error;
  }
  fs.rmSync(`${draft}~`, { recursive: true, force: true, maxRetries: 3 });
}

/** The drafts that killed processes have left for this target. One that is in use is locked. */
function discardAbandoned(target: string): void {
  const [parent, start] = [path.dirname(target), path.basename(target) + DRAFT_MARK];
  for (const name of fs.readdirSync(parent)) {
    if (!name.startsWith(start) || !DRAFT_ENDING.test(name.slice(start.length))) continue;
    const draft = new FileDisk(path.join(parent, name));
    const files = draft.list();
    const lock =
      Array.isArray(files) && files.every((file) => DRAFT_FILE.test(file)) && draft.tryLock();
    if (!lock) continue;
    lock.release();
    discardDraft(draft.pathOf());
  }
}
