/**
 * Times each operation on plain objects, under each scheme and on each peer, from a fresh copy of the
 * database. The engines take turns, a timed transaction at a time, so a busy machine slows them alike.
 */
import fs from 'node:fs';
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import type { Setting } from '../../oo7/operation.js';
import { OPERATIONS, type OperationName } from '../../oo7/operations.js';
import { SIZES } from '../../oo7/sizes.js';
import type { RecoveryScheme } from '../../quickstore/index.js';
import { Isolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import { installPeers } from '../peers/install.js';
import { PostgresScratch } from '../postgres-scratch.js';
import { bytesIn, copyStore, withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { median } from '../timing.js';
import { turnsOf } from '../turns.js';
import type { Place } from './engines.js';
import {
  EMBEDDED,
  withCachedPeers,
  type EngineName,
  type Generation,
  type Measurement,
  type Parameters,
  type Report,
  type Result,
} from './parameters.js';
import { generationsAgainstSqlite, resultsAgainstSqlite } from './sqlite-ratios.js';
import { Team, withWorker } from './team.js';

const SERVER = new URL('../server-process.js', import.meta.url);

interface Entrant {
  readonly engine: EngineName;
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
  const packages = parameters.peers.some((peer) => peer !== 'heap') ? installPeers() : '';
  return withScratchDirectory(async (scratch, signal) => {
    const heats = heatsOf(parameters);
    const steps = heats.reduce(
      (sum, { entrants }) => sum + entrants.length * (1 + parameters.runs),
      0,
    );
    let done = 0;
    const track = new Track(parameters, scratch, signal, packages);

    const results: Result[] = [];
    for (const heat of heats) {
      progress(done, steps, 'generating');
      const [heap, ...stores] = await track.run(heat, ({ engine, recovery }) =>
        progress(done++, steps, `${heat.op} ${recovery ?? engine}`),
      );
      const isFirst = !results.some(({ engine, op }) => engine === 'heap' && op === heat.op);
      results.push(...stores, ...(parameters.peers.includes('heap') && isFirst ? [heap] : []));
    }
    const location = parameters.location && PostgresScratch.shown(parameters.location);
    const generations = generationsAgainstSqlite([...track.generations.values()]);
    return {
      machine: describeMachine(),
      parameters: { ...parameters, location },
      results: resultsAgainstSqlite(results),
      generations,
    };
  });
}

/** With several clients the schemes run one after another, or there would be dozens of processes. */
function heatsOf({
  ops,
  recovery: schemes,
  peers,
  clients: counts = [EMBEDDED],
}: Parameters): Heat[] {
  const entrantsWith = (clients: number): Entrant[] =>
    schemes.map((recovery) => ({ engine: 'quickstore', recovery, clients }));
  const [heap, ...natives] = withCachedPeers(['heap', ...peers]).map((engine) => ({
    engine,
    recovery: null,
    clients: EMBEDDED,
  }));
  const fields = [
    [...counts.filter((clients) => clients <= 1).flatMap(entrantsWith), ...natives],
    ...counts
      .filter((clients) => clients > 1)
      .flatMap((clients) => entrantsWith(clients).map((entrant) => [entrant])),
  ].filter((field) => field.length > 0);
  return ops.flatMap((op) =>
    fields.map((field) => ({
      op,
      modules: Math.max(1, field[0].clients),
      entrants: [heap, ...field],
    })),
  );
}

class Track {
  /** By the directory that holds the fresh database. */
  readonly generations = new Map<string, Generation>();
  private readonly postgres: PostgresScratch | undefined;

  constructor(
    private readonly parameters: Parameters,
    private readonly scratch: string,
    private readonly signal: AbortSignal,
    private readonly packages: string,
  ) {
    if (parameters.location) this.postgres = new PostgresScratch(parameters.location, signal);
  }

  async run(heat: Heat, announce: (entrant: Entrant) => void): Promise<Result[]> {
    const { parameters, signal, postgres } = this;
    const { op, entrants } = heat;
    const setting = this.settingOf(heat);
    const { newObjects } = parameters;
    await this.generate(heat);
    const coldTimes = await this.furtherColdTimes(heat);
    const copies: string[] = [];
    for (const entrant of entrants) copies.push(await this.copyFor(heat, entrant, copies.length));
    const directories = copies.filter((_, index) => entrants[index].clients !== EMBEDDED);
    const server =
      postgres || directories.length === 0
        ? undefined
        : new Isolated<ServerCommands>(SERVER, signal);
    const urls =
      (await server?.call('start', { directories })) ??
      directories.map((each) => postgres!.copyOf(each));

    const teams: Team[] = [];
    for (const [index, entrant] of entrants.entries()) {
      announce(entrant);
      const place = this.placeOf(
        entrant,
        urls[directories.indexOf(copies[index])] ?? copies[index],
      );
      teams.push(
        await Team.start({ place, setting, op, newObjects }, Math.max(1, entrant.clients), signal),
      );
      await teams[index].warmUp(parameters.runs);
    }
    for (const [index, runs] of turnsOf([...teams.keys()], parameters.runs, 1)) {
      announce(entrants[index]);
      await teams[index].sample(runs);
    }
    const measured = await Promise.all(teams.map((team) => team.measurement()));
    await Promise.all(teams.map((team) => team.stop()));
    await server?.stop();
    postgres?.removeAll();
    return entrants.map((entrant, index) => {
      const diskBytes = this.generations.get(this.freshOf(heat, entrant))?.diskBytes ?? 0;
      const coldMs = median([measured[index].coldMs, ...coldTimes[index]]);
      return { ...resultOf(op, entrant, measured[index], measured[0]), coldMs, diskBytes };
    });
  }

  /** Makes the fresh databases that no earlier heat has made. */
  private async generate(heat: Heat): Promise<void> {
    const setting = this.settingOf(heat);
    const wanted = new Map<string, { entrant: Entrant; times: number[] }>();
    for (const entrant of heat.entrants) {
      const fresh = this.freshOf(heat, entrant);
      if (entrant.engine !== 'heap' && !this.generations.has(fresh) && !wanted.has(fresh))
        wanted.set(fresh, { entrant, times: [] });
    }
    for (const [[fresh, { entrant, times }]] of turnsOf([...wanted], this.parameters.coldRuns, 1)) {
      fs.rmSync(fresh, { recursive: true, force: true });
      const job = { place: this.placeOf({ ...entrant, recovery: null }, fresh), setting };
      times.push(await withWorker(this.signal, (worker) => worker.call('generate', job)));
    }
    for (const [fresh, { entrant, times }] of wanted) {
      this.generations.set(fresh, {
        engine: entrant.engine,
        modules: setting.size.modules,
        ms: median(times),
        diskBytes: bytesIn(fresh),
      });
    }
  }

  /** For each entrant, those of processes that do nothing else. A client of a server has none. */
  private async furtherColdTimes(heat: Heat): Promise<number[][]> {
    const { coldRuns, newObjects } = this.parameters;
    const times = heat.entrants.map((): number[] => []);
    for (const [[index, entrant]] of turnsOf([...heat.entrants.entries()], coldRuns - 1, 1)) {
      if (entrant.clients !== EMBEDDED) continue;
      const place = this.placeOf(entrant, await this.copyFor(heat, entrant, index));
      const job = { place, setting: this.settingOf(heat), op: heat.op, client: 0, newObjects };
      times[index].push(await withWorker(this.signal, (worker) => worker.call('start', job)));
    }
    return times;
  }

  /** The directory of a database that is ready for the operation, or that its process will make. */
  private async copyFor(heat: Heat, entrant: Entrant, index: number): Promise<string> {
    const { signal } = this;
    const { op, modules } = heat;
    const setting = this.settingOf(heat);
    if (entrant.engine === 'heap') return '';
    const directory = path.join(this.scratch, `copy-${index}`);
    if (this.parameters.newObjects) {
      fs.rmSync(directory, { recursive: true, force: true });
      return directory;
    }
    copyStore(this.freshOf(heat, entrant), directory);
    for (let client = 0; OPERATIONS[op].prepare && client < modules; client++) {
      const job = { place: this.placeOf(entrant, directory), setting, op, client };
      await withWorker(signal, (worker) => worker.call('prepare', job));
    }
    return directory;
  }

  private freshOf({ modules }: Heat, { engine }: Entrant): string {
    return path.join(this.scratch, `fresh-${engine.replace('-cached', '')}-${modules}`);
  }

  private settingOf({ modules }: Heat): Setting {
    const { size, connections, update } = this.parameters;
    return {
      size: { ...SIZES[size], modules: Math.max(modules, SIZES[size].modules) },
      connections,
      update,
    };
  }

  /** With no scheme, QuickStore has all its defaults. A peer's cache gets all the memory that it has. */
  private placeOf({ engine, recovery }: Entrant, location: string): Place {
    const { cacheMb, recoveryBufferMb, serverCacheMb, blockBytes, consistency, transform } =
      this.parameters;
    if (engine === 'heap') return { engine };
    if (engine !== 'quickstore') {
      return {
        engine,
        location,
        packages: this.packages,
        cacheMb: cacheMb + recoveryBufferMb + serverCacheMb,
      };
    }
    const options = recovery
      ? { recovery, cacheMb, recoveryBufferMb, serverCacheMb, blockBytes, consistency }
      : {};
    return { engine, location, options, transform };
  }
}

function resultOf(
  op: OperationName,
  { engine, recovery, clients }: Entrant,
  measurement: Measurement,
  heap: Measurement,
): Omit<Result, 'diskBytes'> {
  if (measurement.count !== heap.count) {
    throw new Error(
      `${op} gave ${measurement.count} under ${recovery ?? engine}, and not ${heap.count}.`,
    );
  }
  return {
    ...{ engine, recovery, op, clients: Math.max(1, clients), ...measurement },
    heapRatio: measurement.medianMs / heap.medianMs,
    served: clients !== EMBEDDED,
  };
}
