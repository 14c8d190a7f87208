/**
 * A file as the server uses it: whole reads and writes, coded errors, and no writing after a failure.
 *
 * | What failed        | Error                 | Afterwards                                      |
 * | ------------------ | --------------------- | ----------------------------------------------- |
 * | A read             | IO_ERROR              | Nothing has changed                             |
 * | Growing the file   | DISK_FULL or IO_ERROR | Nothing has changed                             |
 * | Any other write    | DISK_FULL or IO_ERROR | The fuse is blown; a restart can mend the files |
 * | A sync             | COMMIT_UNKNOWN        | The fuse is blown until the user reopens        |
 */
import { corrupt, messageOf, QuickStoreError } from '../base/errors.js';
import { isStackOverflow } from '../base/stack.js';
import type { Disk, DiskFile } from './disk.js';
import { attempt, ioError } from './io-error.js';

/** Shared by the files of one store: the first failure stops them all. */
export class Fuse {
  failure: Error | undefined;
  /** The kernel may drop what it failed to sync, and a second try would then report success. */
  syncHasFailed = false;

  blow<T extends Error>(error: T): T {
    this.failure ??= error;
    return error;
  }

  check(): void {
    if (this.failure === undefined) return;
    throw new QuickStoreError(
      'IO_ERROR',
      `The store stopped after an earlier failure; close it and open it again. (${this.failure.message})`,
      { cause: this.failure },
    );
  }
}

export class StoreFile {
  readonly path: string;
  /** Tells, after a failed write, how far it got. */
  bytesWritten = 0;
  private readonly file: DiskFile;

  constructor(
    disk: Disk,
    name: string,
    mode: 'read' | 'write' | 'create',
    private readonly fuse: Fuse,
  ) {
    this.path = disk.pathOf(name);
    this.file = attempt('open', this.path, () => disk.open(name, mode));
  }

  size(): number {
    return attempt('measure', this.path, () => this.file.size());
  }

  read(into: Uint8Array, position: number): void {
    for (let done = 0; done < into.length;) {
      const rest = done === 0 ? into : into.subarray(done);
      const count = attempt('read', this.path, () => this.file.read(rest, position + done));
      if (count === 0) throw corrupt(this.path, `the file is cut short at byte ${position + done}`);
      done += count;
    }
  }

  write(bytes: Uint8Array, position: number): void {
    this.fuse.check();
    try {
      this.writeWhole(bytes, position);
    } catch (cause) {
      throw this.fuse.blow(ioError('write', this.path, cause));
    }
  }

  /** Durably adds `chunks` at `position`, past all that the store relies on. */
  grow(position: number, chunks: Iterable<Uint8Array>): void {
    this.fuse.check();
    let end = position;
    try {
      for (const chunk of chunks) {
        this.writeWhole(chunk, end);
        end += chunk.length;
      }
    } catch (cause) {
      this.trim(position);
      throw ioError('extend', this.path, cause);
    }
    this.sync();
  }

  /** Gives back the space past `size` if it can. Bytes left there do no harm. */
  trim(size: number): void {
    try {
      this.file.truncate(size);
    } catch {
      // The next growth writes over them.
    }
  }

  sync(): void {
    this.fuse.check();
    try {
      this.file.sync();
    } catch (cause) {
      throw this.syncFailed(cause);
    }
  }

  syncInBackground(done: (error?: Error) => void): void {
    this.fuse.check();
    try {
      this.file.syncInBackground((cause) => {
        if (cause) this.syncFailed(cause);
        // Its own success means nothing if a sync beside it failed, and took the writes with it.
        done(this.fuse.syncHasFailed ? this.fuse.failure : undefined);
      });
    } catch (cause) {
      throw this.syncFailed(cause);
    }
  }

  close(): void {
    try {
      this.file.close();
    } catch {
      // All that matters was synced before, and the descriptor is gone either way.
    }
  }

  private writeWhole(bytes: Uint8Array, position: number): void {
    for (let done = 0; done < bytes.length;) {
      const count = this.file.write(done === 0 ? bytes : bytes.subarray(done), position + done);
      if (count === 0) throw new Error('the write made no progress');
      done += count;
      this.bytesWritten += count;
    }
  }

  private syncFailed(cause: unknown): QuickStoreError {
    if (isStackOverflow(cause)) throw cause;
    this.fuse.syncHasFailed = true;
    return this.fuse.blow(
      new QuickStoreError(
        'COMMIT_UNKNOWN',
        `Could not sync ${this.path}: ${messageOf(cause)}. The latest transaction may or may not be stored; reopen the store to see.`,
        { cause },
      ),
    );
  }
}
