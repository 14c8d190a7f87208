import type { Progress } from '../bench/progress.js';

/** Shows progress on stderr if that is a terminal, and clears it afterwards. */
export async function withProgressBar<T>(work: (progress: Progress) => Promise<T>): Promise<T> {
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
