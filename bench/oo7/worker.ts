/** One engine of the OO7 benchmark, in a process of its own. */
import { generate, generateOnHeap } from '../../oo7/generate.js';
import { OPERATIONS, type OperationName } from '../../oo7/operations.js';
import { OO7_CLASSES, type Oo7Root } from '../../oo7/schema.js';
import { SIZES } from '../../oo7/sizes.js';
import { open, type RecoveryScheme } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { median, sampleMs } from '../timing.js';
import type { Counters, Measurement, Parameters } from './parameters.js';

const MAX_WARM_UP_RUNS = 10;

export interface Job {
  parameters: Parameters;
  op: OperationName;
  /** Left out for plain objects. */
  store?: { directory: string; recovery: RecoveryScheme };
}

interface Engine {
  run(): number;
  counters(): Partial<Counters>;
}

/** Returns what opens the engine, which is the part that a cold run pays for. */
function prepare({ parameters, op, store: stored }: Job): () => Engine {
  const { size, connections, update, cacheMb, recoveryBufferMb, blockBytes } = parameters;
  const operation = OPERATIONS[op];
  const runOn = (root: Oo7Root): number => operation.run(root.modules[0], update);
  if (!stored) {
    const root = generateOnHeap(SIZES[size], connections);
    return () => ({ run: () => runOn(root), counters: () => ({}) });
  }
  return () => {
    const { directory, recovery } = stored;
    const options = { classes: OO7_CLASSES, recovery, cacheMb, recoveryBufferMb, blockBytes };
    const store = open<Oo7Root>(directory, options);
    const body = (): number => runOn(store.root);
    return {
      run: () => (operation.writes ? store.transaction(body) : store.read(body)),
      counters: () => store.stats(),
    };
  };
}

class Trial {
  private readonly engine: Engine;
  private readonly count: number;
  private readonly coldMs: number;
  private readonly before: Partial<Counters>;
  private readonly samples: number[] = [];
  private calls = 0;

  constructor(job: Job) {
    const start = prepare(job);
    const startedAt = performance.now();
    this.engine = start();
    this.count = this.engine.run();
    this.coldMs = performance.now() - startedAt;
    for (let i = 0; i < Math.min(job.parameters.runs, MAX_WARM_UP_RUNS); i++) this.engine.run();
    this.before = this.engine.counters();
  }

  sample(runs: number): void {
    const run = (): void => {
      this.calls++;
      this.engine.run();
    };
    this.samples.push(...sampleMs(run, runs));
  }

  measurement(): Measurement {
    const after = this.engine.counters();
    const mean = (name: keyof Counters): number =>
      Math.round(((after[name] ?? 0) - (this.before[name] ?? 0)) / this.calls);
    return {
      count: this.count,
      coldMs: this.coldMs,
      medianMs: median(this.samples),
      logBytes: mean('logBytes'),
      logRecords: mean('logRecords'),
      pagesShipped: mean('pagesShipped'),
      bytesShipped: mean('bytesShipped'),
      writeFaults: mean('writeFaults'),
      hookCalls: mean('hookCalls'),
    };
  }
}

let trial: Trial;

const commands = {
  generate({ parameters, directory }: { parameters: Parameters; directory: string }): void {
    const store = open<Oo7Root>(directory, { classes: OO7_CLASSES });
    generate(store, SIZES[parameters.size], parameters.connections);
    store.close();
  },
  start: (job: Job): void => void (trial = new Trial(job)),
  sample: (runs: number): void => trial.sample(runs),
  finish: (): Measurement => trial.measurement(),
};
export type Commands = typeof commands;

serve(commands);
