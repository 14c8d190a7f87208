import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { FileDisk } from './file-disk.js';
import { attempt } from './io-error.js';
import { MemoryDisk } from './memory-disk.js';
import { Fuse, StoreFile } from './store-file.js';

/** A private file that nothing outlives: it is never synced, and is gone once closed. */
export interface ScratchFile {
  readonly file: StoreFile;
  close(): void;
}

export function scratchOnDisk(): ScratchFile {
  const prefix = path.join(os.tmpdir(), 'quickstore-');
  const directory = attempt('create a directory like', prefix, () => fs.mkdtempSync(prefix));
  const remove = (): void => {
    try {
      fs.rmSync(directory, { recursive: true, force: true });
    } catch {
      // Windows keeps a file that is open. It goes when it is closed.
    }
  };
  try {
    const file = new StoreFile(new FileDisk(directory), 'scratch', 'create', new Fuse());
    return { file, close: () => (file.close(), remove()) };
  } finally {
    // An open file needs no name, and without one not even a crash can leave it behind.
    remove();
  }
}

export function scratchInMemory(): ScratchFile {
  return { file: new StoreFile(new MemoryDisk(), 'scratch', 'create', new Fuse()), close() {} };
}
