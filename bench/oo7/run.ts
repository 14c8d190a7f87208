import path from 'node:path';
import { runIsolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import type { Progress } from '../progress.js';
import type { Measurement, Parameters, Report, Result } from './parameters.js';
import type { Job } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);

/** Times each operation on plain objects and under each scheme, from a fresh copy of the database. */
export function runOo7(parameters: Parameters, progress: Progress): Promise<Report> {
  return withScratchDirectory(async (scratch, signal) => {
    const steps = 1 + parameters.ops.length * (1 + parameters.recovery.length);
    let done = 0;
    const run = (label: string, job: Job): Promise<Measurement> => {
      progress(done++, steps, label);
      return runIsolated(WORKER, job, signal);
    };

    const fresh = path.join(scratch, 'fresh');
    const directory = path.join(scratch, 'working');
    await run('generating', { parameters, step: 'generate', directory: fresh });

    const results: Result[] = [];
    for (const op of parameters.ops) {
      const heap = await run(`${op} heap`, { parameters, step: 'heap', op });
      const record = (who: Pick<Result, 'engine' | 'recovery'>, measured: Measurement): void => {
        if (measured.count !== heap.count) {
          throw new Error(`${op} gave ${measured.count} under ${who.recovery}, not ${heap.count}.`);
        }
        const heapRatio = measured.medianMs / heap.medianMs;
        results.push({ ...who, op, clients: 1, ...measured, heapRatio });
      };
      for (const recovery of parameters.recovery) {
        copyStore(fresh, directory);
        const job = { parameters, step: 'store', op, directory, recovery } as const;
        record({ engine: 'quickstore', recovery }, await run(`${op} ${recovery}`, job));
      }
      if (parameters.peers.includes('heap')) record({ engine: 'heap', recovery: null }, heap);
    }
    return { machine: describeMachine(), parameters, results };
  });
}
