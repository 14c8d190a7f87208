/** Clients that all change the same things, with default options. */
import { formatCount, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import type { Commands, SharedWork } from './contention-worker.js';

const WORKER = new URL('./contention-worker.js', import.meta.url);
const WORKS: readonly SharedWork[] = ['inserts', 'pushes', 'keys'];
const LONG_WRITES = 5;

/** Each kind of work is in commits a second, of all the clients together. */
export type Contention = Record<SharedWork, number> & {
  /** The slowest client's commits over the quickest's, in the work where that is least. */
  fairness: number;
  /** The most that a writer of 10,000 objects needed, while these clients each changed one at a time. */
  longAttempts: number;
  /** Their rate of those changes while a reader of all the objects stayed in one transaction, over their rate with none. */
  besideReader: number;
  /** That reached the application. */
  errors: number;
};

type Team = readonly Isolated<Commands>[];

/** Together they would each get too few turns to have their code compiled. */
async function warmUp(team: Team, work: SharedWork, seconds: number): Promise<void> {
  for (const worker of team)
    await worker.call('run', { work, from: 0, until: Date.now() + 200 * seconds });
}

function runTogether(
  team: Team,
  work: SharedWork | 'updates',
  seconds: number,
): Promise<ReturnType<Commands['run']>[]> {
  const from = Date.now() + 1000 * seconds;
  return Promise.all(
    team.map((worker) => worker.call('run', { work, from, until: from + 1000 * seconds })),
  );
}

/** In commits a second, of all the clients together. */
export async function measureInserts(
  store: Parameters<Commands['start']>[0],
  clients: number,
  seconds: number,
  signal: AbortSignal,
): Promise<number> {
  const team = Array.from({ length: clients }, () => new Isolated<Commands>(WORKER, signal));
  for (const worker of team) await worker.call('start', store);
  await warmUp(team, 'inserts', seconds);
  const tallies = await runTogether(team, 'inserts', seconds);
  for (const worker of team) await worker.call('finish', undefined).then(() => worker.stop());
  return tallies.reduce((sum, { commits }) => sum + commits, 0) / seconds;
}

export async function measureContention(
  location: string,
  clients: number,
  seconds: number,
  signal: AbortSignal,
): Promise<Contention> {
  const [long, ...team] = Array.from(
    { length: clients + 1 },
    () => new Isolated<Commands>(WORKER, signal),
  );
  for (const worker of [long, ...team]) await worker.call('start', { location });
  const result = {
    inserts: 0,
    pushes: 0,
    keys: 0,
    fairness: 1,
    longAttempts: 0,
    besideReader: 0,
    errors: 0,
  };
  const runAll = async (work: SharedWork | 'updates'): Promise<number[]> => {
    const tallies = await runTogether(team, work, seconds);
    for (const { errors } of tallies) result.errors += errors;
    return tallies.map(({ commits }) => commits);
  };
  for (const work of WORKS) {
    await warmUp(team, work, seconds);
    const commits = await runAll(work);
    result[work] = Math.round(sumOf(commits) / seconds);
    result.fairness = Math.min(result.fairness, Math.min(...commits) / Math.max(1, ...commits));
  }
  const pauseMs = (1000 * seconds) / LONG_WRITES;
  [result.longAttempts] = await Promise.all([
    long.call('writeAll', { times: LONG_WRITES, pauseMs }),
    runAll('updates'),
  ]);
  const alone = sumOf(await runAll('updates'));
  const [beside] = await Promise.all([
    runAll('updates'),
    long.call('readUntil', Date.now() + 2000 * seconds),
  ]);
  result.besideReader = sumOf(beside) / Math.max(1, alone);
  for (const worker of [long, ...team])
    await worker.call('finish', undefined).then(() => worker.stop());
  return result;
}

function sumOf(counts: readonly number[]): number {
  return counts.reduce((a, b) => a + b);
}

export function formatContention(
  results: readonly ({ deployment: string; clients: number } & Partial<Contention>)[],
): string[] {
  const rows = results.flatMap(({ deployment, clients, ...rest }) => {
    if (rest.fairness === undefined) return [];
    const { fairness, longAttempts, besideReader, errors, ...rates } = rest as Contention;
    return [
      [
        deployment,
        String(clients),
        ...WORKS.map((work) => formatCount(rates[work])),
        fairness.toFixed(2),
        String(longAttempts),
        besideReader.toFixed(2),
        String(errors),
      ],
    ];
  });
  if (rows.length === 0) return [];
  return [
    'Commits a second, where all insert into one indexed class, push to one list, or set keys in one Map',
    formatTable(
      [
        'deployment',
        'clients',
        'inserts',
        'pushes',
        'keys',
        'slowest / quickest',
        "long writer's attempts",
        'rate beside a reader',
        'errors',
      ],
      rows,
      1,
    ),
  ];
}
