import fs from 'node:fs';
import path from 'node:path';
import { assert } from '../base/errors.js';
import { errnoOf, type DirectoryLock, type Disk, type DiskFile, type LockMode } from './disk.js';
import { tryLockDirectory } from './lock/directory-lock.js';
import { rename } from './rename.js';

const OPEN_FLAGS = { read: 'r', write: 'r+', create: 'w+' } as const;

/** A directory of the real file system. */
export class FileDisk implements Disk {
  private readonly directory: string;

  constructor(directory: string) {
    this.directory = path.resolve(directory);
  }

  pathOf(name = ''): string {
    return path.join(this.directory, name);
  }

  list(): string[] | 'missing' | 'not-a-directory' {
    try {
      return fs.readdirSync(this.directory);
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return 'missing';
      if (errnoOf(error) === 'ENOTDIR') return 'not-a-directory';
      throw error;
    }
  }

  createDirectory(): void {
    const highest = fs.mkdirSync(this.directory, { recursive: true }) ?? this.directory;
    for (let made = this.directory; made.length >= highest.length; made = path.dirname(made)) {
      syncParentOf(made);
      if (made === path.dirname(made)) break;
    }
  }

  tryLock(mode: LockMode): DirectoryLock | undefined {
    return tryLockDirectory(this.directory, mode);
  }

  open(name: string, mode: 'read' | 'write' | 'create'): DiskFile {
    return new RealFile(this.pathOf(name), mode);
  }

  rename(from: string, to: string): void {
    rename(this.pathOf(from), this.pathOf(to));
  }

  remove(name: string): void {
    fs.unlinkSync(this.pathOf(name));
  }

  matchAccess(name: string, model: string): void {
    const { uid, gid, mode } = fs.statSync(this.pathOf(model));
    const made = fs.statSync(this.pathOf(name));
    if (made.uid !== uid || made.gid !== gid) fs.chownSync(this.pathOf(name), uid, gid);
    fs.chmodSync(this.pathOf(name), mode);
  }

  syncDirectory(): void {
    syncDirectory(this.directory);
  }
}

/**
 * Makes a directory's own name durable. A parent that may not be read cannot be synced, and the
 * nearest thing to that is to sync the directory itself.
 */
export function syncParentOf(directory: string): void {
  try {
    syncDirectory(path.dirname(directory));
  } catch (error) {
    if (!isForbidden(error)) throw error;
    syncDirectory(directory);
  }
}

export function isForbidden(error: unknown): boolean {
  return ['EACCES', 'EPERM', 'ERR_ACCESS_DENIED'].includes(errnoOf(error) ?? '');
}

function syncDirectory(directory: string): void {
  if (process.platform === 'win32') return; // Windows cannot sync a directory.
  const descriptor = fs.openSync(directory, 'r');
  try {
    fs.fsyncSync(descriptor);
  } catch (error) {
    if (errnoOf(error) !== 'EINVAL') throw error; // Some file systems have no such operation.
  } finally {
    fs.closeSync(descriptor);
  }
}

class RealFile implements DiskFile {
  private readonly descriptor: number;
  /**
   * Linux reports a write-back error once to each open file. If both kinds of sync shared one, a
   * background sync could take the error, and a foreground sync beside it report success.
   * It is opened with the first: later the path may name another file, or no descriptor be left.
   */
  private readonly backgroundDescriptor: number | undefined;
  private isSyncing = false;
  private isClosed = false;

  constructor(filePath: string, mode: keyof typeof OPEN_FLAGS) {
    this.descriptor = fs.openSync(filePath, OPEN_FLAGS[mode]);
    try {
      if (mode === 'write') this.backgroundDescriptor = fs.openSync(filePath, OPEN_FLAGS.write);
    } catch (error) {
      fs.closeSync(this.descriptor);
      throw error;
    }
  }

  read(into: Uint8Array, position: number): number {
    return fs.readSync(this.descriptor, into, 0, into.length, position);
  }

  write(bytes: Uint8Array, position: number): number {
    return fs.writeSync(this.descriptor, bytes, 0, bytes.length, position);
  }

  size(): number {
    return fs.fstatSync(this.descriptor).size;
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.descriptor, size);
  }

  sync(): void {
    fs.fdatasyncSync(this.descriptor);
  }

  syncInBackground(done: (error: Error | null) => void): void {
    const descriptor = this.backgroundDescriptor;
    assert(descriptor !== undefined, 'only a file opened to write is synced in the background');
    this.isSyncing = true;
    fs.fdatasync(descriptor, (error) => {
      this.isSyncing = false;
      if (this.isClosed) fs.close(descriptor, () => {});
      done(error);
    });
  }

  close(): void {
    this.isClosed = true;
    if (this.backgroundDescriptor !== undefined && !this.isSyncing) {
      fs.closeSync(this.backgroundDescriptor);
    }
    fs.closeSync(this.descriptor);
  }
}
