import { engineLabel, formatCount, formatMachine, formatTable } from '../format.js';
import { adviceOn } from './advice.js';
import { nameOf } from './entrants.js';
import {
  getsHooks,
  hasPeers,
  labelsOf,
  type Count,
  type Report,
  type Result,
} from './parameters.js';

type Column = readonly [head: string, cell: (result: Result) => string];

const MB = 2 ** 20;
const MAX_COUNT_LENGTH = 20;

export function formatComparison(report: Report): string {
  const columns = columnsOf(report);
  const rows = report.results.map((result) => columns.map(([, cell]) => cell(result)));
  const heads = columns.map(([head]) => head);
  return [
    headingOf(report),
    formatTable(heads, rows, 2),
    ...notesOn(report),
    adviceOn(report),
  ].join('\n');
}

function columnsOf({ parameters, results, comparisons }: Report): Column[] {
  const labelOf = labelsOf(results);
  const hasWon = (result: Result): boolean =>
    comparisons.some(
      ({ op, clients, served, winner }) =>
        op === result.op &&
        clients === result.clients &&
        served === result.served &&
        winner === nameOf(result),
    );
  const counter = (head: string, name: keyof Result): Column => [
    head,
    (result) => (result.engine === 'quickstore' ? formatCount(result[name] as number) : ''),
  ];
  const columns: Column[] = [
    ['op', ({ op }) => op],
    [
      hasPeers(results) ? 'engine' : 'scheme',
      (result) => `${labelOf(nameOf(result))}${hasWon(result) ? ' *' : ''}`,
    ],
    ['count', ({ count }) => shownCount(count)],
    ['cold ms', ({ coldMs }) => coldMs.toFixed(1)],
    ['warm ms', ({ medianMs }) => medianMs.toFixed(medianMs < 0.1 ? 3 : 2)],
    [
      'spread',
      ({ lowMs, highMs, medianMs }) => `${Math.round((100 * (highMs - lowMs)) / medianMs)}%`,
    ],
  ];
  if (parameters.workload === undefined)
    columns.push(['× heap', ({ heapRatio }) => heapRatio!.toFixed(2)]);
  if (hasPeers(results)) {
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
  return columns;
}

function shownCount(count: Count): string {
  if (Number.isInteger(count)) return formatCount(count as number);
  const text = typeof count === 'string' ? JSON.stringify(count) : String(count ?? '');
  return text.length > MAX_COUNT_LENGTH ? `${text.slice(0, MAX_COUNT_LENGTH - 1)}…` : text;
}

function headingOf({ machine, parameters }: Report): string {
  const { workload, size, connections, update, transform, hooks, location } = parameters;
  const hooked = {
    paper: 'hooks for the sub-page schemes',
    all: 'hooks for all',
    none: 'no hooks',
  };
  const parts = [
    workload ?? `OO7 ${size}, ${connections} connections, ${update}`,
    transform ? hooked[hooks] : 'not transformed',
    ...(location ? [`clients on ${location}`] : []),
  ];
  return `${parts.join(', ')}; ${formatMachine(machine)}`;
}

function notesOn({ parameters, results, generations }: Report): string[] {
  const { ops, update, runs, coldRuns, newObjects, workload, hooks } = parameters;
  const made = generations.map(({ engine, ms, sqliteRatio }) => {
    const ratio = sqliteRatio && engine !== 'sqlite' ? ` (${sqliteRatio.toFixed(2)} × SQLite)` : '';
    return `${engineLabel(engine)} ${formatCount(ms)} ms${ratio}`;
  });
  const cold = newObjects
    ? 'on the objects that its process has just made'
    : 'in a new process, opening included';
  const notes = [
    `* ahead of every other store by more than the noise. Warm is the median of ${runs} transactions, synced commit included; the spread is between their quartiles.`,
    `Cold is the first, ${cold}${coldRuns > 1 ? `: the median of ${coldRuns}` : ''}. ${hasPeers(results) ? `Generating the database: ${made.join(', ')}.` : 'Counters are per warm transaction.'}`,
  ];
  if (workload === undefined) {
    const idle = ops.filter((op) => op === 'T3C' || (op === 'T2C' && update === 'swap'));
    return notes.concat(
      idle.map(
        (op) => `${op}'s four updates of each part cancel out, so no engine has a change to write.`,
      ),
    );
  }
  const hooked = results.filter(({ recovery }) => getsHooks(recovery!, hooks));
  if (
    hooked.some(({ writeFaults }) => writeFaults > 0) &&
    hooked.every(({ hookCalls }) => hookCalls === 0)
  )
    notes.push(
      'No update hook ran, so every scheme took write faults. Typed TypeScript gets hooks.',
    );
  return notes;
}
