/**
 * Runs heats, each from fresh copies of the database. The entrants take turns, a timed transaction at a time,
 * so a busy machine slows them alike.
 */
import fs from 'node:fs';
import path from 'node:path';
import { OPERATIONS, type OperationName } from '../../oo7/operations.js';
import { SIZES } from '../../oo7/sizes.js';
import type { RecoveryScheme } from '../../quickstore/index.js';
import { Isolated } from '../isolation.js';
import { PostgresScratch } from '../postgres-scratch.js';
import { bytesIn, copyStore } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { median } from '../timing.js';
import { turnsOf } from '../turns.js';
import type { DigestOf } from './digest.js';
import type { Entrant, Heat } from './entrants.js';
import {
  DEFAULT_SCHEME,
  EMBEDDED,
  getsHooks,
  type Generation,
  type Parameters,
} from './parameters.js';
import type { Place, StorePlace, Work } from './program.js';
import { Team, withWorker, type Performance } from './team.js';
import type { UserModules } from './user-modules.js';
import type { Outcome, Setup } from './worker.js';

const SERVER = new URL('../server-process.js', import.meta.url);

export interface Surroundings {
  readonly modules: UserModules;
  readonly scratch: string;
  readonly signal: AbortSignal;
  /** Where the peers are installed. */
  readonly packages: string;
}

export class Track {
  /** By the directory that holds the fresh database. */
  readonly generations = new Map<string, Generation>();
  private readonly postgres: PostgresScratch | undefined;
  private readonly startMs = Date.now();

  constructor(
    private readonly parameters: Parameters,
    private readonly surroundings: Surroundings,
  ) {
    const { location } = parameters;
    if (location) this.postgres = new PostgresScratch(location, surroundings.signal);
  }

  /** With the cold times of further processes, if those are wanted. */
  async run(heat: Heat, announce: (entrant: Entrant) => void): Promise<Performance[]> {
    await this.generate(heat);
    const coldTimes = await this.furtherColdTimes(heat);
    return (await this.race(heat, announce)).map(({ measurement, samples }, index) => ({
      measurement: { ...measurement, coldMs: median([measurement.coldMs, ...coldTimes[index]]) },
      samples,
    }));
  }

