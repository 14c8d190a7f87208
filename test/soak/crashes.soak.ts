import { expect, test } from 'vitest';
import { runSeeds } from '../crash/harness/seeded-run.js';

const firstSeeds = Array.from({ length: 20 }, (_, index) => 1_000_000 + 1000 * index);

test.each(firstSeeds)('5,000 crashes from seed %i', async (firstSeed) => {
  expect((await runSeeds(firstSeed, 5000)).crashes).toBeGreaterThanOrEqual(5000);
});
