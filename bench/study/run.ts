/** Reruns the QuickStore paper's study of recovery schemes, through a real server. */
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import type { Setting } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import { SIZES, type SizeName } from '../../oo7/sizes.js';
import type { Consistency } from '../../quickstore/index.js';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import { describeMachine, type Report } from '../machine.js';
import { Team, withWorker } from '../oo7/team.js';
import { groupBy } from '../plots/chart.js';
import { bytesIn, copyStore, withScratchDirectory } from '../scratch.js';
import type { ServerCommands } from '../server-process.js';
import { EXPERIMENTS, MODULE_MB, SERVER_MB, type Experiment, type System } from './experiments.js';

const SERVER = new URL('../server-process.js', import.meta.url);
const PAPER_MODULES = 5;

/** The quick study has the same proportions, with less in each module and fewer visits. */
const QUICK_SIZES = {
  small: { ...SIZES.small, compositesPerModule: 50, assemblyLevels: 4, manualBytes: 20_000 },
  big: { ...SIZES.small, compositesPerModule: 120, assemblyLevels: 5, manualBytes: 20_000 },
};
const RUNS = { small: { warmUp: 6, timed: 7 }, big: { warmUp: 0, timed: 1 } };
const QUICK_RUNS = { ...RUNS, small: { warmUp: 2, timed: 3 } };

export interface StudyParameters {
  quick?: boolean;
  clients?: number[];
  consistency: Consistency;
}

interface Result {
  experiment: string;
  system: string;
  op: OperationName;
  clients: number;
  medianMs: number;
  /** Of all the clients. */
  perSecond: number;
  logBytes: number;
  pagesShipped: number;
  bytesShipped: number;
  messages: number;
}

type StudyReport = Report<StudyParameters, Result>;

interface Database {
  readonly directory: string;
  readonly setting: Setting;
  /** Our megabytes for each of the paper's. */
  readonly scale: number;
}

export function runStudy(given: StudyParameters, progress: Progress): Promise<StudyReport> {
  const parameters = {
    ...given,
    clients: given.clients ?? (given.quick ? [1, 2] : [1, 2, 3, 4, 5]),
  };
  return withScratchDirectory(async (scratch, signal) => {
    const study = new Study(parameters, scratch, signal);
    const trials = EXPERIMENTS.flatMap((experiment) =>
      experiment.systems.map((system) => ({ experiment, system })),
    );
    const results: Result[] = [];
    for (const [done, { experiment, system }] of trials.entries()) {
      progress(done, trials.length, `${experiment.name}: ${system.name}`);
      results.push(...(await study.measure(experiment, system)));
    }
    return { machine: describeMachine(), parameters, results };
  });
}

class Study {
  private readonly databases = new Map<SizeName, Database>();
  private readonly modules: number;

  constructor(
    private readonly parameters: StudyParameters & { clients: number[] },
    private readonly scratch: string,
    private readonly signal: AbortSignal,
  ) {
    this.modules = Math.max(...parameters.clients);
  }

  async measure({ name, database: size, ops }: Experiment, system: System): Promise<Result[]> {
    const { signal, modules } = this;
    const { directory, setting, scale } = await this.database(size);
    const copy = path.join(this.scratch, 'copy');
    copyStore(directory, copy);
    const server = new Isolated<ServerCommands>(SERVER, signal);
    const poolMb = scale * SERVER_MB * Math.max(1, modules / PAPER_MODULES);
    const [location] = await server.call('start', { directories: [copy], cacheMb: poolMb });
    const options = {
      ...{ recovery: system.recovery, consistency: this.parameters.consistency },
      ...{ cacheMb: scale * system.cacheMb, recoveryBufferMb: scale * system.recoveryBufferMb },
    };
    const place = { engine: 'quickstore', location, options, transform: true } as const;
    const everyone = await Team.start({ place, setting, op: ops[0] }, modules, signal);
    const { warmUp, timed } = (this.parameters.quick ? QUICK_RUNS : RUNS)[size];
    const results: Result[] = [];
    for (const op of ops) {
      await everyone.warmUp(warmUp, op);
      for (const clients of this.parameters.clients) {
        const team = new Team(everyone.workers.slice(0, clients));
        await team.warmUp(0);
        await team.sample(timed, 'sampleLong');
        const { medianMs, logBytes, pagesShipped, bytesShipped, messages } =
          await team.measurement();
        const perSecond = (1000 * clients) / medianMs;
        results.push({
          experiment: name,
          system: system.name,
          op,
          clients,
          medianMs,
          perSecond,
          logBytes,
          pagesShipped,
          bytesShipped,
          messages,
        });
      }
    }
    await everyone.stop();
    await server.stop();
    return results;
  }

  private async database(size: keyof typeof MODULE_MB): Promise<Database> {
    const { modules, databases } = this;
    if (databases.has(size)) return databases.get(size)!;
    const directory = path.join(this.scratch, size);
    const sizes = this.parameters.quick ? QUICK_SIZES : SIZES;
    const setting = {
      size: { ...sizes[size], modules },
      connections: 3,
      update: 'increment',
    } as const;
    const place = {
      engine: 'quickstore',
      location: directory,
      options: {},
      transform: true,
    } as const;
    await withWorker(this.signal, (worker) => worker.call('generate', { place, setting }));
    const scale = bytesIn(directory, 'volume') / 2 ** 20 / modules / MODULE_MB[size];
    return databases.set(size, { directory, setting, scale }).get(size)!;
  }
}

export function formatStudy({ machine, parameters, results }: StudyReport): string {
  const counts = parameters.clients!;
  const rows = groupBy(results, ({ experiment, op }) => `${experiment} ${op}`).flatMap(([, ofOp]) =>
    groupBy(ofOp, ({ system }) => system).map(([system, runs]) => [
      ...[runs[0].experiment, runs[0].op, system],
      ...runs.map(({ medianMs }) => medianMs.toFixed(1)),
      ...[runs[0].logBytes / 1024, runs[0].pagesShipped, runs[0].messages].map(formatCount),
    ]),
  );
  const head = [
    'experiment',
    'op',
    'system',
    ...counts.map((n) => `ms, ${n}`),
    'log KB',
    'pages shipped',
    'messages',
  ];
  return [
    `The recovery study${parameters.quick ? ', scaled down' : ''}, under ${parameters.consistency}; ${formatMachine(machine)}`,
    formatTable(head, rows, 3),
    'Times are for each number of clients. Counters are for one transaction, with the fewest.',
  ].join('\n');
}