  /** In new processes. The databases have been generated. */
  async race(heat: Heat, announce: (entrant: Entrant) => void): Promise<Performance[]> {
    const { postgres } = this;
    const { signal } = this.surroundings;
    const { op, entrants, clients } = heat;
    const { newObjects, runs } = this.parameters;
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
      const job = { place, work: this.workFor(clients), op, newObjects };
      teams.push(await Team.start(job, Math.max(1, entrant.clients), clients, signal));
      await teams[index].warmUp(runs);
    }
    for (const [index, count] of turnsOf([...teams.keys()], runs, 1)) {
      announce(entrants[index]);
      await teams[index].sample(count);
    }
    const performances = await Promise.all(teams.map((team) => team.performance()));
    await Promise.all(teams.map((team) => team.stop()));
    await server?.stop();
    postgres?.removeAll();
    return performances;
  }

  /** Runs each operation a fixed number of times, embedded. */
  async outcomes(
    heat: Heat,
    ops: readonly string[],
    recovery: string,
    of: DigestOf,
    setup: Setup,
  ): Promise<Outcome[]> {
    const { scratch, signal, modules } = this.surroundings;
    const entrant = { engine: 'quickstore', recovery, clients: EMBEDDED } as const;
    const fresh = this.freshOf(heat, entrant);
    const outcomes: Outcome[] = [];
    // A workload's variables must not carry over from one operation to the next.
    for (const together of modules.workload ? ops.map((op) => [op]) : [ops]) {
      const directory = fs.mkdtempSync(path.join(scratch, 'check-'));
      const place = this.placeOf(entrant, directory) as StorePlace;
      const check = {
        place,
        work: this.workFor(heat.clients),
        ops: together,
        fresh,
        setup,
        of,
        startMs: this.startMs,
      };
      outcomes.push(...(await withWorker(signal, (worker) => worker.call('check', check))));
      fs.rmSync(directory, { recursive: true });
    }
    return outcomes;
  }

  diskBytesOf(heat: Heat, entrant: Entrant): number {
    return this.generations.get(this.freshOf(heat, entrant))?.diskBytes ?? 0;
  }

  /** Makes the fresh databases that no earlier heat has made. */
  async generate(heat: Heat): Promise<void> {
    const work = this.workFor(heat.clients);
    const wanted = new Map<string, { entrant: Entrant; times: number[] }>();
    for (const entrant of heat.entrants) {
      const fresh = this.freshOf(heat, entrant);
      if (entrant.engine !== 'heap' && !this.generations.has(fresh) && !wanted.has(fresh))
        wanted.set(fresh, { entrant, times: [] });
    }
    for (const [[fresh, { entrant, times }]] of turnsOf([...wanted], this.parameters.coldRuns, 1)) {
      fs.rmSync(fresh, { recursive: true, force: true });
      const place = this.placeOf({ ...entrant, recovery: null }, fresh);
      const job = { place, work, startMs: 'workload' in work ? this.startMs : undefined };
      times.push(
        await withWorker(this.surroundings.signal, (worker) => worker.call('generate', job)),
      );
    }
    for (const [fresh, { entrant, times }] of wanted) {
      this.generations.set(fresh, {
        engine: entrant.engine,
        modules: this.modulesFor(heat.clients),
        ms: median(times),
        diskBytes: bytesIn(fresh),
      });
    }
  }

  /** For each entrant, those of processes that do nothing else. A client of a server has none. */
  private async furtherColdTimes(heat: Heat): Promise<number[][]> {
    const { coldRuns, newObjects } = this.parameters;
    const { op, clients } = heat;
    const times = heat.entrants.map((): number[] => []);
    for (const [[index, entrant]] of turnsOf([...heat.entrants.entries()], coldRuns - 1, 1)) {
      if (entrant.clients !== EMBEDDED) continue;
      const place = this.placeOf(entrant, await this.copyFor(heat, entrant, index));
      const job = {
        place,
        work: this.workFor(clients),
        op,
        seat: { client: 0, clients },
        newObjects,
      };
      times[index].push(
        await withWorker(this.surroundings.signal, (worker) => worker.call('start', job)),
      );
    }
    return times;
  }

  /** The directory of a database that is ready for the operation, or that its process will make. */
  private async copyFor(heat: Heat, entrant: Entrant, index: number): Promise<string> {
    const { scratch, signal, modules } = this.surroundings;
    const { op, clients } = heat;
    if (entrant.engine === 'heap') return '';
    const directory = path.join(scratch, `copy-${index}`);
    if (this.parameters.newObjects) {
      fs.rmSync(directory, { recursive: true, force: true });
      return directory;
    }
    copyStore(this.freshOf(heat, entrant), directory);
    const needsPreparing = !modules.workload && OPERATIONS[op as OperationName].prepare;
    for (let client = 0; needsPreparing && client < clients; client++) {
      const place = this.placeOf(entrant, directory);
      const job = { place, work: this.workFor(clients), op, seat: { client, clients } };
      await withWorker(signal, (worker) => worker.call('prepare', job));
    }
    return directory;
  }

  private freshOf({ clients }: Heat, { engine }: Entrant): string {
    const name = `fresh-${engine.replace('-cached', '')}-${this.modulesFor(clients)}`;
    return path.join(this.surroundings.scratch, name);
  }

  /** OO7 has at least a module for each client. */
  private modulesFor(clients: number): number {
    const { workload, size } = this.parameters;
    return workload === undefined ? Math.max(clients, SIZES[size].modules) : 1;
  }

  private workFor(clients: number): Work {
    const { workload } = this.surroundings.modules;
    if (workload) return { workload };
    const { size, connections, update, transform } = this.parameters;
    const modules = this.modulesFor(clients);
    return { setting: { size: { ...SIZES[size], modules }, connections, update }, transform };
  }

  /** With no scheme, QuickStore has all its defaults. A peer's cache gets all the memory that it has. */
  private placeOf({ engine, recovery }: Entrant, location: string): Place {
    const { cacheMb, recoveryBufferMb, serverCacheMb, blockBytes, consistency } = this.parameters;
    const { packages, modules } = this.surroundings;
    if (engine === 'heap') return { engine };
    if (engine !== 'quickstore')
      return { engine, location, packages, cacheMb: cacheMb + recoveryBufferMb + serverCacheMb };
    const hooks = getsHooks(recovery ?? DEFAULT_SCHEME, this.parameters.hooks);
    if (recovery === null) return { engine, location, options: {}, hooks };
    const options = {
      ...{ recovery: recovery as RecoveryScheme, consistency },
      ...{ cacheMb, recoveryBufferMb, serverCacheMb, blockBytes },
    };
    return { engine, location, options, hooks, scheme: modules.schemes.get(recovery) };
  }
}
