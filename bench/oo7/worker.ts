/** One engine of the OO7 benchmark, in a process of its own. */
import type { Database } from '../../oo7/database.js';
import * as plain from '../../oo7/index.js';
import type { Operation, Setting, Step } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import type { Oo7Root } from '../../oo7/schema.js';
import { SIZES } from '../../oo7/sizes.js';
import { open, type RecoveryScheme } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { median, sampleMs } from '../timing.js';
import type { Counters, Measurement, Parameters } from './parameters.js';

const MAX_WARM_UP_RUNS = 10;
const TRANSFORMED = new URL('../../oo7-transformed/index.js', import.meta.url).href;

type Oo7 = typeof plain;

export interface Job {
  parameters: Parameters;
  op: OperationName;
  /** Left out for plain objects. */
  store?: { directory: string; recovery: RecoveryScheme };
}

interface Engine {
  /** In one transaction. */
  run(step: Step, writes: boolean): number;
  counters(): Partial<Counters>;
}

function settingOf({ size, connections, update }: Parameters): Setting {
  return { size: SIZES[size], connections, update };
}

function withStore(directory: string, use: (database: Database) => void): void {
  const store = open<Oo7Root>(directory, { classes: plain.OO7_CLASSES });
  use(plain.storedDatabase(store));
  store.close();
}

/** Returns what opens the engine, which is the part that a cold run pays for. */
function engineFor({ parameters, op, store: stored }: Job, oo7: Oo7): () => Engine {
  const { generate, heapDatabase, storedDatabase, OO7_CLASSES, OPERATIONS } = oo7;
  const setting = settingOf(parameters);
  if (!stored) {
    const database = heapDatabase();
    generate(database, setting.size, setting.connections);
    OPERATIONS[op].prepare?.(database, setting);
    return () => ({ run: (step) => step(database, setting), counters: () => ({}) });
  }
  return () => {
    const { cacheMb, recoveryBufferMb, blockBytes } = parameters;
    const { directory, recovery } = stored;
    const options = { classes: OO7_CLASSES, recovery, cacheMb, recoveryBufferMb, blockBytes };
    const store = open<Oo7Root>(directory, options);
    const database = storedDatabase(store);
    return {
      run: (step, writes) => store[writes ? 'transaction' : 'read'](() => step(database, setting)),
      counters: () => store.stats(),
    };
  };
}

class Trial {
  private readonly operation: Operation;
  private readonly engine: Engine;
  private readonly count: number;
  private readonly coldMs: number;
  private readonly samples: number[] = [];
  private readonly totals: Counters = {
    logBytes: 0,
    logRecords: 0,
    pagesShipped: 0,
    bytesShipped: 0,
    writeFaults: 0,
    hookCalls: 0,
  };
  private before: Partial<Counters> = {};
  private calls = 0;

  constructor(job: Job, oo7: Oo7) {
    this.operation = oo7.OPERATIONS[job.op];
    const start = engineFor(job, oo7);
    const startedAt = performance.now();
    this.engine = start();
    this.count = this.run();
    this.coldMs = performance.now() - startedAt;
    this.reset();
    for (let i = 0; i < Math.min(job.parameters.runs, MAX_WARM_UP_RUNS); i++) {
      this.run();
      this.reset();
    }
  }

  sample(runs: number): void {
    const tally = (): void => {
      const after = this.engine.counters();
      for (const name of this.counterNames)
        this.totals[name] += (after[name] ?? 0) - (this.before[name] ?? 0);
      this.calls++;
      this.reset();
    };
    this.samples.push(...sampleMs(() => this.run(), runs, tally));
  }

  measurement(): Measurement {
    const means = { ...this.totals };
    for (const name of this.counterNames) means[name] = Math.round(means[name] / this.calls);
    return { count: this.count, coldMs: this.coldMs, medianMs: median(this.samples), ...means };
  }

  private get counterNames(): (keyof Counters)[] {
    return Object.keys(this.totals) as (keyof Counters)[];
  }

  private run(): number {
    const { run, writes } = this.operation;
    return this.engine.run(run, writes);
  }

  private reset(): void {
    const { undo } = this.operation;
    if (undo) this.engine.run(undo, true);
    this.before = this.engine.counters();
  }
}

let trial: Trial;

const commands = {
  generate({ parameters, directory }: { parameters: Parameters; directory: string }): void {
    withStore(directory, (database) =>
      plain.generate(database, SIZES[parameters.size], parameters.connections),
    );
  },
  prepare({ parameters, op, store }: Required<Job>): void {
    const { prepare } = plain.OPERATIONS[op];
    if (!prepare) return;
    withStore(store.directory, (database) =>
      database.transaction(() => prepare(database, settingOf(parameters))),
    );
  },
  async start(job: Job): Promise<void> {
    const isTransformed = job.store && job.parameters.transform;
    trial = new Trial(job, isTransformed ? ((await import(TRANSFORMED)) as Oo7) : plain);
  },
  sample: (runs: number): void => trial.sample(runs),
  finish: (): Measurement => trial.measurement(),
};
export type Commands = typeof commands;

serve(commands);
