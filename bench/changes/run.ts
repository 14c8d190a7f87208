/** What listeners, live queries and the history cost a commit, and how soon another process hears of one. */
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Progress } from '../../core/tools.js';
import { measureInserts } from '../deployments/contention.js';
import { formatFigure, formatMachine, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import { PostgresScratch } from '../postgres-scratch.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { median } from '../timing.js';
import type { Commands, Variant } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);
const SERVER = new URL('../server-process.js', import.meta.url);
const VARIANTS: readonly Variant[] = ['plain', 'listener', 'watches', 'history'];
const BATCH = 50;
/** Rounds of warming up, for each that is timed. They also fill the history to its limit. */
const WARM_UP_SHARE = 2;
const PAUSE_MS = 5;

export interface ChangeParameters {
  /** How many samples of each kind are taken, in turns. */
  runs: number;
  seconds: number;
  /** Of a PostgreSQL. Without it there is no row for one. */
  location?: string;
}

/** Each figure but the two times is a ratio. */
interface Result {
  deployment: string;
  commitMs: number;
  commitWithListener: number;
  commitWithWatches: number;
  commitWithHistory: number;
  t2bMs: number;
  t2bWithListener: number;
  t2bWithHistory: number;
  /** From a commit's start until another process has heard of it, over the commit's own duration. */
  heardAfter: number | null;
  /** What eight clients insert with the history on, over what one does. */
  eightInserting: number | null;
}

type ChangeReport = Report<ChangeParameters, Result>;
type Client = Isolated<Commands>;

export function runChanges(
  parameters: ChangeParameters,
  progress: Progress,
): Promise<ChangeReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const { runs, seconds, location } = parameters;
    const original = path.join(scratch, 'original');
    const builder = new Isolated<Commands>(WORKER, signal);
    await builder.call('generate', original);
    await builder.stop();
    // One for each variant, and one for the clients that insert.
    const copies = (name: string): string[] =>
      [...VARIANTS, 'inserts'].map((each) => {
        const directory = path.join(scratch, `${name}-${each}`);
        return (copyStore(original, directory), directory);
      });
    const server = new Isolated<ServerCommands>(SERVER, signal);
    const postgres = location && new PostgresScratch(location, signal);
    const deployments = Object.entries({
      embedded: copies('embedded'),
      server: await server.call('start', { directories: copies('served') }),
      ...(postgres && { postgres: [...VARIANTS, 'inserts'].map(() => postgres.copyOf(original)) }),
    });

    const start = async (place: string, variant: Variant): Promise<Client> => {
      const client = new Isolated<Commands>(WORKER, signal);
      await client.call('start', { location: place, variant });
      return client;
    };
    const results: Result[] = [];
    for (const [deployment, places] of deployments) {
      progress(results.length, deployments.length, deployment);
      const isShared = deployment !== 'embedded';
      const clients: Client[] = [];
      for (const [i, variant] of VARIANTS.entries()) clients.push(await start(places[i], variant));
      const costs = await measureCosts(clients, runs);
      if (isShared) clients.push(await start(places[0], 'listener'));
      const heardAfter = isShared
        ? await measureDelay(clients[0], clients.at(-1)!, 10 * runs)
        : null;
      for (const client of clients)
        await client.call('finish', undefined).then(() => client.stop());
      const inserts = (count: number): Promise<number> =>
        measureInserts({ location: places.at(-1)!, history: true }, count, seconds, signal);
      const eightInserting = isShared ? 1 / ((await inserts(1)) / (await inserts(8))) : null;
      results.push({ deployment, ...costs, heardAfter, eightInserting });
    }
    await server.call('stop', undefined);
    await server.stop();
    const shown = { ...parameters, location: location && PostgresScratch.shown(location) };
    return { machine: describeMachine(), parameters: shown, results };
  });
}

/** The clients are in the order of the variants. Each ratio is the median of those within a round. */
async function measureCosts(
  clients: readonly Client[],
  runs: number,
): Promise<Omit<Result, 'deployment' | 'heardAfter' | 'eightInserting'>> {
  const inTurns = async (
    time: (client: Client) => Promise<number>,
    warmUp: number,
    rounds: number,
  ): Promise<number[]> => {
    const samples = clients.map((): number[] => []);
    for (let round = -warmUp; round < rounds; round++) {
      for (const [i, client] of clients.entries()) {
        const ms = await time(client);
        if (round >= 0) samples[i].push(ms);
      }
    }
    return samples.map((own, i) =>
      median(i === 0 ? own : own.map((ms, round) => ms / samples[0][round])),
    );
  };
  const [commitMs, commitWithListener, commitWithWatches, commitWithHistory] = await inTurns(
    (client) => client.call('commit', BATCH),
    WARM_UP_SHARE * runs,
    runs,
  );
  const traverse = async (client: Client): Promise<number> => {
    const { ms, listed } = await client.call('traverse', undefined);
    if (client === clients[1] && listed < 1000)
      throw new Error('The listener was not told of each part.');
    return ms;
  };
  const rounds = Math.ceil(runs / 4);
  const [t2bMs, t2bWithListener, , t2bWithHistory] = await inTurns(
    traverse,
    Math.ceil(rounds / 2),
    rounds,
  );
  return {
    commitMs,
    commitWithListener,
    commitWithWatches,
    commitWithHistory,
    t2bMs,
    t2bWithListener,
    t2bWithHistory,
  };
}

async function measureDelay(writer: Client, listener: Client, count: number): Promise<number> {
  const commits: [number, number][] = [];
  const heard: number[] = [];
  while (commits.length < 2 * count) {
    commits.push(await writer.call('commitOnce', undefined));
    await sleep(PAUSE_MS);
  }
  while (heard.length < commits.length) heard.push(...(await listener.call('heard', undefined)));
  // The first half have warmed it up.
  const delays = commits.map(([start], i) => heard[i] - start).slice(count);
  return median(delays) / median(commits.slice(count).map(([start, end]) => end - start));
}

export function formatChanges({ machine, parameters, results }: ChangeReport): string {
  const titles = {
    commitMs: 'A one-field commit, in ms',
    commitWithListener: '  × with a listener',
    commitWithWatches: '  × with 1,000 live queries on another class',
    commitWithHistory: '  × with a history of 1,000 commits',
    t2bMs: 'T2B, in ms',
    t2bWithListener: '  × with a listener',
    t2bWithHistory: '  × with that history',
    heardAfter: "Heard by another process, × the commit's time",
    eightInserting: 'Eight clients inserting, × one, with history',
  };
  const rows = Object.entries(titles).map(([name, title]) => [
    title,
    ...results.map((result) => formatFigure(result[name as keyof typeof titles])),
  ]);
  return [
    `Listeners and history; ${formatMachine(machine)}`,
    formatTable(['', ...results.map(({ deployment }) => deployment)], rows, 1),
    `Medians of ${parameters.runs} samples, taken in turns.`,
  ].join('\n');
}
