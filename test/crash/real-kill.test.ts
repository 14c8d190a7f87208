import { expect, test } from 'vitest';
import { open } from '../../quickstore/index.js';
import { expectCode, RECOVERY_SCHEMES, scratch } from '../support/stores.js';
import { checkLedger, killAtRandom, startLedger } from './harness/real-kill.js';

test.each(RECOVERY_SCHEMES)(
  'a process killed under %s leaves only whole commits',
  async (scheme) => {
    const directory = scratch();
    expect(await startLedger(directory, scheme, 4).ended()).toBe(3);
    expect(checkLedger(directory)).toBe(3);
    const later = await killAtRandom(directory, scheme, { afterFirstCommit: true, delayMs: 40 }, 3);
    expect(later).toBeGreaterThan(3);
  },
);

test('a live owner in another process locks the store, and a dead one does not', async () => {
  const directory = scratch();
  const ledger = startLedger(directory, 'pd-redo');
  try {
    await ledger.firstCommit;
    expectCode('STORE_LOCKED', () => open(directory));
  } finally {
    ledger.child.kill('SIGKILL');
  }
  await ledger.ended();
  expect(checkLedger(directory)).toBeGreaterThan(0);
});
