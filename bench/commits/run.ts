/** What a small commit costs beside the disk's own price, and what sharing syncs gains. */
import fs from 'node:fs';
import path from 'node:path';
import { field, openStore, persistent, t, type Store } from '../../quickstore/index.js';
import type { RecoveryScheme } from '../../quickstore/index.js';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { describeMachine, type Report } from '../machine.js';
import type { Progress } from '../../core/tools.js';
import { PEER_COUNTERS } from '../peers/counters.js';
import { installPeers } from '../peers/install.js';
import { withScratchDirectory } from '../scratch.js';
import { median, sampleMs } from '../timing.js';

/** Commits in one sample. */
const BATCH = 128;
const WARM_UP_ROUNDS = 20;
const BARE_FILE_BYTES = 1024 * 1024;

export interface CommitParameters {
  recovery: RecoveryScheme;
  /** How many samples of each kind are taken, in turns. */
  runs: number;
  inFlight: number;
  peers: (keyof typeof PEER_COUNTERS)[];
}

interface Result {
  method: string;
  medianMs: number;
  perSecond: number;
  /** The time of one, over that of a bare write and sync. */
  bareRatio: number;
  commitsPerSync: number;
}

type CommitReport = Report<CommitParameters, Result>;

@persistent('Counter')
class Counter {
  @field(t.number) value = 0;
}

/** The least that any log can do: a small write, in sequence, into a file that has the room. */
class BareLog {
  private readonly descriptor: number;
  private position = 0;

  constructor(
    file: string,
    private readonly record: Uint8Array,
  ) {
    this.descriptor = fs.openSync(file, 'w');
    fs.writeFileSync(this.descriptor, new Uint8Array(BARE_FILE_BYTES));
    fs.fdatasyncSync(this.descriptor);
  }

  commit(): void {
    if (this.position + this.record.length > BARE_FILE_BYTES) this.position = 0;
    this.position += fs.writeSync(
      this.descriptor,
      this.record,
      0,
      this.record.length,
      this.position,
    );
    fs.fdatasyncSync(this.descriptor);
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }
}

export function runCommits(
  parameters: CommitParameters,
  progress: Progress,
): Promise<CommitReport> {
  const packages = parameters.peers.length > 0 ? installPeers() : '';
  return withScratchDirectory(async (scratch) => {
    const { recovery, runs, inFlight } = parameters;
    const store = openStore(path.join(scratch, 'store'), { classes: [Counter], recovery });
    const counter = store.transaction(() => store.create(Counter, { value: 0 }));
    const change = (): number => counter.value++;
    const logged = store.stats().logBytes;
    store.transaction(change);
    const record = new Uint8Array(store.stats().logBytes - logged).fill(1);
    const bare = new BareLog(path.join(scratch, 'bare'), record);

    const methods: Record<string, () => number | Promise<number>> = {
      'write and fdatasync': () => timeEach(() => bare.commit()),
      transaction: () => timeEach(() => store.transaction(change)),
      [`transactionAsync, ${inFlight} in flight`]: () => timeInFlight(store, change, inFlight),
    };
    const peers = parameters.peers.map((name) => {
      const peer = PEER_COUNTERS[name](packages, scratch);
      methods[name] = () => timeEach(() => peer.commit());
      return peer;
    });
    const trials = Object.entries(methods).map(([method, time]) => {
      return { method, time, samples: [] as number[], commits: 0, syncs: 0 };
    });
    for (let round = -WARM_UP_ROUNDS; round < runs; round++) {
      progress(round + WARM_UP_ROUNDS, runs + WARM_UP_ROUNDS, round < 0 ? 'warming up' : 'timing');
      for (const trial of trials) {
        const [commits, syncs] = [counter.value, store.stats().logSyncs];
        const sample = await trial.time();
        if (round < 0) continue;
        trial.samples.push(sample);
        trial.commits += counter.value - commits;
        trial.syncs += store.stats().logSyncs - syncs;
      }
    }
    bare.close();
    store.close();
    for (const peer of peers) {
      if (peer.stored() < BATCH * (WARM_UP_ROUNDS + runs)) throw new Error('A peer lost commits.');
      await peer.close();
    }

    const results = trials.map(({ method, samples, commits, syncs }) => ({
      method,
      medianMs: median(samples),
      perSecond: 1000 / median(samples),
      bareRatio: median(samples) / median(trials[0].samples),
      commitsPerSync: commits === 0 ? 1 : commits / syncs,
    }));
    return { machine: describeMachine(), parameters, results };
  });
}

function timeEach(commit: () => unknown): number {
  const batch = (): void => {
    for (let i = 0; i < BATCH; i++) commit();
  };
  return sampleMs(batch, 1)[0] / BATCH;
}

/** Each of the callers awaits one commit before it makes its next. */
async function timeInFlight(store: Store, change: () => unknown, callers: number): Promise<number> {
  const commitsEach = 16;
  const call = async (): Promise<void> => {
    for (let i = 0; i < commitsEach; i++) await store.transactionAsync(change);
  };
  const startedAt = performance.now();
  await Promise.all(Array.from({ length: callers }, call));
  return (performance.now() - startedAt) / (callers * commitsEach);
}

export function formatCommits({ machine, parameters, results }: CommitReport): string {
  const rows = results.map((result) => [
    result.method,
    result.medianMs.toFixed(4),
    formatCount(result.perSecond),
    result.bareRatio.toFixed(2),
    result.commitsPerSync.toFixed(1),
  ]);
  return [
    `One-field commits under ${parameters.recovery}; ${formatMachine(machine)}`,
    formatTable(['method', 'ms each', 'a second', '× bare', 'commits per sync'], rows, 1),
    `Medians of ${parameters.runs} samples, taken in turns.`,
  ].join('\n');
}
