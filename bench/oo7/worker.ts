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
import { COUNTER_NAMES, type Counters, type Measurement, type Parameters } from './parameters.js';

const MAX_WARM_UP_RUNS = 10;
const UNTIL_DONE = { retries: Infinity };
const TRANSFORMED = new URL('../../oo7-transformed/index.js', import.meta.url).href;

type Oo7 = typeof plain;

interface Plan {
  parameters: Parameters;
  /** One for each client, at least. */
  modules: number;
}

interface Job extends Plan {
  op: OperationName;
  client: number;
  /** Left out for plain objects. */
  store?: { location: string; recovery: RecoveryScheme };
}

interface Engine {
  /** In one transaction. */
  run(step: Step, writes: boolean): number;
  counters(): Partial<Counters>;
}

function settingOf({ parameters: { size, connections, update }, modules }: Plan): Setting {
  return {
    size: { ...SIZES[size], modules: Math.max(modules, SIZES[size].modules) },
    connections,
    update,
  };
}

function withStore(directory: string, client: number, use: (database: Database) => void): void {
  const store = open<Oo7Root>(directory, { classes: plain.OO7_CLASSES });
  use(plain.storedDatabase(store, client));
  store.close();
}

/** Returns what opens the engine, which is the part that a cold run pays for. */
function engineFor(job: Job, oo7: Oo7): () => Engine {
  const { parameters, op, client, store: stored } = job;
  const { generate, heapDatabase, storedDatabase, OO7_CLASSES, OPERATIONS } = oo7;
  const setting = settingOf(job);
  if (!stored) {
    const database = heapDatabase();
    generate(database, setting.size, setting.connections);
    OPERATIONS[op].prepare?.(database, setting);
    return () => ({ run: (step) => step(database, setting), counters: () => ({}) });
  }
  return () => {
    const { cacheMb, recoveryBufferMb, blockBytes, consistency } = parameters;
    const { location, recovery } = stored;
    const options = { recovery, cacheMb, recoveryBufferMb, blockBytes, consistency };
    const store = open<Oo7Root>(location, { classes: OO7_CLASSES, ...options });
    const database = storedDatabase(store, client);
    return {
      run: (step, writes) =>
        store[writes ? 'transaction' : 'read'](() => step(database, setting), UNTIL_DONE),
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
  private readonly totals = Object.fromEntries(COUNTER_NAMES.map((name) => [name, 0])) as Counters;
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
      for (const name of COUNTER_NAMES)
        this.totals[name] += (after[name] ?? 0) - (this.before[name] ?? 0);
      this.calls++;
      this.reset();
    };
    this.samples.push(...sampleMs(() => this.run(), runs, tally));
  }

  measurement(): Measurement {
    const means = { ...this.totals };
    for (const name of COUNTER_NAMES) means[name] = Math.round(means[name] / this.calls);
    return { count: this.count, coldMs: this.coldMs, medianMs: median(this.samples), ...means };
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
  generate(plan: Plan & { directory: string }): void {
    const { size, connections } = settingOf(plan);
    withStore(plan.directory, 0, (database) => plain.generate(database, size, connections));
  },
  prepare(plan: Plan & { op: OperationName; directory: string }): void {
    const { prepare } = plain.OPERATIONS[plan.op];
    for (let client = 0; prepare && client < plan.modules; client++) {
      withStore(plan.directory, client, (database) =>
        database.transaction(() => prepare(database, settingOf(plan))),
      );
    }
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
