/**
 * A disk that is as bad as the store's assumptions allow, driven by a seed.
 *
 * Like a kernel it keeps two versions of everything: what reads see, and what is durable. At a
 * power loss each unsynced write is kept, dropped or torn by sector, in any order, and unsynced
 * growth, truncation, creation and renaming may each be lost. A failed sync does what Linux does:
 * the writes stay visible, but no later sync will make them durable.
 */
import type { DirectoryLock, Disk, DiskFile } from '../../../core/disk/disk.js';
import type { Random } from './random.js';
import { Inode, type Change } from './simulated-file.js';

export type Call =
  | 'list'
  | 'mkdir'
  | 'open'
  | 'rename'
  | 'remove'
  | 'syncDirectory'
  | 'read'
  | 'write'
  | 'size'
  | 'truncate'
  | 'sync';

/** `power` and `kill` end the process; the others fail one call. */
export type Fault = 'power' | 'kill' | 'EIO' | 'ENOSPC';

type Directory = Map<string, Inode>;

export class SimulatedDisk implements Disk {
  /** How many calls have been made. */
  calls = 0;
  /** Asked before each call. */
  inject: (call: Call, file: string) => Fault | undefined = () => undefined;
  shortWriteChance = 0;
  /** Told when there is one for `finishBackgroundSyncs`. */
  onBackgroundSync: () => unknown = () => {};
  /** Growth past this total is refused, after what fits has been written. */
  capacityBytes = Infinity;
  /** The process has died. Every call fails until `reboot`. */
  isDown = false;

  private exists = false;
  private visible: Directory = new Map();
  private durable: Directory = new Map();
  private unsynced: ((directory: Directory) => void)[] = [];
  private backgroundSyncs: (() => void)[] = [];
  private isLocked = false;
  private boot = 0;

  constructor(private readonly random: Random) {}

  // What a test does to it.

  crash(kind: 'power' | 'kill' = 'power'): void {
    this.isDown = true;
    this.finishBackgroundSyncs();
    if (kind === 'kill') return;
    for (const change of this.unsynced.splice(0)) if (this.random.chance(0.5)) change(this.durable);
    this.visible = new Map(this.durable);
    for (const inode of this.visible.values()) {
      inode.persistSome(inode.unsynced.splice(0), this.random);
      inode.visible = inode.durable.copy();
    }
  }

  reboot(): void {
    this.isDown = this.isLocked = false;
    this.boot++;
  }

  finishBackgroundSyncs(): void {
    for (const finish of this.backgroundSyncs.splice(0)) finish();
  }

  get usedBytes(): number {
    return [...this.visible.values()].reduce((sum, inode) => sum + inode.visible.length, 0);
  }

  /** A copy of every file. */
  files(): Map<string, Buffer> {
    return new Map([...this.visible].map(([name, { visible }]) => [name, visible.copy().contents]));
  }

  /** Replaces a file at rest, or with no contents removes it. */
  setFile(name: string, contents?: Uint8Array): void {
    this.exists = true;
    const inode = new Inode();
    for (const directory of [this.visible, this.durable]) {
      if (contents) directory.set(name, inode);
      else directory.delete(name);
    }
    if (contents) for (const bytes of [inode.visible, inode.durable]) bytes.write(contents, 0);
  }

  flipBit(name: string, position: number, bit = this.random.below(8)): void {
    const inode = this.visible.get(name)!;
    for (const bytes of [inode.visible, inode.durable]) bytes.contents[position] ^= 1 << bit;
  }

  /** Another disk, with these files durable on it. */
  copy(random = this.random.fork()): SimulatedDisk {
    const disk = new SimulatedDisk(random);
    for (const [name, contents] of this.files()) disk.setFile(name, contents);
    return disk;
  }

  // What the store does to it.

  pathOf(name?: string): string {
    return name ? `/simulated/${name}` : '/simulated';
  }

