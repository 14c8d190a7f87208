import Benchmark from 'benchmark';

const [MAX_WARM_UP_RUNS, WARM_UP_MS_PER_RUN] = [10, 25];

/** Readies `run` for that many timed calls. A quick one is called for longer, so that V8 has optimised it. */
export function warmUp(run: () => unknown, samples: number): void {
  const runs = Math.min(samples, MAX_WARM_UP_RUNS);
  const until = performance.now() + runs * WARM_UP_MS_PER_RUN;
  for (let i = 0; i < runs || performance.now() < until; i++) run();
}

/** Times `samples` calls of `run`, one by one, in milliseconds. `after` follows each, untimed. */
export function sampleMs(
  run: () => unknown,
  samples: number,
  after: () => unknown = () => {},
): number[] {
  // With no time to fill, the package takes just `minSamples` samples, of one call each, and makes
  // one untimed call before each. It compiles its loop from source, so that calls back through `this`.
  const options = { minSamples: samples, maxTime: -Infinity, minTime: 1e-9, initCount: 1 };
  const hooks = { work: run, after, teardown: 'this.after()' };
  const benchmark = new Benchmark('sample', 'this.work()', { ...options, ...hooks }).run();
  if (benchmark.error) throw benchmark.error;
  return benchmark.stats.sample.map((seconds) => 1000 * seconds);
}

/** As `sampleMs`, with no untimed call before each: for those that are long, or already warm. */
export function sampleLongMs(
  run: () => unknown,
  samples: number,
  after: () => unknown = () => {},
): number[] {
  return Array.from({ length: samples }, () => {
    const startedAt = performance.now();
    run();
    const elapsedMs = performance.now() - startedAt;
    after();
    return elapsedMs;
  });
}

/** Null if either is missing. */
export function ratioOf(value: number | null, base: number | null | undefined): number | null {
  return value !== null && base ? value / base : null;
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const at = share * (sorted.length - 1);
  return (sorted[Math.floor(at)] + sorted[Math.ceil(at)]) / 2;
}
