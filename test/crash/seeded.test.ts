import { expect, test } from 'vitest';
import { slowTest } from '../support/soak.js';
import { runSeeds } from './harness/seeded-run.js';

const { SEED } = process.env;

if (SEED) {
  test(`seed ${SEED}`, async () => {
    expect((await runSeeds(Number(SEED), 1)).crashes).toBeGreaterThan(0);
  });
} else {
  test('200 crashes lose nothing, and leave nothing partial', async () => {
    expect((await runSeeds(201, 200)).crashesInOpening).toBeGreaterThan(0);
  });

  slowTest.each([1, 101])(
    '1,000 crashes from seed %i lose nothing, and leave nothing partial',
    async (seed) => {
      const tally = await runSeeds(seed, 1000);
      expect(tally.crashesInOpening).toBeGreaterThan(50);
      expect(tally.failedCalls).toBeGreaterThan(50);
    },
  );
}
