import { test } from 'vitest';

export const IS_SOAK = process.env.MODE === 'soak';

/** Every case in the soak. Otherwise one in `stride`, so that `npm test` stays short. */
export function sampled<T>(cases: readonly T[], stride: number, offset = 0) {
  return cases.filter((_, index) => IS_SOAK || index % stride === offset);
}

/** A test that only the soak has time for. */
export const slowTest = test.runIf(IS_SOAK);
