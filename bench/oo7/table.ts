import { formatCount, formatMachine, formatTable } from '../format.js';
import type { Report, Result } from './parameters.js';

type Column = readonly [head: string, cell: (result: Result) => string];

const MB = 2 ** 20;

export function formatOo7({ machine, parameters, results, generations }: Report): string {
  const fieldOf = ({ op, clients, served }: Result): string => [op, clients, served].join();
  const isStore = ({ engine }: Result): boolean => engine !== 'heap';
  const isBest = (result: Result): boolean =>
    isStore(result) &&
    !results.some(
      (other) =>
        isStore(other) && fieldOf(other) === fieldOf(result) && other.medianMs < result.medianMs,
    );
  const counter = (head: string, name: keyof Result): Column => [
    head,
    (result) => (result.engine === 'quickstore' ? formatCount(result[name] as number) : ''),
  ];
  const hasPeers = results.some(({ engine }) => engine !== 'heap' && engine !== 'quickstore');
  const columns: Column[] = [
    ['op', ({ op }) => op],
    [
      hasPeers ? 'engine' : 'scheme',
      (result) => `${result.recovery ?? result.engine}${isBest(result) ? ' *' : ''}`,
    ],
    ['count', ({ count }) => formatCount(count)],
    ['cold ms', ({ coldMs }) => coldMs.toFixed(1)],
    ['warm ms', ({ medianMs }) => medianMs.toFixed(medianMs < 0.1 ? 3 : 2)],
    [
      'spread',
      ({ lowMs, highMs, medianMs }) => `${Math.round((100 * (highMs - lowMs)) / medianMs)}%`,
    ],
    ['× heap', ({ heapRatio }) => heapRatio.toFixed(2)],
  ];
  if (hasPeers) {
    columns.push(['peak MB', ({ peakMb }) => formatCount(peakMb)]);
    columns.push([
      'disk MB',
      ({ diskBytes }) => (diskBytes > 0 ? (diskBytes / MB).toFixed(1) : ''),
    ]);
  } else {
    columns.push(counter('log bytes', 'logBytes'), counter('pages shipped', 'pagesShipped'));
    columns.push(counter('faults', 'writeFaults'), counter('hooks', 'hookCalls'));
  }
  if (parameters.clients) {
    columns.push(['clients', ({ served, clients }) => (served ? String(clients) : '')]);
    columns.push(['messages', ({ served, messages }) => (served ? formatCount(messages) : '')]);
  }
  if (results.some(({ engine }) => engine === 'sqlite')) {
    columns.push(['cold × SQLite', ({ coldSqliteRatio }) => coldSqliteRatio!.toFixed(2)]);
    columns.push(['warm × SQLite', ({ sqliteRatio }) => sqliteRatio!.toFixed(2)]);
  }
  const rows = results.map((result) => columns.map(([, cell]) => cell(result)));
  const { size, connections, update, runs, transform, location } = parameters;
  const { ops, coldRuns, newObjects } = parameters;
  const made = generations
    .map(({ engine, ms, sqliteRatio }) => {
      const ratio =
        sqliteRatio && engine !== 'sqlite' ? ` (${sqliteRatio.toFixed(2)} × SQLite)` : '';
      return `${engine} ${formatCount(ms)} ms${ratio}`;
    })
    .join(', ');
  const cold = newObjects
    ? 'on the objects that its process has just made'
    : 'in a new process, opening included';
  const idle = ops.filter((op) => op === 'T3C' || (op === 'T2C' && update === 'swap'));
  return [
    `OO7 ${size}, ${connections} connections, ${update}, ${transform ? '' : 'not '}transformed${location ? `, clients on ${location}` : ''}; ${formatMachine(machine)}`,
    formatTable(
      columns.map(([head]) => head),
      rows,
      2,
    ),
    `* the quickest store. Warm is the median of ${runs} transactions, synced commit included; the spread is between their quartiles.`,
    `Cold is the first, ${cold}${coldRuns > 1 ? `: the median of ${coldRuns}` : ''}. ${hasPeers ? `Generating the database: ${made}.` : 'Counters are per warm transaction.'}`,
    ...idle.map(
      (op) => `${op}'s four updates of each part cancel out, so no engine has a change to write.`,
    ),
  ].join('\n');
}
