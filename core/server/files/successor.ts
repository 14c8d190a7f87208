/**
 * Replaces all the files of a store at once, inside its directory and under its lock.
 *
 *  1. The successor is made beside them, with `.next` after each name, and closed.
 *  2. `volume.next` is renamed `volume.ready`. From here on the successor is the store.
 *  3. Its other files take their names, and last of all its volume.
 *
 * Each step is durable before the next. Whoever opens the store finishes step 3, or removes what
 * step 1 left.
 */
import { LOCK_FILE, type DirectoryLock, type Disk, type DiskFile } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';

const NEXT = '.next';
const READY = 'volume.ready';
const OTHER_FILES = ['log', 'doublewrite'];
const NEXT_FILES = ['volume', 'volume.new', ...OTHER_FILES].map((name) => name + NEXT);

/** The files of a directory whose lock the caller holds: the store's own, or its successor's. */
export class HeldDisk implements Disk {
  private readonly ending: string;

  constructor(
    private readonly disk: Disk,
    which: 'present' | 'successor',
  ) {
    this.ending = which === 'successor' ? NEXT : '';
  }

  pathOf(name?: string): string {
    return this.disk.pathOf(name && name + this.ending);
  }

  list(): string[] {
    const names = namesIn(this.disk);
    const isNext = (name: string): boolean => NEXT_FILES.includes(name);
    if (this.ending === '') return names.filter((name) => !isNext(name));
    return [LOCK_FILE, ...names.filter(isNext).map((name) => name.slice(0, -NEXT.length))];
  }

  createDirectory(): void {}

  tryLock(): DirectoryLock {
    return { release() {} };
  }

  open(name: string, mode: 'read' | 'write' | 'create'): DiskFile {
    const file = this.disk.open(name + this.ending, mode);
    try {
      if (mode === 'create') this.disk.matchAccess?.(name + this.ending, name.replace('.new', ''));
    } catch (error) {
      file.close();
      throw error;
    }
    return file;
  }

  rename(from: string, to: string): void {
    this.disk.rename(from + this.ending, to + this.ending);
  }

  remove(name: string): void {
    this.disk.remove(name + this.ending);
  }

  syncDirectory(): void {
    this.disk.syncDirectory();
  }
}

/** Neither the store nor its successor is open. */
export function switchToSuccessor(disk: Disk): void {
  attempt('replace the files of', disk.pathOf(), () => {
    disk.syncDirectory();
    disk.rename(`volume${NEXT}`, READY);
  });
  settleSuccessor(disk, true);
}

/** Whether the successor is the store already, and has yet to be given its names. */
export function isSwitching(disk: Disk): boolean {
  return attempt('list', disk.pathOf(), () => namesIn(disk)).includes(READY);
}

export function settleSuccessor(disk: Disk, mayTidy: boolean): void {
  attempt('replace the files of', disk.pathOf(), () => {
    const names = namesIn(disk);
    const waiting = NEXT_FILES.filter((name) => names.includes(name));
    if (!names.includes(READY))
      return mayTidy ? waiting.forEach((name) => disk.remove(name)) : undefined;
    disk.syncDirectory();
    for (const name of OTHER_FILES)
      if (waiting.includes(name + NEXT)) disk.rename(name + NEXT, name);
    disk.syncDirectory();
    disk.rename(READY, 'volume');
    disk.syncDirectory();
  });
}

function namesIn(disk: Disk): string[] {
  const listing = disk.list();
  return Array.isArray(listing) ? listing : [];
}
