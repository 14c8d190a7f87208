/** One engine of the OO7 benchmark, in a process of its own. */
import type { Operation, Setting } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { median, quantile, sampleLongMs, sampleMs, warmUp } from '../timing.js';
import { generateAt, loadEngine, type Engine, type Place } from './engines.js';
import { COUNTER_NAMES, type Counters, type Measurement } from './parameters.js';

export interface Job {
  place: Place;
  setting: Setting;
  op: OperationName;
  client: number;
}

class Trial {
  private readonly engine: Engine;
  private readonly count: number;
  private readonly coldMs: number;
  private samples: number[] = [];
  private totals = noCounts();
  private before: Partial<Counters> = {};
  private calls = 0;

  constructor(
    private operation: Operation,
    private readonly setting: Setting,
    start: () => Engine,
  ) {
    const startedAt = performance.now();
    this.engine = start();
    this.count = this.run();
    this.coldMs = performance.now() - startedAt;
    this.reset();
  }

  /** Forgets what it has measured. */
  warmUp(runs: number, operation = this.operation): void {
    [this.operation, this.samples, this.totals, this.calls] = [operation, [], noCounts(), 0];
    warmUp(() => {
      this.run();
      this.reset();
    }, runs);
  }

  sample(runs: number, timer: typeof sampleLongMs): void {
    const tally = (): void => {
      const after = this.engine.counters();
      for (const name of COUNTER_NAMES)
        this.totals[name] += (after[name] ?? 0) - (this.before[name] ?? 0);
      this.calls++;
      this.reset();
    };
    this.samples.push(...timer(() => this.run(), runs, tally));
  }

  measurement(): Measurement {
    const { count, coldMs, samples } = this;
    const means = { ...this.totals };
    for (const name of COUNTER_NAMES) means[name] = Math.round(means[name] / this.calls);
    const [lowMs, highMs] = [quantile(samples, 0.25), quantile(samples, 0.75)];
    const peakMb = peakMemoryMb();
    return { count, coldMs, medianMs: median(samples), ...means, lowMs, highMs, peakMb };
  }

  private run(): number {
    const { engine, operation, setting } = this;
    return engine.transaction(operation.writes, () => operation.run(engine.database, setting));
  }

  private reset(): void {
    const { engine, setting } = this;
    const { undo } = this.operation;
    if (undo) engine.transaction(true, () => undo(engine.database, setting));
    this.before = engine.counters();
  }
}

function noCounts(): Counters {
  return Object.fromEntries(COUNTER_NAMES.map((name) => [name, 0])) as Counters;
}

let trial: Trial;
let operations: Record<OperationName, Operation>;

const commands = {
  generate: ({ place, setting }: Pick<Job, 'place' | 'setting'>): Promise<number> =>
    generateAt(place, setting),
  /** Takes a fresh database to the one that the operation starts from. */
  async prepare({ place, setting, op, client }: Job): Promise<void> {
    const { oo7, start } = await loadEngine(place, client);
    const engine = start();
    engine.transaction(true, () => oo7.OPERATIONS[op].prepare!(engine.database, setting));
    await engine.close();
  },
  async start({ place, setting, op, client }: Job): Promise<void> {
    const { oo7, start } = await loadEngine(place, client);
    operations = oo7.OPERATIONS;
    if (place.engine === 'heap') {
      oo7.generate(start().database, setting.size, setting.connections);
      operations[op].prepare?.(start().database, setting);
    }
    trial = new Trial(operations[op], setting, start);
  },
  /** It may turn to another operation that needs no preparing. */
  warmUp: ({ runs, op }: { runs: number; op?: OperationName }): void =>
    trial.warmUp(runs, op && operations[op]),
  sample: (runs: number): void => trial.sample(runs, sampleMs),
  sampleLong: (runs: number): void => trial.sample(runs, sampleLongMs),
  finish: (): Measurement => trial.measurement(),
};
export type Commands = typeof commands;

serve(commands);
