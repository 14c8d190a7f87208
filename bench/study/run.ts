/**
 * Reruns the QuickStore paper's study of recovery schemes, through a real server. In each round every system
 * runs once, in a new order and in new processes, so the intervals allow for a machine that drifts and for a
 * process that is lucky.
 */
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import { SIZES, type Size } from '../../oo7/sizes.js';
import { judge, type Finding } from '../findings.js';
import { estimateOf, mean, type Estimate } from '../intervals.js';
import { Isolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import { getsHooks, type Measurement } from '../schemes/parameters.js';
import type { Work } from '../schemes/program.js';
import { Team, withWorker } from '../schemes/team.js';
import { bytesIn, copyStore, withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { turnsOf } from '../turns.js';
import { CLAIMS } from './claims.js';
import { EXPERIMENTS, MODULE_MB, SERVER_MB, type Experiment, type System } from './experiments.js';
import { SHRINKS, type Result, type StudyParameters, type StudyReport } from './parameters.js';

const SERVER = new URL('../server-process.js', import.meta.url);
const PAPER_MODULES = 5;

/** The quick study has the same proportions, with less in each module and fewer visits. */
const QUICK_SIZES = {
  small: { ...SIZES.small, compositesPerModule: 50, assemblyLevels: 4, manualBytes: 20_000 },
  big: { ...SIZES.small, compositesPerModule: 120, assemblyLevels: 5, manualBytes: 20_000 },
};
const RUNS = { small: { warmUp: 6, timed: 7 }, big: { warmUp: 0, timed: 1 } };
const QUICK_RUNS = { ...RUNS, small: { warmUp: 2, timed: 3 } };

interface Database {
  readonly directory: string;
  readonly work: Work;
  /** Our megabytes for each of the paper's. */
  readonly scale: number;
}

/** For each operation, for each number of clients. */
type Round = Measurement[][];

export function runStudy(parameters: StudyParameters, progress: Progress): Promise<StudyReport> {
  return withScratchDirectory(async (scratch, signal) => {
    const study = new Study(parameters, scratch, signal);
    const experiments = EXPERIMENTS.filter(({ id }) => parameters.experiments.includes(id));
    const steps = parameters.rounds * experiments.flatMap(({ systems }) => systems).length;
    let done = 0;
    const [results, findings]: [Result[], Finding[]] = [[], []];
    for (const experiment of experiments) {
      const rounds = new Map(experiment.systems.map((system) => [system, [] as Round[]]));
      for (const [system] of turnsOf(experiment.systems, parameters.rounds, 1)) {
        progress(done++, steps, `${experiment.name}: ${system.name}`);
        rounds.get(system)!.push(await study.measure(experiment, system));
      }
      const found = [...rounds].flatMap((each) =>
        resultsOf(experiment, ...each, parameters.clients),
      );
      results.push(...found);
      if (parameters.rounds > 1) findings.push(...findingsOf(experiment, found));
    }
    return { machine: describeMachine(), parameters, results, findings };
  });
}

function resultsOf(
  { name, ops }: Experiment,
  system: System,
  rounds: Round[],
  counts: number[],
): Result[] {
  return ops.flatMap((op, i) =>
    counts.map((clients, j) => {
      const measured = rounds.map((round) => round[i][j]);
      const { value, low, high } = estimateOf(measured.map(({ medianMs }) => medianMs));
      const [logBytes, pagesShipped, bytesShipped, messages, logRecords] = (
        ['logBytes', 'pagesShipped', 'bytesShipped', 'messages', 'logRecords'] as const
      ).map((counter) => Math.round(mean(measured.map((each) => each[counter]))));
      return {
        ...{ experiment: name, system: system.name, op, clients },
        ...{ medianMs: value, perSecond: (1000 * clients) / value },
        ...{ logBytes, pagesShipped, bytesShipped, messages, logRecords, lowMs: low, highMs: high },
      };
    }),
  );
}

function findingsOf({ id, name }: Experiment, results: Result[]): Finding[] {
  return CLAIMS[id].flatMap(([op, clients, slower, quicker, least, most = least]) => {
    const [first, second] = [slower, quicker].map((system): Estimate | undefined => {
      const found = results.find(
        (r) => r.system === system && r.op === op && r.clients === clients,
      );
      return found && { value: found.medianMs, low: found.lowMs, high: found.highMs };
    });
    const claim = `${name}; ${op} × ${clients}: ${slower}, ${quicker}`;
    return first && second ? judge(claim, least ? [least, most!] : null, first, second) : [];
  });
}

class Study {
  private readonly databases = new Map<Experiment['database'], Database>();
  private readonly modules: number;

  constructor(
    private readonly parameters: StudyParameters,
    private readonly scratch: string,
    private readonly signal: AbortSignal,
  ) {
    this.modules = Math.max(...parameters.clients);
  }

  async measure({ id, database: size, ops }: Experiment, system: System): Promise<Round> {
    const { signal, modules, parameters } = this;
    const { directory, work, scale } = await this.database(size);
    const copy = path.join(this.scratch, 'copy');
    copyStore(directory, copy);
    const server = new Isolated<ServerCommands>(SERVER, signal);
    const [location] = await server.call('start', {
      directories: [copy],
      cacheMb: scale * SERVER_MB * Math.max(1, modules / PAPER_MODULES),
      slowDiskMs: id === 'slow-disk' ? parameters.diskMs : undefined,
    });
    const options = {
      ...{ recovery: system.recovery, consistency: parameters.consistency },
      ...{ cacheMb: scale * system.cacheMb, recoveryBufferMb: scale * system.recoveryBufferMb },
    };
    const hooks = getsHooks(system.recovery, 'paper');
    const place = { engine: 'quickstore', location, options, hooks } as const;
    const everyone = await Team.start({ place, work, op: ops[0] }, modules, modules, signal);
    const { warmUp, timed } = (parameters.quick ? QUICK_RUNS : RUNS)[size];
    const round: Round = [];
    for (const op of ops) {
      await everyone.warmUp(warmUp, op);
      const measured: Measurement[] = [];
      for (const clients of parameters.clients) {
        const team = new Team(everyone.workers.slice(0, clients));
        await team.warmUp(0);
        await team.sample(timed, 'sampleLong');
        measured.push((await team.performance()).measurement);
      }
      round.push(measured);
    }
    await everyone.stop();
    await server.stop();
    return round;
  }

  private async database(name: Experiment['database']): Promise<Database> {
    const { modules, databases } = this;
    if (databases.has(name)) return databases.get(name)!;
    const directory = path.join(this.scratch, name);
    const size = { ...this.sizeOf(name), modules };
    const work = {
      setting: { size, connections: 3, update: 'increment' },
      transform: true,
    } as const;
    const place = { engine: 'quickstore', location: directory, options: {}, hooks: true } as const;
    await withWorker(this.signal, (worker) => worker.call('generate', { place, work }));
    const scale = bytesIn(directory, 'volume') / 2 ** 20 / modules / MODULE_MB[name];
    return databases.set(name, { directory, work, scale }).get(name)!;
  }

  private sizeOf(name: Experiment['database']): Size {
    const { quick, shrink } = this.parameters;
    if (quick) return QUICK_SIZES[name];
    if (name === 'small') return SIZES.small;
    const { compositesPerModule, assemblyLevels } = SIZES.big;
    return {
      ...SIZES.big,
      compositesPerModule: Math.round(compositesPerModule / shrink),
      assemblyLevels: assemblyLevels - SHRINKS.indexOf(shrink),
    };
  }
}
