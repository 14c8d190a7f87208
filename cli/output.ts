/** Standard output for work that never returns to the event loop: it waits for a slow reader. */
import fs from 'node:fs';
import { ioError } from '../core/tools.js';

const BUFFER_LENGTH = 64 * 1024;
const CANNOT_SYNC = ['EINVAL', 'ENOTSUP', 'EPERM', 'ERR_ACCESS_DENIED'];
const PAUSE = new Int32Array(new SharedArrayBuffer(4));

/** Whoever was reading, such as `head`, has had enough. The command ends quietly. */
export class ReaderLeft extends Error {}

export function withOutput<T>(work: (print: (line: string) => void) => T): T {
  let waiting = '';
  const flush = (): void => {
    const bytes = Buffer.from(waiting);
    waiting = '';
    for (let done = 0; done < bytes.length;) {
      done += onOutput(() => patiently(() => fs.writeSync(1, bytes, done)));
    }
  };
  try {
    return work((line) => {
      if ((waiting += `${line}\n`).length >= BUFFER_LENGTH) flush();
    });
  } finally {
    flush();
  }
}

/** Makes it durable if it is a file. Some file systems report a full disk no sooner than this. */
export function syncOutput(): void {
  onOutput(() => {
    try {
      if (fs.fstatSync(1).isFile()) fs.fsyncSync(1);
    } catch (error) {
      if (!CANNOT_SYNC.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    }
  });
}

/** A pipe may have been left so that it refuses to block. */
export function patiently(call: () => number): number {
  for (;;) {
    try {
      return call();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(PAUSE, 0, 0, 0.2);
    }
  }
}

function onOutput<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EPIPE' || code === 'ECONNRESET') throw new ReaderLeft();
    throw ioError('write to', 'standard output', error);
  }
}
