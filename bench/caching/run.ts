/** Reruns the experiments of "Client-Server Caching Revisited" on a real server and real clients. */
import path from 'node:path';
import type { Consistency } from '../../core/index.js';
import { PAGE_BYTES } from '../../core/tools.js';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Machine } from '../machine.js';
import type { Progress } from '../../core/tools.js';
import { withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import type { Commands, Job, Tally } from './worker.js';
import { DATABASE_PAGES, type WorkloadName } from './workloads.js';

/** Each client first runs a transaction for so many pages of its cache, which about fills it. */
const PAGES_PER_WARM_UP = 5;
const SERVER_CACHE_MB = ((DATABASE_PAGES / 2) * PAGE_BYTES) / 2 ** 20;

export interface Parameters {
  workloads: WorkloadName[];
  consistency: Consistency[];
  clients: number[];
  cachePercent: number[];
  hotWrite: number;
  seconds: number;
}

interface Setting {
  workload: WorkloadName;
  cachePercent: number;
  clients: number;
  consistency: Consistency;
}

interface Result extends Setting {
  commitsPerSecond: number;
  messagesPerCommit: number;
  bytesPerCommit: number;
  hitRate: number;
  abortsPerCommit: number;
}

interface Report {
  machine: Machine;
  parameters: Parameters;
  results: Result[];
}

type Worker = Isolated<Commands>;

export function runCaching(parameters: Parameters, progress: Progress): Promise<Report> {
  return withScratchDirectory(async (scratch, signal) => {
    const server = new Isolated<ServerCommands>(
      new URL('../server-process.js', import.meta.url),
      signal,
    );
    const directories = [path.join(scratch, 'pages')];
    const [url] = await server.call('start', { directories, cacheMb: SERVER_CACHE_MB });
    const workers = Array.from(
      { length: Math.max(...parameters.clients) },
      () => new Isolated<Commands>(new URL('./worker.js', import.meta.url), signal),
    );
    const database = { url, firstPage: await workers[0].call('create', url) };

    const settings = settingsOf(parameters);
    const results: Result[] = [];
    let writes = 0;
    for (const setting of settings) {
      const { workload, consistency, clients } = setting;
      progress(results.length, settings.length, `${workload} ${consistency} × ${clients}`);
      const team = workers.slice(0, clients);
      results.push(await measure(team, setting, database, parameters));
      for (const worker of team) writes += await worker.call('close', undefined);
    }
    const stored = await workers[0].call('countWrites', database);
    if (stored !== writes)
      throw new Error(`${writes} writes were committed, and ${stored} are stored.`);

    await Promise.all(workers.map((worker) => worker.stop()));
    await server.stop();
    return { machine: describeMachine(), parameters, results };
  });
}

function settingsOf({ workloads, cachePercent, clients, consistency }: Parameters): Setting[] {
  return workloads.flatMap((workload) =>
    cachePercent.flatMap((cachePercent) =>
      clients.flatMap((clients) =>
        consistency.map((consistency) => ({ workload, cachePercent, clients, consistency })),
      ),
    ),
  );
}

async function measure(
  team: Worker[],
  setting: Setting,
  database: Pick<Job, 'url' | 'firstPage'>,
  { hotWrite, seconds }: Parameters,
): Promise<Result> {
  const all = <T>(call: (worker: Worker, client: number) => Promise<T>): Promise<T[]> =>
    Promise.all(team.map(call));
  const cachePages = Math.floor((DATABASE_PAGES * setting.cachePercent) / 100);
  await all((worker, client) =>
    worker.call('connect', { ...database, ...setting, client, hotWrite, cachePages }),
  );
  await all((worker) => worker.call('warmUp', Math.ceil(cachePages / PAGES_PER_WARM_UP)));
  await all((worker) => worker.call('mark', undefined));
  const startedAt = performance.now();
  await all((worker) => worker.call('run', seconds));
  const elapsedSeconds = (performance.now() - startedAt) / 1000;
  const tallies = await all((worker) => worker.call('tally', undefined));
  const total = (name: keyof Tally): number => tallies.reduce((sum, tally) => sum + tally[name], 0);
  const commits = total('commits');
  return {
    ...setting,
    commitsPerSecond: commits / elapsedSeconds,
    messagesPerCommit: total('messages') / commits,
    bytesPerCommit: total('messageBytes') / commits,
    hitRate: 1 - total('misses') / total('accesses'),
    abortsPerCommit: total('aborts') / commits,
  };
}

export function formatCaching({ machine, results }: Report): string {
  const head = [
    'workload',
    'algorithm',
    'cache',
    'clients',
    'commits/s',
    'messages',
    'bytes',
    'hit rate',
    'aborts',
  ];
  const rows = results.map((result) => [
    result.workload,
    result.consistency,
    `${result.cachePercent}%`,
    String(result.clients),
    formatCount(result.commitsPerSecond),
    result.messagesPerCommit.toFixed(1),
    formatCount(result.bytesPerCommit),
    `${(100 * result.hitRate).toFixed(0)}%`,
    result.abortsPerCommit.toFixed(3),
  ]);
  return [
    `Cache consistency, on ${formatCount(DATABASE_PAGES)} pages with read-ahead off; ${formatMachine(machine)}`,
    formatTable(head, rows, 2),
    'Messages, bytes and aborts are per commit, over all the clients and the server.',
  ].join('\n');
}
