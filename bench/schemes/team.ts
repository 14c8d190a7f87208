import { mean } from '../intervals.js';
import { Isolated } from '../isolation.js';
import { median, quantile } from '../timing.js';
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

export interface Performance {
  readonly measurement: Measurement;
  /** The time of each turn: the mean of the clients'. */
  readonly samples: number[];
}

/** The clients of one engine. They work at the same time. */
export class Team {
  constructor(readonly workers: readonly Worker[]) {}

  /** It may be fewer than the `clients` among whom the work is shared out. */
  static async start(
    job: Omit<Job, 'seat'>,
    size: number,
    clients: number,
    signal: AbortSignal,
  ): Promise<Team> {
    const team = new Team(Array.from({ length: size }, () => newWorker(signal)));
    await Promise.all(
      team.workers.map((worker, client) =>
        worker.call('start', { ...job, seat: { client, clients } }),
      ),
    );
    return team;
  }

  async warmUp(runs: number, op?: string): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.call('warmUp', { runs, op })));
  }

  async sample(runs: number, how: 'sample' | 'sampleLong' = 'sample'): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.call(how, runs)));
  }

  /** The count is the first client's. Counters are the mean of the clients', and the rest their median. */
  async performance(): Promise<Performance> {
    const clients = await Promise.all(
      this.workers.map((worker) => worker.call('finish', undefined)),
    );
    const counters = {} as Counters;
    for (const name of COUNTER_NAMES)
      counters[name] = Math.round(mean(clients.map((client) => client.counters[name])));
    const [lowMs, medianMs, highMs] = [0.25, 0.5, 0.75].map((share) =>
      median(clients.map(({ samples }) => quantile(samples, share))),
    );
    const [coldMs, peakMb] = (['coldMs', 'peakMb'] as const).map((name) =>
      median(clients.map((client) => client[name])),
    );
    const [{ count, samples }] = clients;
    return {
      measurement: { count, coldMs, medianMs, ...counters, lowMs, highMs, peakMb },
      samples: samples.map((_, turn) => mean(clients.map((client) => client.samples[turn]))),
    };
  }

  async stop(): Promise<void> {
    await Promise.all(this.workers.map((worker) => worker.stop()));
  }
}
