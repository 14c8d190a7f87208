/** What each way of modelling costs in time and bytes, beside plain objects. The store has its default options. */
import fs from 'node:fs';
import path from 'node:path';
import type { Progress } from '../../core/tools.js';
import { Isolated } from '../isolation.js';
import { describeMachine } from '../machine.js';
import { bytesIn, withScratchDirectory } from '../scratch.js';
import { median } from '../timing.js';
import { warmTimesOf } from '../turns.js';
import type { ModellingReport, Parameters, Result, WayName } from './parameters.js';
import { PER_OBJECT } from './way.js';
import type { Commands, Job, Stored } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);

type Worker = Isolated<Commands>;

interface Round {
  stored: Stored;
  coldMs: number;
  plain: { makeMs: number; walkMs: number };
  warmMs: number | null;
  heapWarmMs: number | null;
}

export function runModelling(parameters: Parameters, progress: Progress): Promise<ModellingReport> {
  const { ways, profile } = parameters;
  return withScratchDirectory(async (scratch, signal) => {
    const jobs = ways.flatMap((way) =>
      sizesOf(way, parameters).map((elements) => ({
        way,
        elements,
        directory: path.join(scratch, 'store'),
        profile: profile && path.join(profile, `${way}-${elements}`),
      })),
    );
    const measurer = new Measurer(parameters, signal);
    const results: Result[] = [];
    for (const job of jobs) {
      progress(results.length, jobs.length, job.way);
      results.push(await measurer.measure(job));
    }
    return { machine: describeMachine(), parameters, results };
  });
}

function sizesOf(way: WayName, { elements, treeNodes, mapEntries }: Parameters): number[] {
  if (way === 'large-map') return mapEntries;
  return [way === 'any' ? treeNodes : elements - (elements % PER_OBJECT)];
}

class Measurer {
  /** By the number of objects. */
  private readonly bareBytes = new Map<number, number>();

  constructor(
    private readonly parameters: Parameters,
    private readonly signal: AbortSignal,
  ) {}

  async measure(job: Job): Promise<Result> {
    const { way, elements } = job;
    const { coldRuns, runs } = way === 'large-map' ? { coldRuns: 1, runs: 0 } : this.parameters;
    const rounds: Round[] = [];
    for (let left = coldRuns; left > 0; left--)
      rounds.push(await this.round(job, left === 1 ? runs : 0));
    const { stored, warmMs, heapWarmMs } = rounds.at(-1)!;
    const diskBytes = bytesIn(job.directory);
    return {
      way,
      elements,
      storeMs: median(rounds.map((round) => round.stored.ms)),
      coldMs: median(rounds.map((round) => round.coldMs)),
      warmMs,
      heapMakeMs: median(rounds.map((round) => round.plain.makeMs)),
      heapColdMs: median(rounds.map((round) => round.plain.walkMs)),
      heapWarmMs,
      bytesPerElement: (stored.pageBytes - (await this.bare(job, stored.objects))) / elements,
      logBytes: stored.logBytes,
      diskBytes,
      peakMb: stored.peakMb,
    };
  }

  private async round(job: Job, runs: number): Promise<Round> {
    const stored = await this.afresh(job, (worker) => worker.call('store', job));
    const reader = new Isolated<Commands>(WORKER, this.signal);
    const coldMs = await reader.call('walkStored', job);
    const heap = new Isolated<Commands>(WORKER, this.signal);
    const plain = await heap.call('walkPlain', job);
    const [warmMs = null, heapWarmMs = null] =
      runs > 0 ? (await warmTimesOf([reader, heap], runs)).map(median) : [];
    const [sum, expected] = [
      await reader.call('finish', undefined),
      await heap.call('finish', undefined),
    ];
    await Promise.all([reader.stop(), heap.stop()]);
    if (sum !== expected)
      throw new Error(`The walk of ${job.way} gave ${sum}, and not ${expected}.`);
    return { stored, coldMs, plain, warmMs, heapWarmMs };
  }

  private async bare(job: Job, objects: number): Promise<number> {
    if (!this.bareBytes.has(objects)) {
      const bare = { ...job, objects, profile: undefined };
      const { pageBytes } = await this.afresh(job, (worker) => worker.call('storeBare', bare));
      this.bareBytes.set(objects, pageBytes);
    }
    return this.bareBytes.get(objects)!;
  }

  private afresh({ directory }: Job, store: (worker: Worker) => Promise<Stored>): Promise<Stored> {
    fs.rmSync(directory, { recursive: true, force: true });
    const worker = new Isolated<Commands>(WORKER, this.signal);
    return store(worker).finally(() => worker.stop());
  }
}
