import type { OperationName } from '../../oo7/operations.js';
import { Isolated } from '../isolation.js';
import { median } from '../timing.js';
import { COUNTER_NAMES, type Counters, type Measurement } from './parameters.js';
import type { Commands, Job } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);

type Worker = Isolated<Commands>;

function newWorker(signal: AbortSignal): Worker {
  return new Isolated<Commands>(WORKER, signal);
}

/** For work that must not share a process with any other. */
export async function withWorker<T>(
  signal: AbortSignal,
  use: (worker: Worker) => Promise<T>,
): Promise<T> {
  const worker = newWorker(signal);
  const result = await use(worker);
  await worker.stop();
  return result;
}

/** The clients of one engine. They work at the same time, each on a module of its own. */
export class Team {
  constructor(readonly workers: readonly Worker[]) {}

  static async start(job: Omit<Job, 'client'>, size: number, signal: AbortSignal): Promise<Team> {
    const team = new Team(Array.from({ length: size }, () => newWorker(signal)));
    await Promise.all(
      team.workers.map((worker, client) => worker.call('start', { ...job, client })),
    );
    return team;
  }

  async warmUp(runs: number, op?: OperationName): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.call('warmUp', { runs, op })));
  }

  async sample(runs: number, how: 'sample' | 'sampleLong' = 'sample'): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.call(how, runs)));
  }

  /** The count is the first client's. Counters are the mean of the clients', and the rest their median. */
  async measurement(): Promise<Measurement> {
    const clients = await Promise.all(
      this.workers.map((worker) => worker.call('finish', undefined)),
    );
    const counters = {} as Counters;
    for (const name of COUNTER_NAMES) {
      counters[name] = Math.round(
        clients.reduce((sum, client) => sum + client[name], 0) / clients.length,
      );
    }
    const [coldMs, medianMs, lowMs, highMs, peakMb] = (
      ['coldMs', 'medianMs', 'lowMs', 'highMs', 'peakMb'] as const
    ).map((name) => median(clients.map((client) => client[name])));
    return { count: clients[0].count, coldMs, medianMs, ...counters, lowMs, highMs, peakMb };
  }

  async stop(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.stop()));
  }
}
