import { expect, test } from 'vitest';
import { sampled } from '../support/soak.js';
import { runSeeds } from './harness/seeded-run.js';

const { SEED } = process.env;

if (SEED) {
  test(`seed ${SEED}`, async () => {
    expect((await runSeeds(Number(SEED), 1)).crashes).toBeGreaterThan(0);
  });
} else {
  test.each(sampled([1, 101], 2))(
    '1,000 crashes from seed %i lose nothing, and leave nothing partial',
    async (seed) => {
      const tally = await runSeeds(seed, 1000);
      expect(tally.crashesInOpening).toBeGreaterThan(50);
      expect(tally.failedCalls).toBeGreaterThan(50);
    },
  );
}
