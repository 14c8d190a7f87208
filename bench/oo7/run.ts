/**
 * Times each operation on plain objects and under each scheme, from a fresh copy of the database.
 * The engines take turns, a few transactions at a time, so a busy machine slows them all alike.
 */
import path from 'node:path';
import { Isolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import type { Progress } from '../progress.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import type { Parameters, Report, Result } from './parameters.js';
import type { Commands } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);
const RUNS_PER_TURN = 5;

export function runOo7(parameters: Parameters, progress: Progress): Promise<Report> {
  return withScratchDirectory(async (scratch, signal) => {
    const { ops, runs, peers } = parameters;
    const schemes = [null, ...parameters.recovery];
    const turns = Math.ceil(runs / RUNS_PER_TURN);
    const steps = 1 + ops.length * schemes.length * (1 + turns);
    let done = 0;

    progress(done++, steps, 'generating');
    const fresh = path.join(scratch, 'fresh');
    const builder = new Isolated<Commands>(WORKER, signal);
    await builder.call('generate', { parameters, directory: fresh });

    const results: Result[] = [];
    for (const op of ops) {
      const workers: Isolated<Commands>[] = [];
      const announce = (index: number): void =>
        progress(done++, steps, `${op} ${schemes[index] ?? 'heap'}`);
      for (const [index, recovery] of schemes.entries()) {
        announce(index);
        const store = recovery ? { directory: path.join(scratch, recovery), recovery } : undefined;
        if (store) copyStore(fresh, store.directory);
        if (store) await builder.call('prepare', { parameters, op, store });
        workers.push(new Isolated<Commands>(WORKER, signal));
        await workers[index].call('start', { parameters, op, store });
      }
      for (let left = runs; left > 0; left -= RUNS_PER_TURN) {
        for (const [index, worker] of workers.entries()) {
          announce(index);
          await worker.call('sample', Math.min(left, RUNS_PER_TURN));
        }
      }
      const measured = await Promise.all(workers.map((worker) => worker.call('finish', undefined)));
      await Promise.all(workers.map((worker) => worker.stop()));

      const [heap, ...stores] = measured.map((measurement, index): Result => {
        const recovery = schemes[index];
        const { count, medianMs } = measured[0];
        if (measurement.count !== count) {
          throw new Error(`${op} gave ${measurement.count} under ${recovery}, and not ${count}.`);
        }
        const engine = recovery ? 'quickstore' : 'heap';
        const heapRatio = measurement.medianMs / medianMs;
        return { engine, recovery, op, clients: 1, ...measurement, heapRatio };
      });
      results.push(...stores, ...(peers.includes('heap') ? [heap] : []));
    }
    await builder.stop();
    return { machine: describeMachine(), parameters, results };
  });
}
