import { formatCount, formatFigure, formatMachine, formatTable } from '../format.js';
import { ratioOf } from '../timing.js';
import type { ModellingReport } from './parameters.js';

const MB = 2 ** 20;
const RATIO = '× heap';

export function formatModelling({ machine, results }: ModellingReport): string {
  const times = ['store ms', RATIO, 'cold ms', RATIO, 'warm ms', RATIO];
  const head = ['way', 'elements', ...times, 'bytes each', 'log MB', 'disk MB', 'peak MB'];
  const beside = (ms: number | null, heapMs: number | null): string[] =>
    [ms, ratioOf(ms, heapMs)].map(formatFigure);
  const rows = results.map((result) => [
    result.way,
    formatCount(result.elements),
    ...beside(result.storeMs, result.heapMakeMs),
    ...beside(result.coldMs, result.heapColdMs),
    ...beside(result.warmMs, result.heapWarmMs),
    ...[result.bytesPerElement, result.logBytes / MB, result.diskBytes / MB].map(formatFigure),
    formatCount(result.peakMb),
  ]);
  const [first, ...others] = results.filter(({ way }) => way === 'large-map');
  return [
    `Ways of modelling, with default options; ${formatMachine(machine)}`,
    formatTable(head, rows, 1),
    'Storing includes making the objects, which is all that the heap does. Cold and warm are walks over every element.',
    ...others.map(
      ({ elements, storeMs }) =>
        `Storing a Map of ${formatCount(elements)} entries takes ${formatFigure(storeMs / first.storeMs)} times as long as one of ${formatCount(first.elements)}.`,
    ),
  ].join('\n');
}
