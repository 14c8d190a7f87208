/**
 * Times each operation on plain objects and under each scheme, from a fresh copy of the database.
 * The engines take turns, a few transactions at a time, so a busy machine slows them all alike.
 */
import fs from 'node:fs';
import path from 'node:path';
import type { OperationName } from '../../oo7/operations.js';
import type { RecoveryScheme } from '../../quickstore/index.js';
import { Isolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import { PostgresScratch } from '../postgres-scratch.js';
import type { Progress } from '../../core/tools.js';
import { copyStore, withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { median } from '../timing.js';
import {
  COUNTER_NAMES,
  EMBEDDED,
  type Counters,
  type Measurement,
  type Parameters,
  type Report,
  type Result,
} from './parameters.js';
import type { Commands } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);
const SERVER = new URL('../server-process.js', import.meta.url);
const RUNS_PER_TURN = 5;

/** With no scheme, it is plain objects. */
interface Entrant {
  readonly recovery: RecoveryScheme | null;
  readonly clients: number;
}

/** Entrants that take turns on one operation. The first is always plain objects. */
interface Heat {
  readonly op: OperationName;
  /** The most clients that any has, which is how many modules the database needs. */
  readonly modules: number;
  readonly entrants: readonly Entrant[];
}

export function runOo7(parameters: Parameters, progress: Progress): Promise<Report> {
  return withScratchDirectory(async (scratch, signal) => {
    const heats = heatsOf(parameters);
    const turns = Math.ceil(parameters.runs / RUNS_PER_TURN);
    const steps = heats.reduce((sum, { entrants }) => sum + entrants.length * (1 + turns), 0);
    let done = 0;
    const builder = new Isolated<Commands>(WORKER, signal);
    const track = new Track(parameters, scratch, signal, builder);

    const results: Result[] = [];
    for (const heat of heats) {
      progress(done, steps, 'generating');
      const [heap, ...stores] = await track.run(heat, ({ recovery }) =>
        progress(done++, steps, `${heat.op} ${recovery ?? 'heap'}`),
      );
      const isFirst = !results.some(({ engine, op }) => engine === 'heap' && op === heat.op);
      results.push(...stores, ...(parameters.peers.includes('heap') && isFirst ? [heap] : []));
    }
    await builder.stop();
    const location = parameters.location && PostgresScratch.shown(parameters.location);
    return { machine: describeMachine(), parameters: { ...parameters, location }, results };
  });
}

/** With several clients the schemes run one after another, or there would be dozens of processes. */
function heatsOf({ ops, recovery: schemes, clients: counts = [EMBEDDED] }: Parameters): Heat[] {
  const entrantsWith = (clients: number): Entrant[] =>
    schemes.map((recovery) => ({ recovery, clients }));
  const fields = [
    counts.filter((clients) => clients <= 1).flatMap(entrantsWith),
    ...counts
      .filter((clients) => clients > 1)
      .flatMap((clients) => entrantsWith(clients).map((entrant) => [entrant])),
  ].filter((field) => field.length > 0);
  const heap = { recovery: null, clients: EMBEDDED };
  return ops.flatMap((op) =>
    fields.map((field) => ({
      op,
      modules: Math.max(1, field[0].clients),
      entrants: [heap, ...field],
    })),
  );
}

class Track {
  private readonly postgres: PostgresScratch | undefined;

  constructor(
    private readonly parameters: Parameters,
    private readonly scratch: string,
    private readonly signal: AbortSignal,
    private readonly builder: Isolated<Commands>,
  ) {
    if (parameters.location) this.postgres = new PostgresScratch(parameters.location, signal);
  }

  async run(heat: Heat, announce: (entrant: Entrant) => void): Promise<Result[]> {
    const { parameters, signal } = this;
    const { op, modules, entrants } = heat;
    const { locations, server } = await this.layOut(heat);
    const teams: Isolated<Commands>[][] = [];
    for (const [index, entrant] of entrants.entries()) {
      announce(entrant);
      const { recovery, clients } = entrant;
      const store = recovery ? { location: locations[index], recovery } : undefined;
      const team = Array.from(
        { length: Math.max(1, clients) },
        () => new Isolated<Commands>(WORKER, signal),
      );
      await Promise.all(
        team.map((worker, client) =>
          worker.call('start', { parameters, op, modules, client, store }),
        ),
      );
      teams.push(team);
    }
    for (let left = parameters.runs; left > 0; left -= RUNS_PER_TURN) {
      for (const [index, team] of teams.entries()) {
        announce(entrants[index]);
        await Promise.all(
          team.map((worker) => worker.call('sample', Math.min(left, RUNS_PER_TURN))),
        );
      }
    }
    const measured = await Promise.all(
      teams.map(async (team) =>
        combine(await Promise.all(team.map((worker) => worker.call('finish', undefined)))),
      ),
    );
    await Promise.all(teams.flat().map((worker) => worker.stop()));
    await server?.stop();
    this.postgres?.removeAll();
    return entrants.map((entrant, index) => resultOf(op, entrant, measured[index], measured[0]));
  }

  /** Gives each entrant a copy of the database, and starts a server if any needs one. */
  private async layOut({
    op,
    modules,
    entrants,
  }: Heat): Promise<{ locations: string[]; server?: Isolated<ServerCommands> }> {
    const { parameters, builder, scratch } = this;
    const fresh = path.join(scratch, `fresh-${modules}`);
    if (!fs.existsSync(fresh))
      await builder.call('generate', { parameters, modules, directory: fresh });
    const copies = entrants.map((_, index) => path.join(scratch, `copy-${index}`));
    for (const directory of copies.slice(1)) {
      copyStore(fresh, directory);
      await builder.call('prepare', { parameters, op, modules, directory });
    }
    const directories = copies.filter((_, index) => entrants[index].clients !== EMBEDDED);
    if (directories.length === 0) return { locations: copies };
    const { postgres } = this;
    const server = postgres ? undefined : new Isolated<ServerCommands>(SERVER, this.signal);
    const urls = server
      ? await server.call('start', { directories })
      : directories.map((directory) => postgres!.copyOf(directory));
    return { locations: copies.map((copy) => urls[directories.indexOf(copy)] ?? copy), server };
  }
}

/** The count is the first client's. Times are the median of the clients', and counters their mean. */
function combine(clients: Measurement[]): Measurement {
  const counters = {} as Counters;
  for (const name of COUNTER_NAMES) {
    counters[name] = Math.round(
      clients.reduce((sum, client) => sum + client[name], 0) / clients.length,
    );
  }
  const [coldMs, medianMs] = (['coldMs', 'medianMs'] as const).map((name) =>
    median(clients.map((client) => client[name])),
  );
  return { count: clients[0].count, coldMs, medianMs, ...counters };
}

function resultOf(
  op: OperationName,
  { recovery, clients }: Entrant,
  measurement: Measurement,
  heap: Measurement,
): Result {
  if (measurement.count !== heap.count) {
    throw new Error(`${op} gave ${measurement.count} under ${recovery}, and not ${heap.count}.`);
  }
  return {
    engine: recovery ? 'quickstore' : 'heap',
    ...{ recovery, op, clients: Math.max(1, clients), ...measurement },
    heapRatio: measurement.medianMs / heap.medianMs,
    served: clients !== EMBEDDED,
  };
}
