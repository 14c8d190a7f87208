import path from 'node:path';
import { expect, test } from 'vitest';
import { runTrials } from '../interruptions/harness/run.js';
import { scratch } from '../support/stores.js';
import { RELEASED } from './release.js';

test('the sweep of stack overflows finds the damage that the release does', async () => {
  const sweep = runTrials(
    'sweep',
    {
      ...{ dist: path.join(RELEASED, 'dist'), location: path.join(scratch(), 'swept.qs') },
      ...{ isTiny: true, isCold: true, stride: 1, only: 'savepoint, caught' },
    },
    // So that the frames are of the same size each time.
    ['--no-opt'],
  );
  await expect(sweep).rejects.toThrow(/at Object\.check|OBJECT_DELETED|BAD_OID|its own invariants/);
});
