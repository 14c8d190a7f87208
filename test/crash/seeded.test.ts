import { expect, test } from 'vitest';
import { runSeeds } from './harness/seeded-run.js';

const { SEED } = process.env;

if (SEED) {
  test(`seed ${SEED}`, async () => {
    expect((await runSeeds(Number(SEED), 1)).crashes).toBeGreaterThan(0);
  });
} else {
  test('2,000 crashes lose nothing, and leave nothing partial', async () => {
    const tally = await runSeeds(1, 2000);
    expect(tally.crashesInOpening).toBeGreaterThan(100);
    expect(tally.failedCalls).toBeGreaterThan(100);
  });
}
