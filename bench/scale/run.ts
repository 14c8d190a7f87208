/** How loading, scanning, looking up and opening grow when a store has ten times the objects. */
import path from 'node:path';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import type { Progress } from '../../core/tools.js';
import { withScratchDirectory } from '../scratch.js';
import type { Commands } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);

export interface ScaleParameters {
  objects: number;
  cacheMb: number;
}

interface Result {
  objects: number;
  loadMs: number;
  scanMs: number;
  /** The most that a look-up by index reads from an empty cache, the object's own page included. */
  lookUpPages: number;
  openMs: number;
  /** The resident memory of the process that loaded, or that scanned, whichever had more. */
  peakMb: number;
}

type ScaleReport = Report<ScaleParameters, Result>;

export function runScale(parameters: ScaleParameters, progress: Progress): Promise<ScaleReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const jobs = [Math.ceil(parameters.objects / 10), parameters.objects].map((objects, index) => {
      return {
        directory: path.join(scratch, `store${index}`),
        objects,
        cacheMb: parameters.cacheMb,
      };
    });
    let done = 0;
    const alone = async <T>(
      label: string,
      step: (worker: Isolated<Commands>) => Promise<T>,
    ): Promise<T> => {
      progress(done++, 2 * jobs.length + 1, label);
      const worker = new Isolated<Commands>(WORKER, signal);
      return step(worker).finally(() => worker.stop());
    };
    const timings = [];
    for (const job of jobs) {
      const count = formatCount(job.objects);
      const load = await alone(`loading ${count}`, (worker) => worker.call('load', job));
      const scan = await alone(`scanning ${count}`, (worker) => worker.call('scan', job));
      const peakMb = Math.max(load.peakMb, scan.peakMb);
      timings.push({ objects: job.objects, loadMs: load.ms, scanMs: scan.ms, peakMb });
    }
    const lookUps = await alone('looking up', (worker) => worker.call('lookUp', jobs));
    const results = timings.map((timing, index) => ({ ...timing, ...lookUps[index] }));
    return { machine: describeMachine(), parameters, results };
  });
}

export function formatScale({ machine, parameters, results }: ScaleReport): string {
  const columns = ['objects', 'loadMs', 'scanMs', 'lookUpPages', 'openMs', 'peakMb'] as const;
  const rows = results.map((result) =>
    columns.map((name) =>
      name === 'openMs' ? result[name].toFixed(2) : formatCount(result[name]),
    ),
  );
  const growth = columns.map((name) => `×${(results[1][name] / results[0][name]).toFixed(1)}`);
  const head = ['objects', 'load ms', 'scan ms', 'look-up pages', 'open ms', 'peak MB'];
  return [
    `Objects with a unique index, loaded in key order, a ${parameters.cacheMb} MB cache; ${formatMachine(machine)}`,
    formatTable(head, [...rows, growth], 0),
  ].join('\n');
}
