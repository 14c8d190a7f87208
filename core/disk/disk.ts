/**
 * All the I/O that a store does. Implementations are thin: they fail as the operating system does,
 * with a Node system error, and promise no more than it does. Nothing is durable until synced.
 */

/** One directory. */
export interface Disk {
  /** The path of a file, or with no name of the directory, for messages. */
  pathOf(name?: string): string;
  /** The names inside, or what stands there if it is not a directory. */
  list(): string[] | 'missing' | 'not-a-directory';
  /** Makes the directory, and any missing above it, durably. */
  createDirectory(): void;
  /**
   * Excludes other holders, in any process, until released. Undefined if one of them stands in the
   * way. A Disk that cannot share its lock gives an exclusive one.
   */
  tryLock(mode: LockMode): DirectoryLock | undefined;
  /** `create` makes the file, or empties it. */
  open(name: string, mode: 'read' | 'write' | 'create'): DiskFile;
  rename(from: string, to: string): void;
  remove(name: string): void;
  /** Gives a file the owner and the permissions of another. */
  matchAccess?(name: string, model: string): void;
  /** Makes creations, renamings and removals durable. */
  syncDirectory(): void;
}

export type LockMode = 'shared' | 'exclusive';

export interface DirectoryLock {
  /** Others may hold it too, so nothing may be written. */
  readonly isShared?: boolean;
  release(): void;
}

export interface DiskFile {
  /** Returns how many bytes it read: maybe fewer than asked, and 0 at the end of the file. */
  read(into: Uint8Array, position: number): number;
  /** Returns how many bytes it wrote: maybe fewer than asked. */
  write(bytes: Uint8Array, position: number): number;
  size(): number;
  truncate(size: number): void;
  /** Makes the contents and the size durable. */
  sync(): void;
  /**
   * As `sync`, off the main thread, for what was written before the call. One at a time, and only
   * in `write` mode.
   */
  syncInBackground(done: (error: Error | null) => void): void;
  close(): void;
}

/** The file that a Disk may keep in its directory to lock it by, and the sockets beside that. */
export const LOCK_FILE = 'lock';
export const SOCKET_FILE = /^lock-[0-9a-f]{24}\.(reader|writer)$/;

/** A new store is filled in a directory whose name ends with this and six characters. */
export const DRAFT_MARK = '.partial-';

/** What a file system or a file manager leaves in a directory that is otherwise empty. */
const CLUTTER = ['lost+found', '.DS_Store'];

/** The names that keep a directory from counting as empty. */
export function contentsOf(names: readonly string[]): string[] {
  return names.filter((name) => ![LOCK_FILE, ...CLUTTER].includes(name) && !SOCKET_FILE.test(name));
}

export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | null)?.code;
}
