import { formatCount, formatFigure, formatMachine, formatTable } from '../format.js';
import type { PackagesReport } from './parameters.js';

const MB = 2 ** 20;
const RATIO = '× SQLite';

export function formatPackages({ machine, parameters, results }: PackagesReport): string {
  const { packages, cacheMb, defaultCaches, runs, coldRuns } = parameters;
  const head = ['op', 'engine', 'count', 'cold ms', RATIO, 'warm ms', RATIO, 'disk MB', RATIO];
  const rows = results.map((result) => [
    result.op,
    result.engine,
    formatCount(result.count),
    ...[result.coldMs, result.coldRatio, result.warmMs, result.warmRatio].map(formatFigure),
    ...[result.diskBytes && result.diskBytes / MB, result.diskRatio].map(formatFigure),
    result.peakMb === null ? '' : formatCount(result.peakMb),
  ]);
  const caches = defaultCaches ? 'default caches' : `${cacheMb} MB caches`;
  return [
    `${formatCount(packages)} packages, ${caches}; ${formatMachine(machine)}`,
    formatTable([...head, 'peak MB'], rows, 2),
    `Cold is the first run in a new process, opening included: the median of ${coldRuns}. Warm is the median of ${runs} later runs.`,
    'An import is timed until its store has closed, and a look-up as a whole process.',
  ].join('\n');
}
