/**
 * Runs the commands that build a draft on a thread of their own. The main thread is then free to hear
 * an interrupt, and to discard the draft. A thread's heap can also be given a size.
 */
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { discardDraft, type Progress } from '../core/tools.js';
import { QuickStoreError } from '../quickstore/index.js';
import type { Job, Jobs, News } from './draft-thread.js';
import { printFailure } from './failure.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** A thread that is waiting for its input cannot be stopped. */
const STOPPING_MS = 500;
/** Node 24 lets it grow to 192 MB. These jobs make only short-lived garbage, and are as quick with little. */
const YOUNG_GENERATION_MB = 12;

export function runDraftJob<Name extends keyof Jobs>(
  name: Name,
  order: Parameters<Jobs[Name]>[0],
  progress: Progress,
): Promise<ReturnType<Jobs[Name]>> {
  const workerData: Job = { name, order };
  const worker = new Worker(new URL('./draft-thread.js', import.meta.url), {
    workerData,
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
  });
  let draft: string | undefined;
  let isInterrupted = false;
  const discard = (): void => {
    try {
      if (draft) discardDraft(draft);
    } catch (error) {
      printFailure(error);
    }
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    stopListening();
    isInterrupted = true;
    // Stopping the thread closes its files, and Windows moves no directory that has open ones.
    void Promise.race([worker.terminate(), delay(STOPPING_MS)]).then(() => {
      discard();
      process.kill(process.pid, signal);
    });
  };
  const stopListening = (): void => SIGNALS.forEach((signal) => process.off(signal, interrupt));
  for (const signal of SIGNALS) process.on(signal, interrupt);

  return new Promise<ReturnType<Jobs[Name]>>((resolve, reject) => {
    const fail = (reason: string, cause?: unknown): void => {
      const advice =
        'Check its memory, and that all that NODE_OPTIONS preloads can run in a worker thread';
      const message = `The thread that runs ${name} has stopped (${reason}). ${advice}.`;
      if (!isInterrupted) reject(new QuickStoreError('IO_ERROR', message, { cause }));
    };
    worker.on('error', (error) => fail(error.message, error));
    worker.on('exit', (status) => fail(`it exited with ${status}`));
    worker.on('message', (news: News) => {
      if (news.type === 'draft') draft = news.directory;
      else if (news.type === 'progress') progress(...news.state);
      else if (news.type === 'failure') reject(new QuickStoreError(news.code, news.message));
      else resolve(news.result as ReturnType<Jobs[Name]>);
    });
  }).finally(() => {
    stopListening();
    discard();
  });
}
