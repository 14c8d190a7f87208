/**
 * The tiers. `npm test` runs a sample, `npm run test:full` every case, and `npm run test:soak` the
 * long seeded runs as well. vitest.config.js sets the tier.
 */
import { test, TestRunner } from 'vitest';

const TIER = process.env.TEST_TIER;

/** `each-test` is for the released commit's tests. It runs the slow ones, and samples the matrices. */
const IS_SAMPLING = TIER === 'sample' || TIER === 'each-test';

/** For the number of seeds or rounds in a seeded run. One that only the soak runs goes in test/soak. */
export const IS_SOAK = TIER === 'soak';

/** What most users run, and so what no sample leaves out. Released clients run `cb-read`. */
export const DEFAULTS: readonly unknown[] = ['adaptive', 'cb-read'];

function namesDefault(item: unknown): boolean {
  const isGroup = typeof item === 'object' && item !== null;
  return isGroup ? Object.values(item).some(namesDefault) : DEFAULTS.includes(item);
}

/** Each case that is or holds a default, and with a `stride` one in so many of the rest. */
export function sampleOf<T>(cases: readonly T[], stride?: number, offset = 0) {
  const sample = cases.filter(
    (item, index) => namesDefault(item) || (stride !== undefined && index % stride === offset),
  );
  if (sample.length === 0) throw new Error('The sample is empty.');
  return sample;
}

/** Such a test does more in the full tier under the same name, so it is run there again. */
function noteSampling() {
  const running = TestRunner.getCurrentTest();
  if (running) Object.assign(running.meta, { isSampled: true });
  return running !== undefined;
}

/** A sample in `npm test`, and otherwise every case. Give it to `each`, or walk it inside a test. */
export function sampled<T>(cases: readonly T[], stride?: number, offset = 0): T[] {
  return new Proxy(IS_SAMPLING ? sampleOf(cases, stride, offset) : [...cases], {
    get: (chosen, key) => (noteSampling(), Reflect.get(chosen, key)),
  });
}

/** True in `npm test` alone. It is for a test that thins its own work there, such as a sweep. */
export function isSample() {
  if (!noteSampling()) throw new Error('Call isSample inside a test.');
  return IS_SAMPLING;
}

/** A test that `npm test` has no time for. It runs in the full tier and in the soak. */
export const slowTest = test.skipIf(TIER === 'sample');
