/** How paging, sorting and delete rules grow when a store has ten times the objects. */
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import { formatCount, formatGrowth, formatMachine } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import { withScratchDirectory } from '../scratch.js';
import type { Commands, Timings } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);

const TITLES: Record<keyof Timings, string> = {
  loadMs: 'load, ms',
  firstPageMs: 'first page, ms',
  lastPageMs: 'last page, ms',
  sortMs: 'sort with no index, ms',
  deleteWith10Ms: 'delete with 10 referrers, ms',
  deleteWith1000Ms: 'delete with 1,000 referrers, ms',
  chainMs: 'delete a chain of that length, ms',
  peakMb: 'peak MB',
};

export interface QueriesParameters {
  objects: number;
  cacheMb: number;
}

type QueriesReport = Report<QueriesParameters, Timings & { objects: number }>;

export function runQueries(
  parameters: QueriesParameters,
  progress: Progress,
): Promise<QueriesReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const results: QueriesReport['results'] = [];
    for (const objects of [Math.ceil(parameters.objects / 10), parameters.objects]) {
      progress(results.length, 2, `${formatCount(objects)} objects`);
      const worker = new Isolated<Commands>(WORKER, signal);
      const job = {
        directory: path.join(scratch, `${objects}`),
        objects,
        cacheMb: parameters.cacheMb,
      };
      results.push({
        objects,
        ...(await worker.call('measure', job).finally(() => worker.stop())),
      });
    }
    return { machine: describeMachine(), parameters, results };
  });
}

export function formatQueries({ machine, parameters, results }: QueriesReport): string {
  return [
    `Posts with an index and a delete rule, a ${parameters.cacheMb} MB cache; ${formatMachine(machine)}`,
    formatGrowth(TITLES, results),
  ].join('\n');
}
