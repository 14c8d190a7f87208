import fs from 'node:fs';
import path from 'node:path';
import { QuickStoreError } from '../base/errors.js';
import { FileDisk } from './file-disk.js';
import { attempt } from './store-file.js';

/** Has `fill` make a directory under another name, which it takes only once it is whole. */
export function buildDirectory(directory: string, fill: (draft: string) => void): void {
  const target = path.resolve(directory);
  const listing = attempt('list', target, () => new FileDisk(target).list());
  if (listing === 'not-a-directory' || (listing !== 'missing' && listing.length > 0)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${target} holds something already. Give a new or empty directory.`,
    );
  }
  const parent = new FileDisk(path.dirname(target));
  const draft = attempt('create', target, () => {
    if (parent.list() === 'missing') parent.createDirectory();
    return fs.mkdtempSync(`${target}.partial-`);
  });
  try {
    fill(draft);
    attempt('create', target, () => {
      if (listing !== 'missing') fs.rmdirSync(target);
      fs.renameSync(draft, target);
      parent.syncDirectory();
    });
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}
