import Benchmark from 'benchmark';

/** Times `samples` calls of `run`, one by one, and returns the median in milliseconds. */
export function medianMs(run: () => unknown, samples: number): number {
  // With no time to fill, the package takes just `minSamples` samples, of one call each.
  const options = { minSamples: samples, maxTime: -Infinity, minTime: 1e-9, initCount: 1 };
  const benchmark = new Benchmark(run, options).run();
  if (benchmark.error) throw benchmark.error;
  return 1000 * median(benchmark.stats.sample);
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
