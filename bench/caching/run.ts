/**
 * Reruns the experiments of "Client-Server Caching Revisited" on a real server and real clients. Under each
 * setting the algorithms take turns, in a new order each round.
 */
import path from 'node:path';
import type { Consistency } from '../../core/index.js';
import { PAGE_BYTES, type Progress } from '../../core/tools.js';
import { estimateOf, sum } from '../intervals.js';
import { Isolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import { withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { turnsOf } from '../turns.js';
import type { CachingReport, Parameters, Result, Setting } from './parameters.js';
import type { LinkCommands } from './slow-link.js';
import type { Commands, Job, Tally } from './worker.js';
import { DATABASE_PAGES } from './workloads.js';

/** Each client first runs a transaction for so many pages of its cache, which about fills it. */
const PAGES_PER_WARM_UP = 5;
const SERVER_CACHE_MB = ((DATABASE_PAGES / 2) * PAGE_BYTES) / 2 ** 20;

type Worker = Isolated<Commands>;
/** A tally for each client. */
type Round = Tally[];

interface Rig {
  readonly database: Pick<Job, 'url' | 'firstPage'>;
  readonly link: Isolated<LinkCommands> | undefined;
  readonly parameters: Parameters;
}

export function runCaching(parameters: Parameters, progress: Progress): Promise<CachingReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const at = (file: string): URL => new URL(file, import.meta.url);
    const server = new Isolated<ServerCommands>(at('../server-process.js'), signal);
    const directories = [path.join(scratch, 'pages')];
    const [direct] = await server.call('start', { directories, cacheMb: SERVER_CACHE_MB });
    const link = parameters.linkMbps
      ? new Isolated<LinkCommands>(at('./slow-link.js'), signal)
      : undefined;
    const url = (await link?.call('start', direct)) ?? direct;
    const workers = Array.from(
      { length: Math.max(...parameters.clients) },
      () => new Isolated<Commands>(at('./worker.js'), signal),
    );
    const database = { url, firstPage: await workers[0].call('create', url) };

    const settings = settingsOf(parameters);
    const steps = settings.length * parameters.consistency.length * parameters.rounds;
    const results: Result[] = [];
    let [done, writes] = [0, 0];
    for (const setting of settings) {
      const team = workers.slice(0, setting.clients);
      const rounds = new Map(parameters.consistency.map((name) => [name, [] as Round[]]));
      for (const [consistency] of turnsOf(parameters.consistency, parameters.rounds, 1)) {
        progress(done++, steps, `${setting.workload} ${consistency} × ${setting.clients}`);
        rounds
          .get(consistency)!
          .push(await measure(team, setting, consistency, { database, link, parameters }));
        for (const worker of team) writes += await worker.call('close', undefined);
      }
      results.push(...Array.from(rounds, (each) => resultOf(setting, ...each)));
    }
    const stored = await workers[0].call('countWrites', database);
    if (stored !== writes)
      throw new Error(`${writes} writes were committed, and ${stored} are stored.`);

    await Promise.all(workers.map((worker) => worker.stop()));
    await link?.stop();
    await server.stop();
    return { machine: describeMachine(), parameters, results };
  });
}

function settingsOf({ workloads, cachePercent, clients, hotWrite }: Parameters): Setting[] {
  return workloads.flatMap((workload) =>
    (workload === 'HICON' ? [hotWrite].flat() : [null]).flatMap((hotWrite) =>
      cachePercent.flatMap((cachePercent) =>
        clients.map((clients) => ({ workload, cachePercent, clients, hotWrite })),
      ),
    ),
  );
}

/** Every client goes on until the slowest has done enough. */
async function measure(
  team: Worker[],
  setting: Setting,
  consistency: Consistency,
  { database, link, parameters }: Rig,
): Promise<Round> {
  const all = <T>(call: (worker: Worker, client: number) => Promise<T>): Promise<T[]> =>
    Promise.all(team.map(call));
  const { seconds, commits, linkMbps = 0 } = parameters;
  const cachePages = Math.floor((DATABASE_PAGES * setting.cachePercent) / 100);
  const job = { ...database, ...setting, hotWrite: setting.hotWrite ?? 0, consistency, cachePages };
  await all((worker, client) => worker.call('connect', { ...job, client }));
  await all((worker) =>
    worker.call('run', { seconds: 0, commits: cachePages / PAGES_PER_WARM_UP }),
  );
  await link?.call('setSpeed', linkMbps);
  await all((worker) => worker.call('run', { seconds, commits }));
  const tallies = await all((worker) => worker.call('stop', undefined));
  await link?.call('setSpeed', 0);
  return tallies;
}

function resultOf(setting: Setting, consistency: Consistency, rounds: Round[]): Result {
  const { hotWrite, ...rest } = setting;
  const rate = estimateOf(
    rounds.map((round) => sum(round.map(({ commits, seconds }) => commits / seconds))),
  );
  const all = totalsOf(rounds.flat());
  const isFeed = setting.workload === 'FEED';
  const writer = isFeed ? totalsOf(rounds.map(([first]) => first)) : undefined;
  const readers =
    isFeed && setting.clients > 1 ? totalsOf(rounds.flatMap((round) => round.slice(1))) : undefined;
  return {
    ...rest,
    consistency,
    commitsPerSecond: rate.value,
    messagesPerCommit: all.messages,
    bytesPerCommit: all.bytes,
    hitRate: all.hitRate,
    abortsPerCommit: all.aborts,
    hotWrite,
    lowPerSecond: rate.low,
    highPerSecond: rate.high,
    fewestCommits: Math.min(
      ...rounds[0].map((_, client) => sum(rounds.map((round) => round[client].commits))),
    ),
    writerPerSecond: writer?.perSecond ?? null,
    writerMessages: writer?.messages ?? null,
    readerPerSecond: readers?.perSecond ?? null,
    readerMessages: readers?.messages ?? null,
    readerHitRate: readers?.hitRate ?? null,
  };
}

/** The rate is that of one client, and the counts are for each commit. */
function totalsOf(
  tallies: Tally[],
): Record<'perSecond' | 'messages' | 'bytes' | 'aborts' | 'hitRate', number> {
  const total = (name: keyof Tally): number => sum(tallies.map((tally) => tally[name]));
  const commits = total('commits');
  return {
    perSecond: commits / total('seconds'),
    messages: total('messages') / commits,
    bytes: total('messageBytes') / commits,
    aborts: total('aborts') / commits,
    hitRate: 1 - total('misses') / total('accesses'),
  };
}
