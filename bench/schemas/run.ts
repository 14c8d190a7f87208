/** How changes of schema grow when a store has ten times the objects. */
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import { formatCount, formatGrowth, formatMachine } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import { withScratchDirectory } from '../scratch.js';
import type { Commands } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);

const TITLES = {
  unchangedMs: 'open with no change, ms',
  constantsMs: 'add an optional field and a constant one, ms',
  listMs: 'add a list, ms',
  indexMs: 'add a unique index, ms',
  migrateMs: 'split a field in migrate, ms',
  migratePeakMb: 'its peak MB',
  loopInRead: 'sum a Float32Array of that length in read, × plain',
  loopInTransaction: 'in a transaction',
  sumInRead: 'the whole read, which loads it',
  sumInTransaction: 'the whole transaction',
};

export interface SchemasParameters {
  objects: number;
  cacheMb: number;
}

type SchemasReport = Report<SchemasParameters, Record<keyof typeof TITLES | 'objects', number>>;

export function runSchemas(
  { objects: most, cacheMb }: SchemasParameters,
  progress: Progress,
): Promise<SchemasReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const alone = <T>(call: (worker: Isolated<Commands>) => Promise<T>): Promise<T> => {
      const worker = new Isolated<Commands>(WORKER, signal);
      return call(worker).finally(() => worker.stop());
    };
    const results: SchemasReport['results'] = [];
    for (const objects of [Math.ceil(most / 10), most]) {
      progress(results.length, 2, `${formatCount(objects)} objects`);
      const job = { directory: path.join(scratch, `${objects}`), objects, cacheMb };
      await alone((worker) => worker.call('fill', job));
      const openAt = (version: number): Promise<{ ms: number; peakMb: number }> =>
        alone((worker) => worker.call('open', { ...job, version }));
      const [unchanged, constants, list, index, migrate] = [
        await openAt(1),
        await openAt(2),
        await openAt(3),
        await openAt(4),
        await openAt(5),
      ];
      results.push({
        objects,
        unchangedMs: unchanged.ms,
        constantsMs: constants.ms,
        listMs: list.ms,
        indexMs: index.ms,
        migrateMs: migrate.ms,
        migratePeakMb: migrate.peakMb,
        ...(await alone((worker) => worker.call('sum', job))),
      });
    }
    return { machine: describeMachine(), parameters: { objects: most, cacheMb }, results };
  });
}

export function formatSchemas({ machine, parameters, results }: SchemasReport): string {
  return `Users, with a ${parameters.cacheMb} MB cache; ${formatMachine(machine)}\n${formatGrowth(TITLES, results)}`;
}
