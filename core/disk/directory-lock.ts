/**
 * A lock on a directory that the kernel releases when its process dies, so that there is never
 * anything to clean up. Node has no flock() of its own, so:
 *
 *  - On Linux, the `flock` program locks a descriptor that it inherits and that we keep open. That
 *    excludes across containers. An abstract socket, named after the directory, covers systems
 *    that lack the program.
 *  - On macOS, the BSDs and Windows, open() itself takes the lock.
 */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { errnoOf, LOCK_FILE, type DirectoryLock } from './disk.js';

const { O_CREAT, O_NONBLOCK, O_RDONLY, O_RDWR } = fs.constants;
const O_EXLOCK = process.platform === 'win32' ? 0x10000000 : 0x20;

/** Node 20 pads a shorter name to this length and Node 22 does not, so they would not collide. */
const SOCKET_NAME_BYTES = 108;

export function tryLockDirectory(directory: string): DirectoryLock | undefined {
  const isLinux = process.platform === 'linux' || process.platform === 'android';
  const cleanups: (() => void)[] = [];
  const release = (): void => cleanups.splice(0).forEach((cleanup) => cleanup());
  const keepOpen = (descriptor: number): number => {
    cleanups.push(() => fs.closeSync(descriptor));
    return descriptor;
  };

  let isHeld = false;
  try {
    const lockPath = path.join(directory, LOCK_FILE);
    if (isLinux) {
      // While it is open, the directory's inode number cannot pass to another directory.
      const socket = bindSocket(keepOpen(fs.openSync(directory, 'r')));
      if (socket) cleanups.push(() => socket.close());
      isHeld = socket !== undefined && flock(keepOpen(openLockFile(lockPath, 0)));
    } else {
      keepOpen(openLockFile(lockPath, O_EXLOCK | (O_NONBLOCK ?? 0)));
      isHeld = true;
    }
  } catch (error) {
    if (isLinux || !['EAGAIN', 'EBUSY'].includes(errnoOf(error) ?? '')) throw error;
  } finally {
    if (!isHeld) release();
  }
  return isHeld ? { release } : undefined;
}

function openLockFile(lockPath: string, flags: number): number {
  try {
    return fs.openSync(lockPath, O_RDWR | O_CREAT | flags);
  } catch (error) {
    const isReadOnly = ['EROFS', 'EACCES'].includes(errnoOf(error) ?? '');
    if (!isReadOnly || !fs.existsSync(lockPath)) throw error;
    return fs.openSync(lockPath, O_RDONLY | flags);
  }
}

function bindSocket(directoryDescriptor: number): net.Server | undefined {
  const { dev, ino } = fs.fstatSync(directoryDescriptor, { bigint: true });
  const server = net.createServer((connection) => connection.destroy());
  // The bind happens inside listen(). Its error is emitted later, when we have already answered.
  server.on('error', () => {});
  server.listen({
    path: `\0quickstore:${dev}:${ino}:`.padEnd(SOCKET_NAME_BYTES, '.'),
    exclusive: true,
  });
  return server.listening ? server.unref() : undefined;
}

/** False if another process holds the lock. */
function flock(descriptor: number): boolean {
  const { status, error, stderr } = spawnSync('flock', ['-x', '-n', '3'], {
    stdio: ['ignore', 'ignore', 'pipe', descriptor],
  });
  if (status === 0 || errnoOf(error) === 'ENOENT') return true;
  if (status === 1 && stderr.length === 0) return false;
  throw error ?? new Error(`flock failed: ${stderr.toString().trim()}`);
}
