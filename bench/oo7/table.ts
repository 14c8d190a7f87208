import { formatCount, formatMachine, formatTable } from '../format.js';
import type { Report, Result } from './parameters.js';

const HEAD = [
  'op',
  'scheme',
  'count',
  'cold ms',
  'warm ms',
  '× heap',
  'log bytes',
  'pages shipped',
  'faults',
  'hooks',
];

export function formatOo7({ machine, parameters, results }: Report): string {
  const fieldOf = ({ op, clients, served }: Result): string => [op, clients, served].join();
  const isBest = (result: Result): boolean =>
    result.engine === 'quickstore' &&
    !results.some(
      (other) =>
        other.engine === 'quickstore' &&
        fieldOf(other) === fieldOf(result) &&
        other.medianMs < result.medianMs,
    );
  const rows = results.map((result) => [
    result.op,
    `${result.recovery ?? result.engine}${isBest(result) ? ' *' : ''}`,
    formatCount(result.count),
    result.coldMs.toFixed(1),
    result.medianMs.toFixed(2),
    result.heapRatio.toFixed(2),
    ...[result.logBytes, result.pagesShipped, result.writeFaults, result.hookCalls].map(
      (counter) => (result.engine === 'quickstore' ? formatCount(counter) : ''),
    ),
    ...(!parameters.clients
      ? []
      : result.served
        ? [String(result.clients), formatCount(result.messages)]
        : ['', '']),
  ]);
  const { size, connections, update, runs, transform, location } = parameters;
  return [
    `OO7 ${size}, ${connections} connections, ${update}, ${transform ? '' : 'not '}transformed${location ? `, clients on ${location}` : ''}; ${formatMachine(machine)}`,
    formatTable(parameters.clients ? [...HEAD, 'clients', 'messages'] : HEAD, rows, 2),
    `* the quickest scheme. Warm is the median of ${runs} transactions, synced commit included.`,
    'Cold is the first, in a new process, opening included. Counters are per warm transaction.',
  ].join('\n');
}