  list(): string[] | 'missing' {
    this.call('list', '');
    return this.exists ? [...this.visible.keys()] : 'missing';
  }

  createDirectory(): void {
    this.call('mkdir', '');
    this.exists = true;
  }

  tryLock(): DirectoryLock | undefined {
    if (this.isLocked) return undefined;
    this.isLocked = true;
    const { boot } = this;
    return { release: () => void (boot === this.boot && (this.isLocked = false)) };
  }

  rename(from: string, to: string): void {
    this.call('rename', from);
    const inode = this.visible.get(from)!;
    this.changeDirectory((directory) => {
      directory.delete(from);
      directory.set(to, inode);
    });
  }

  remove(name: string): void {
    this.call('remove', name);
    this.changeDirectory((directory) => directory.delete(name));
  }

  syncDirectory(): void {
    this.call('syncDirectory', '');
    for (const change of this.unsynced.splice(0)) change(this.durable);
  }

  open(name: string, mode: 'read' | 'write' | 'create'): DiskFile {
    this.call('open', name);
    if (mode === 'create' && !this.visible.has(name)) {
      const created = new Inode();
      this.changeDirectory((directory) => directory.set(name, created));
    }
    const inode = this.visible.get(name);
    if (!inode) throw systemError('ENOENT');
    const { boot } = this;
    const call = (kind: Call): void => {
      if (boot !== this.boot) throw systemError('EIO');
      if (mode === 'read' && kind !== 'read' && kind !== 'size') throw systemError('EBADF');
      this.call(kind, name);
    };
    const truncate = (size: number): void => {
      inode.visible.resize(size);
      inode.unsynced.push({ size });
    };
    const sync = (changes: Change[]): void => {
      const take = (): Change[] => {
        const taken = inode.unsynced.filter((change) => changes.includes(change));
        inode.unsynced = inode.unsynced.filter((change) => !changes.includes(change));
        return taken;
      };
      try {
        call('sync');
      } catch (error) {
        if (!this.isDown && boot === this.boot) inode.persistSome(take(), this.random);
        throw error;
      }
      inode.persist(take());
    };
    if (mode === 'create') truncate(0);

    return {
      read: (into, position) => {
        call('read');
        const bytes = inode.visible.contents.subarray(position, position + into.length);
        into.set(bytes);
        return bytes.length;
      },
      write: (bytes, position) => {
        call('write');
        const room =
          inode.visible.length + Math.max(0, this.capacityBytes - this.usedBytes) - position;
        if (room <= 0) throw systemError('ENOSPC');
        const isShort = this.shortWriteChance > 0 && this.random.chance(this.shortWriteChance);
        const count = Math.min(room, isShort ? this.random.between(1, bytes.length) : bytes.length);
        const written = Buffer.from(bytes.subarray(0, count));
        inode.visible.write(written, position);
        inode.unsynced.push({ position, bytes: written });
        return count;
      },
      size: () => (call('size'), inode.visible.length),
      truncate: (size) => (call('truncate'), truncate(size)),
      sync: () => sync([...inode.unsynced]),
      syncInBackground: (done) => {
        const changes = [...inode.unsynced];
        this.backgroundSyncs.push(() => {
          let failure = null;
          try {
            sync(changes);
          } catch (error) {
            failure = error as Error;
          }
          queueMicrotask(() => done(failure));
        });
        this.onBackgroundSync();
      },
      close: () => {},
    };
  }

  private changeDirectory(change: (directory: Directory) => void): void {
    change(this.visible);
    this.unsynced.push(change);
  }

  private call(call: Call, file: string): void {
    if (this.isDown) throw systemError('EIO');
    this.calls++;
    const fault = this.inject(call, file);
    if (fault === 'power' || fault === 'kill') this.crash(fault);
    if (fault) throw systemError(this.isDown ? 'EIO' : fault);
  }
}

export function systemError(code: string): Error {
  return Object.assign(new Error(`${code}: simulated`), { code });
}
