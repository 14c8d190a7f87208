import Benchmark from 'benchmark';

/** Times `samples` calls of `run`, one by one, in milliseconds. */
export function sampleMs(run: () => unknown, samples: number): number[] {
  // With no time to fill, the package takes just `minSamples` samples, of one call each.
  // It makes one untimed call before each. It would also recompile `run` from its source, outside
  // its closure, were that source not hidden by binding.
  const options = { minSamples: samples, maxTime: -Infinity, minTime: 1e-9, initCount: 1 };
  const benchmark = new Benchmark(run.bind(undefined), options).run();
  if (benchmark.error) throw benchmark.error;
  return benchmark.stats.sample.map((seconds) => 1000 * seconds);
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
