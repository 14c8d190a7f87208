import { peakMemoryMb } from '../machine.js';
import { sampleLongMs, sampleMs, warmUp } from '../timing.js';
import { COUNTER_NAMES, type Count, type Counters } from './parameters.js';
import type { Opener, Session } from './program.js';

/**
 * A quick operation is timed straight after running for a while. Anything between, even what `sampleMs`
 * compiles, evicts its objects from the processor's caches.
 */
const [QUICK_MS, RESUMING_MS] = [2, 5];

/** What one process has measured. */
export interface Timings {
  readonly count: Count;
  readonly coldMs: number;
  readonly samples: number[];
  readonly counters: Counters;
  readonly peakMb: number;
}

/** Times an operation from cold as it is made, and then warm. */
export class Trial {
  private readonly session: Session;
  private readonly count: Count;
  readonly coldMs: number;
  private samples: number[] = [];
  private totals = noCounts();
  private before: Partial<Counters> = {};
  private calls = 0;
  private quickestMs = Infinity;

  constructor(
    private op: string,
    open: Opener,
  ) {
    const startedAt = performance.now();
    this.session = open();
    this.count = this.run();
    this.coldMs = performance.now() - startedAt;
    this.reset();
  }

  /** Forgets what it has measured. */
  warmUp(runs: number, op = this.op): void {
    [this.op, this.samples, this.totals, this.calls] = [op, [], noCounts(), 0];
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
      const after = this.session.counters();
      for (const name of COUNTER_NAMES)
        this.totals[name] += (after[name] ?? 0) - (this.before[name] ?? 0);
      this.calls++;
      this.reset();
    };
    this.samples.push(...timer(() => this.run(), runs, tally));
  }

  timings(): Timings {
    const { count, coldMs, samples } = this;
    const counters = { ...this.totals };
    for (const name of COUNTER_NAMES) counters[name] /= this.calls;
    return { count, coldMs, samples, counters, peakMb: peakMemoryMb() };
  }

  private rehearse(): void {
    const [ms] = sampleLongMs(
      () => this.run(),
      1,
      () => this.reset(),
    );
    this.quickestMs = Math.min(this.quickestMs, ms);
  }

  private run(): Count {
    return this.session.run(this.op);
  }

  private reset(): void {
    this.session.undo(this.op);
    this.before = this.session.counters();
  }
}

function noCounts(): Counters {
  return Object.fromEntries(COUNTER_NAMES.map((name) => [name, 0])) as Counters;
}
