import { formatFindings } from '../findings.js';
import { formatCount, formatEstimate, formatMachine, formatTable } from '../format.js';
import { groupBy } from '../plots/chart.js';
import type { StudyReport } from './parameters.js';

export function formatStudy({ machine, parameters, results, findings }: StudyReport): string {
  const { clients, quick, consistency, rounds } = parameters;
  const rows = groupBy(results, ({ experiment, op }) => `${experiment} ${op}`).flatMap(([, ofOp]) =>
    groupBy(ofOp, ({ system }) => system).map(([system, runs]) => [
      ...[runs[0].experiment, runs[0].op, system],
      ...runs.map(({ medianMs: value, lowMs: low, highMs: high }) =>
        formatEstimate({ value, low, high }),
      ),
      ...[runs[0].logBytes / 1024, runs[0].pagesShipped, runs[0].messages].map(formatCount),
    ]),
  );
  const head = ['experiment', 'op', 'system', ...clients.map((n) => `ms, ${n}`)];
  return [
    `The recovery study${quick ? ', scaled down' : ''}, under ${consistency}; ${formatMachine(machine)}`,
    formatTable([...head, 'log KB', 'pages shipped', 'messages'], rows, 3),
    `Times are for each number of clients, ${rounds > 1 ? `with 95% intervals over ${rounds} rounds` : 'from one round, which can show no difference'}. Counters are for one transaction, with the fewest.`,
    ...formatFindings(findings),
  ].join('\n');
}
