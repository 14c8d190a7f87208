/** Disks for the studies of the papers, whose own were far slower than today's. */
import type { Disk, DiskFile } from './disk.js';

const PAGE_BYTES = 8192;
const PAUSE = new Int32Array(new SharedArrayBuffer(4));

/** The same disk, with some of the methods of its files replaced. */
export function watchedDisk(
  disk: Disk,
  replace: (name: string, file: DiskFile) => Partial<DiskFile>,
): Disk {
  const open: Disk['open'] = (name, mode) => {
    const file = disk.open(name, mode);
    return withMethods(file, replace(name, file));
  };
  return withMethods(disk, { open });
}

function withMethods<T extends object>(target: T, methods: Partial<T>): T {
  return new Proxy(target, {
    get(_, key): unknown {
      const value: unknown = Reflect.get(methods, key) ?? Reflect.get(target, key);
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
}

/**
 * As in the papers, the log and the volume have a drive each, which takes so long for each page. A write is
 * queued, and a read or a sync waits for the queue. What the papers' stores never wrote is free: the
 * doublewrite file, and the zeros that make a file longer.
 */
export function slowDisk(disk: Disk, pageMs: number): Disk {
  const drives = { log: { idleAt: 0 }, volume: { idleAt: 0 } };
  return watchedDisk(disk, (name, file) => {
    if (name !== 'log' && name !== 'volume') return {};
    const drive = drives[name];
    const queue = (bytes: number): number => {
      drive.idleAt = Math.max(drive.idleAt, performance.now()) + (pageMs * bytes) / PAGE_BYTES;
      return bytes;
    };
    const backlogMs = (): number => Math.max(0, drive.idleAt - performance.now());
    const wait = (): unknown => Atomics.wait(PAUSE, 0, 0, backlogMs());
    return {
      read(into, position) {
        const count = queue(file.read(into, position));
        wait();
        return count;
      },
      write(bytes, position) {
        const count = file.write(bytes, position);
        return bytes.some(Boolean) ? queue(count) : count;
      },
      sync() {
        file.sync();
        wait();
      },
      syncInBackground(done) {
        const dueAt = drive.idleAt;
        file.syncInBackground((error) =>
          setTimeout(done, Math.max(0, dueAt - performance.now()), error),
        );
      },
    };
  });
}
