/** One engine of the OO7 benchmark, in a process of its own. */
import type { Database } from '../../oo7/database.js';
import type { Operation, Setting } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { median, quantile, sampleLongMs, sampleMs, warmUp } from '../timing.js';
import { generateAt, loadEngine, type Engine, type Place } from './engines.js';
import { COUNTER_NAMES, type Counters, type Measurement } from './parameters.js';

/**
 * A quick operation is timed straight after running for a while. Anything between, even what `sampleMs`
 * compiles, evicts its objects from the processor's caches.
 */
const [QUICK_MS, RESUMING_MS] = [2, 5];

export interface Job {
  place: Place;
  setting: Setting;
  op: OperationName;
  client: number;
  /** Whether it makes its database, as the heap always does. */
  newObjects?: boolean;
}

class Trial {
  private readonly engine: Engine;
  private readonly count: number;
  readonly coldMs: number;
  private samples: number[] = [];
  private totals = noCounts();
  private before: Partial<Counters> = {};
  private calls = 0;
  private quickestMs = Infinity;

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
    warmUp(() => this.rehearse(), runs);
  }

  takeTurn(runs: number): void {
    if (this.quickestMs >= QUICK_MS) return this.sample(runs, sampleMs);
    const until = performance.now() + RESUMING_MS;
    while (performance.now() < until) this.rehearse();
    this.sample(runs, sampleLongMs);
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

  private rehearse(): void {
    const [ms] = sampleLongMs(
      () => this.run(),
      1,
      () => this.reset(),
    );
    this.quickestMs = Math.min(this.quickestMs, ms);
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

/** Holds what is added, so that the store cannot let it go and load it again. */
function keepingOriginals(database: Database): Database {
  return {
    ...database,
    add(object) {
      originals.push(object);
      if ('parts' in object) {
        originals.push(object.documentation);
        for (const part of object.parts) originals.push(part, ...part.to);
      }
      database.add(object);
    },
  };
}

const originals: object[] = [];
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
  /** Returns the cold time. */
  async start({ place, setting, op, client, newObjects }: Job): Promise<number> {
    const { oo7, start } = await loadEngine(place, client);
    operations = oo7.OPERATIONS;
    let engine: Engine | undefined;
    if (newObjects || place.engine === 'heap') {
      engine = start();
      const { database } = engine;
      oo7.generate(
        place.engine === 'quickstore' ? keepingOriginals(database) : database,
        setting.size,
        setting.connections,
      );
      engine.transaction(true, () => operations[op].prepare?.(database, setting));
    }
    trial = new Trial(operations[op], setting, () => engine ?? start());
    return trial.coldMs;
  },
  /** It may turn to another operation that needs no preparing. */
  warmUp: ({ runs, op }: { runs: number; op?: OperationName }): void =>
    trial.warmUp(runs, op && operations[op]),
  sample: (runs: number): void => trial.takeTurn(runs),
  sampleLong: (runs: number): void => trial.sample(runs, sampleLongMs),
  finish: (): Measurement => trial.measurement(),
};
export type Commands = typeof commands;

serve(commands);
