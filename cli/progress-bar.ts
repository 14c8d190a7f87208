import type { Progress } from '../core/tools.js';

const REPORT_EVERY_MS = 100;

/** Shows progress on stderr if that is a terminal, and clears it afterwards. */
export async function withProgressBar<T>(work: (progress: Progress) => T | Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {});
  const { SingleBar } = await import('cli-progress');
  const bar = new SingleBar({
    format: '[{bar}] {value}/{total} {label}',
    barsize: 30,
    clearOnComplete: true,
    linewrap: true,
    stream: process.stderr,
  });
  try {
    return await work((done, total, label) => {
      if (done === 0) bar.start(total, 0, { label });
      else bar.update(done, { label });
    });
  } finally {
    bar.stop();
  }
}

/** Passes on the start of each phase, and then a few reports a second. */
export function throttled(progress: Progress): Progress {
  let lastAt = 0;
  return (done, total, label) => {
    const now = performance.now();
    if (done !== 0 && now < lastAt + REPORT_EVERY_MS) return;
    lastAt = now;
    progress(done, total, label);
  };
}
