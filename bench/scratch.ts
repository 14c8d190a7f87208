import { setMaxListeners } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { contentsOf } from '../core/tools.js';

const TMPFS_MAGIC = 0x01021994;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/**
 * Lends a directory on a real disk, and removes it afterwards, even after an interrupt. The signal
 * is aborted first, for the sake of whatever is still using the directory.
 */
export async function withScratchDirectory<T>(
  use: (directory: string, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  // Where the temporary directory is in memory, a sync costs nothing and would prove nothing.
  const parent = fs.statfsSync(os.tmpdir()).type === TMPFS_MAGIC ? process.cwd() : os.tmpdir();
  const directory = fs.mkdtempSync(path.join(parent, 'quickstore-bench-'));
  const stop = new AbortController();
  setMaxListeners(0, stop.signal); // Each measuring process adds one.
  const cleanUp = (): void => {
    for (const signal of SIGNALS) process.off(signal, interrupt);
    stop.abort();
    fs.rmSync(directory, { recursive: true, force: true, maxRetries: 5 });
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    cleanUp();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    return await use(directory, stop.signal);
  } finally {
    cleanUp();
  }
}

/**
 * Leaves out the lock, which cannot be read on Windows while it is held. Syncs the copies, so that
 * their write-back is not charged to what is timed next.
 */
export function copyStore(from: string, to: string): void {
  fs.rmSync(to, { recursive: true, force: true });
  fs.mkdirSync(to, { recursive: true });
  for (const name of contentsOf(fs.readdirSync(from))) {
    fs.copyFileSync(path.join(from, name), path.join(to, name));
    const descriptor = fs.openSync(path.join(to, name), 'r+');
    fs.fsyncSync(descriptor);
    fs.closeSync(descriptor);
  }
}

/** Of all its files, or of one. */
export function bytesIn(directory: string, only?: string): number {
  const names = fs.statSync(directory, { throwIfNoEntry: false })?.isDirectory()
    ? contentsOf(fs.readdirSync(directory))
    : [];
  return (only ? [only] : names).reduce(
    (sum, name) => sum + fs.lstatSync(path.join(directory, name)).size,
    0,
  );
}
