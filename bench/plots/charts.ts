/** The charts of each benchmark. */
import type { runCaching } from '../caching/run.js';
import { workloadOf } from '../caching/table.js';
import type { runArchive } from '../changes/archive.js';
import type { runChanges } from '../changes/run.js';
import type { runCommits } from '../commits/run.js';
import type { runDeployments } from '../deployments/run.js';
import { engineLabel } from '../format.js';
import type { runLogging } from '../logging/run.js';
import type { runModelling } from '../modelling/run.js';
import type { runPackages } from '../packages/run.js';
import type { runQueries } from '../queries/run.js';
import type { runScale } from '../scale/run.js';
import type { runSchemas } from '../schemas/run.js';
import { nameOf } from '../schemes/entrants.js';
import { labelsOf } from '../schemes/parameters.js';
import type { runComparison } from '../schemes/run.js';
import type { runIndexes } from '../storage/indexes.js';
import type { runLargeObjects } from '../storage/large-objects.js';
import type { runStudy } from '../study/run.js';
import { ratioOf } from '../timing.js';
import { groupBy, type Chart, type Point } from './chart.js';

type ReportOf<Run extends (...args: never[]) => unknown> = Awaited<ReturnType<Run>>;
/** A row whose value is null is left out. */
type Measure<Row> = readonly [
  title: string,
  valueLabel: string,
  valueOf: (row: Row) => number | null,
];

/** More operations than this differ too much to share a scale. */
const MAX_GROUPS = 4;
const [MS, PAGES] = ['milliseconds', 'pages of 8 KB for each transaction'];

function chartsOf<Row>(
  rows: readonly Row[],
  place: (row: Row) => Omit<Point, 'value'>,
  measures: readonly Measure<Row>[],
  xLabel?: string,
): Chart[] {
  return measures.flatMap(([title, valueLabel, valueOf]) => {
    const points = rows.flatMap((row) => {
      const value = valueOf(row);
      return value === null ? [] : { ...place(row), value };
    });
    return points.length > 0 ? { title, valueLabel, xLabel, points } : [];
  });
}

function againstClients<Row extends { clients: number; medianMs: number }>(
  title: string,
  rows: readonly Row[],
  seriesOf: (row: Row) => string,
): Chart[] {
  const measures: Measure<Row>[] = [
    [`${title}: response time`, MS, ({ medianMs }) => medianMs],
    [
      `${title}: throughput`,
      'transactions a second',
      ({ clients, medianMs }) => (1000 * clients) / medianMs,
    ],
  ];
  return chartsOf(rows, (row) => ({ series: seriesOf(row), x: row.clients }), measures, 'clients');
}

