/** 95% confidence intervals. A difference is believed only where two of them part. */
export interface Interval {
  readonly low: number;
  readonly high: number;
}

/** A figure that was measured in several rounds. */
export interface Estimate extends Interval {
  readonly value: number;
}

/** With fewer, not even the least and the greatest make an interval. */
export const MIN_MEDIAN_SAMPLES = 6;

/** Student's t for 95%, from 1 degree of freedom on. Past the end the last will do, and errs wide. */
const T_VALUES = [
  12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.16, 2.145,
  2.131,
];

export function isBelow(a: Interval, b: Interval): boolean {
  return a.high < b.low;
}

/** For the median, by ranks, which assumes nothing of how the samples are spread. */
export function medianInterval(samples: readonly number[]): Interval | undefined {
  const { length } = samples;
  if (length < MIN_MEDIAN_SAMPLES) return undefined;
  const rank = Math.round((length - 1.96 * Math.sqrt(length)) / 2);
  const sorted = samples.toSorted((a, b) => a - b);
  return { low: sorted[rank - 1], high: sorted[length - rank] };
}

/** The geometric mean of positive figures, as noise multiplies a time. One round says nothing of the noise. */
export function estimateOf(rounds: readonly number[]): Estimate {
  const { length } = rounds;
  const logs = rounds.map(Math.log);
  const centre = mean(logs);
  const deviation = Math.sqrt(
    (mean(logs.map((each) => (each - centre) ** 2)) * length) / (length - 1),
  );
  const t = T_VALUES[Math.min(length - 2, T_VALUES.length - 1)];
  const margin = length < 2 ? Infinity : (t * deviation) / Math.sqrt(length);
  return {
    value: Math.exp(centre),
    low: Math.exp(centre - margin),
    high: Math.exp(centre + margin),
  };
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}
