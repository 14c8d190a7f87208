/** One step of the OO7 benchmark, in a process of its own. */
import { generate, generateOnHeap } from '../../oo7/generate.js';
import { OPERATIONS, type OperationName } from '../../oo7/operations.js';
import { OO7_CLASSES, type Oo7Root } from '../../oo7/schema.js';
import { SIZES } from '../../oo7/sizes.js';
import { open, type RecoveryScheme } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { medianMs } from '../timing.js';
import type { Counters, Measurement, Parameters } from './parameters.js';

export type Job = { parameters: Parameters } & (
  | { step: 'generate'; directory: string }
  | { step: 'heap'; op: OperationName }
  | { step: 'store'; op: OperationName; directory: string; recovery: RecoveryScheme }
);

const MAX_WARM_UP_RUNS = 20;

interface Engine {
  run(): number;
  counters(): Partial<Counters>;
}

function measure(start: () => Engine, runs: number): Measurement {
  const startedAt = performance.now();
  const engine = start();
  const count = engine.run();
  const coldMs = performance.now() - startedAt;
  for (let i = 0; i < Math.min(runs, MAX_WARM_UP_RUNS); i++) engine.run();

  const before = engine.counters();
  let calls = 0;
  const warmMs = medianMs(() => {
    calls++;
    engine.run();
  }, runs);
  const after = engine.counters();
  const mean = (name: keyof Counters): number =>
    Math.round(((after[name] ?? 0) - (before[name] ?? 0)) / calls);
  return {
    count,
    coldMs,
    medianMs: warmMs,
    logBytes: mean('logBytes'),
    logRecords: mean('logRecords'),
    pagesShipped: mean('pagesShipped'),
    bytesShipped: mean('bytesShipped'),
    writeFaults: mean('writeFaults'),
    hookCalls: mean('hookCalls'),
  };
}

function work(job: Job): Measurement | undefined {
  const { size, connections, update, runs, cacheMb, recoveryBufferMb, blockBytes } = job.parameters;
  if (job.step === 'generate') {
    const store = open<Oo7Root>(job.directory, { classes: OO7_CLASSES });
    generate(store, SIZES[size], connections);
    store.close();
    return undefined;
  }

  const operation = OPERATIONS[job.op];
  const runOn = (root: Oo7Root): number => operation.run(root.modules[0], update);
  if (job.step === 'heap') {
    const root = generateOnHeap(SIZES[size], connections);
    return measure(() => ({ run: () => runOn(root), counters: () => ({}) }), runs);
  }

  const { directory, recovery } = job;
  return measure(() => {
    const options = { classes: OO7_CLASSES, recovery, cacheMb, recoveryBufferMb, blockBytes };
    const store = open<Oo7Root>(directory, options);
    const body = (): number => runOn(store.root);
    return {
      run: () => (operation.writes ? store.transaction(body) : store.read(body)),
      counters: () => store.stats(),
    };
  }, runs);
}

await serve(work);