export const CHARTS = {
  bench({ results, generations }: ReportOf<typeof runComparison>): Chart[] {
    type Row = (typeof results)[number];
    const labelOfName = labelsOf(results);
    const labelOf = (row: Row): string => labelOfName(nameOf(row));
    const place = (row: Row): Omit<Point, 'value'> => ({
      series: labelOf(row) + (row.served ? ', as a client' : ''),
      x: row.op,
    });
    const single = results.filter(({ clients }) => clients === 1);
    const byOp = groupBy(single, ({ op }) => op).map(([, rows]) => rows);
    const served = groupBy(
      results.filter((row) => row.served),
      ({ op }) => op,
    ).filter(([, rows]) => rows.some(({ clients }) => clients > 1));
    const shipping = single.filter(({ bytesShipped }) => bytesShipped > 0);
    return [
      ...(byOp.length > MAX_GROUPS ? byOp : [single]).flatMap((rows) =>
        chartsOf(rows, place, [
          ['Warm transaction', MS, ({ medianMs }) => medianMs],
          ['Cold transaction, with opening', MS, ({ coldMs }) => coldMs],
        ]),
      ),
      ...served.flatMap(([op, rows]) => againstClients(op, rows, labelOf)),
      ...chartsOf(shipping, place, [
        ['Pages and log shipped', PAGES, ({ bytesShipped }) => bytesShipped / 8192],
      ]),
      ...chartsOf(
        generations.length > 1 ? generations : [],
        ({ engine, modules }) => ({
          series: engineLabel(engine),
          x: `${modules} module${modules > 1 ? 's' : ''}`,
        }),
        [
          ['Generating the database', MS, ({ ms }) => ms],
          ['Size on disk', 'megabytes', ({ diskBytes }) => diskBytes / 2 ** 20],
        ],
      ),
    ];
  },

  packages: ({ results }: ReportOf<typeof runPackages>): Chart[] =>
    groupBy(results, ({ op }) => op).flatMap(([op, rows]) =>
      chartsOf(rows, ({ engine }) => ({ series: engineLabel(engine) }), [
        [`${op}, cold`, MS, ({ coldMs }) => coldMs],
        [`${op}, warm`, MS, ({ warmMs }) => warmMs],
        [`${op}, on disk`, 'megabytes', ({ diskBytes }) => diskBytes && diskBytes / 2 ** 20],
      ]),
    ),

  modelling({ results }: ReportOf<typeof runModelling>): Chart[] {
    const usual = results.filter(({ way }) => way !== 'large-map');
    const maps = results.filter(({ way }) => way === 'large-map');
    return [
      ...chartsOf(usual, ({ way }) => ({ series: way }), [
        ['Storing', MS, ({ storeMs }) => storeMs],
        ['Cold walk, with opening', MS, ({ coldMs }) => coldMs],
        [
          'Warm walk',
          'times as long as over plain objects',
          ({ warmMs, heapWarmMs }) => ratioOf(warmMs, heapWarmMs),
        ],
        ['Size', 'bytes for each element', ({ bytesPerElement }) => bytesPerElement],
      ]),
      ...chartsOf(maps, ({ elements }) => ({ series: `${elements} entries` }), [
        ['Storing a large Map', MS, ({ storeMs }) => storeMs],
        ['Its log', 'megabytes', ({ logBytes }) => logBytes / 2 ** 20],
        ['Its size on disk', 'megabytes', ({ diskBytes }) => diskBytes / 2 ** 20],
      ]),
    ];
  },

  'recovery-study': ({ results }: ReportOf<typeof runStudy>): Chart[] =>
    groupBy(results, ({ experiment }) => experiment).flatMap(([experiment, rows]) => [
      ...groupBy(rows, ({ op }) => op).flatMap(([op, ofOp]) =>
        againstClients(`${op}, ${experiment}`, ofOp, ({ system }) => system),
      ),
      ...chartsOf(
        rows.filter(({ clients }) => clients === rows[0].clients),
        ({ system, op }) => ({ series: system, x: op }),
        [
          [
            `Pages and log shipped, ${experiment}`,
            PAGES,
            ({ bytesShipped }) => bytesShipped / 8192,
          ],
          [`Log written, ${experiment}`, PAGES, ({ logBytes }) => logBytes / 8192],
        ],
      ),
    ]),

  logging: ({ results }: ReportOf<typeof runLogging>): Chart[] =>
    chartsOf(results, ({ op, database }) => ({ series: `${op} ${database}` }), [
      ['Log volume', 'megabytes', ({ logBytes }) => logBytes / 2 ** 20],
      ['Execution', MS, ({ executionMs }) => executionMs],
      ['Rollback', MS, ({ rollbackMs }) => rollbackMs],
      ['Analysis', MS, ({ analysisMs }) => analysisMs],
      ['Redo', MS, ({ redoMs }) => redoMs],
    ]),

  caching: ({ results }: ReportOf<typeof runCaching>): Chart[] =>
    groupBy(results, (row) => `${workloadOf(row)}, ${row.cachePercent}% cache`).flatMap(
      ([title, rows]) =>
        chartsOf(
          rows,
          ({ consistency, clients }) => ({ series: consistency, x: clients }),
          [
            [
              `${title}: throughput`,
              'commits a second',
              ({ commitsPerSecond }) => commitsPerSecond,
            ],
            [
              `${title}: messages`,
              'messages for each commit',
              ({ messagesPerCommit }) => messagesPerCommit,
            ],
          ],
          'clients',
        ),
    ),

  changes: ({ results }: ReportOf<typeof runChanges>): Chart[] =>
    chartsOf(results, ({ deployment }) => ({ series: deployment }), [
      [
        'A one-field commit with a listener',
        'times one with none',
        ({ commitWithListener }) => commitWithListener,
      ],
      [
        'A one-field commit with a history',
        'times one with none',
        ({ commitWithHistory }) => commitWithHistory,
      ],
      ['T2B with a listener', 'times one with none', ({ t2bWithListener }) => t2bWithListener],
    ]),

  archive: ({ results }: ReportOf<typeof runArchive>): Chart[] =>
    chartsOf(results, ({ work }) => ({ series: work }), [
      ['With an archive', 'times as long as with none', ({ ratio }) => ratio],
      ['Longest lag', MS, ({ longestLagMs }) => longestLagMs],
    ]),

  commits: ({ results }: ReportOf<typeof runCommits>): Chart[] =>
    chartsOf(results, ({ method }) => ({ series: method }), [
      ['One-field commits', 'commits a second', ({ perSecond }) => perSecond],
    ]),

  deployments: ({ results }: ReportOf<typeof runDeployments>): Chart[] =>
    chartsOf(
      results,
      ({ deployment, clients }) => ({ series: deployment, x: clients }),
      [
        ['Commits, each on its own page', 'commits a second', ({ apart }) => apart],
        ['Commits, all on one page', 'commits a second', ({ contended }) => contended],
        ['Reads', 'thousands a second', ({ reads }) => reads / 1000],
      ],
      'clients',
    ),

  'large-objects': ({ results }: ReportOf<typeof runLargeObjects>): Chart[] =>
    chartsOf(
      results,
      ({ op, meanBytes, insertion }) => ({ series: op, x: `${meanBytes} bytes, ${insertion}` }),
      [
        ['Pages read', PAGES, ({ pagesRead }) => pagesRead],
        ['Pages written', PAGES, ({ pagesWritten }) => pagesWritten],
      ],
    ),

  indexes: ({ results }: ReportOf<typeof runIndexes>): Chart[] =>
    chartsOf(results, ({ kind, keys }) => ({ series: kind, x: `${keys} keys` }), [
      ['Building by insert', MS, ({ insertMs }) => insertMs],
      ['Building by load', MS, ({ loadMs }) => loadMs],
    ]),

  queries: ({ results }: ReportOf<typeof runQueries>): Chart[] =>
    chartsOf(results, ({ objects }) => ({ series: `${objects} objects` }), [
      ['First page', MS, ({ firstPageMs }) => firstPageMs],
      ['Last page', MS, ({ lastPageMs }) => lastPageMs],
      ['Delete with 1,000 referrers', MS, ({ deleteWith1000Ms }) => deleteWith1000Ms],
      ['Delete a chain', MS, ({ chainMs }) => chainMs],
    ]),

  schemas: ({ results }: ReportOf<typeof runSchemas>): Chart[] =>
    chartsOf(results, ({ objects }) => ({ series: `${objects} objects` }), [
      ['Add fields with constant defaults', MS, ({ constantsMs }) => constantsMs],
      ['Add a unique index', MS, ({ indexMs }) => indexMs],
      ['Migrate', MS, ({ migrateMs }) => migrateMs],
    ]),

  scale: ({ results }: ReportOf<typeof runScale>): Chart[] =>
    chartsOf(results, ({ objects }) => ({ series: `${objects} objects` }), [
      ['Load', MS, ({ loadMs }) => loadMs],
      ['Scan', MS, ({ scanMs }) => scanMs],
      ['Peak memory', 'megabytes', ({ peakMb }) => peakMb],
    ]),
};
