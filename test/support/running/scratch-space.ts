/**
 * Runs before each file of tests, and points the temporary directory at memory where the system has
 * such a directory. A sync there costs nothing, and no test can tell: only a simulated disk loses power.
 */
import fs from 'node:fs';
import os from 'node:os';
import { expect } from 'vitest';

const IN_MEMORY = '/dev/shm';
const ROOM_BYTES = 4 * 2 ** 30;

/** The tests of real files, of their locks and killed owners, and of what a sync costs. */
const ABOUT_THE_DISK =
  /\/test\/(core\/disk\/|crash\/real-kill|cli\/(bench|full-disk)|format-1\/|released\/stores)/;

/** A container's is small, and often refuses to run programs, as the installed packages must. */
function isUsable(): boolean {
  try {
    fs.accessSync(IN_MEMORY, fs.constants.W_OK);
    const { bavail, bsize } = fs.statfsSync(IN_MEMORY);
    const mounts = fs.readFileSync('/proc/mounts', 'utf8').split('\n');
    const mount = mounts.findLast((line) => line.includes(` ${IN_MEMORY} tmpfs `));
    return mount !== undefined && !mount.includes('noexec') && bavail * bsize >= ROOM_BYTES;
  } catch {
    return false;
  }
}

if (process.platform === 'linux') {
  // A worker runs many files, so it remembers the directory that it was given.
  const onDisk = (process.env.TMPDIR_ON_DISK ??= os.tmpdir());
  const needsDisk =
    process.env.TEST_TIER === 'soak' || ABOUT_THE_DISK.test(expect.getState().testPath!);
  process.env.TMPDIR = needsDisk || !isUsable() ? onDisk : IN_MEMORY;
}
