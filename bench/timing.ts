import Benchmark from 'benchmark';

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

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
