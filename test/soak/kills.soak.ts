import { expect, test } from 'vitest';
import { killAtRandom } from '../crash/harness/real-kill.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { RECOVERY_SCHEMES, scratch } from '../support/stores.js';

test.each([1, 2, 3, 4, 5, 6])(
  '50 real processes are killed on one store (seed %i)',
  async (seed) => {
    const random = new Random(seed);
    const directory = scratch();
    let commit = 0;
    for (let kill = 0; kill < 50; kill++) {
      const when = { afterFirstCommit: random.chance(0.7), delayMs: random.below(300) };
      commit = await killAtRandom(
        directory,
        RECOVERY_SCHEMES[kill % RECOVERY_SCHEMES.length],
        when,
        commit,
      );
    }
    expect(commit).toBeGreaterThan(25);
  },
);
