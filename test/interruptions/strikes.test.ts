import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import { RECOVERY_SCHEMES, scratch } from '../support/stores.js';
import { instrumentedPackage } from './harness/instrument.js';
import { runTrials } from './harness/run.js';

const postgres = withPostgres();
const seed = Number(process.env.SEED ?? 1);
const home = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-test-'));
let dist: string;

beforeAll(() => void (dist = instrumentedPackage(home)));
afterAll(() => fs.rmSync(home, { recursive: true, force: true }));

const inDirectory = () => path.join(scratch(), 'struck.qs');

/** It strikes a seeded share of the places at which a call is made. The soak strikes each of them. */
async function strike(share: number, settings: object) {
  const outcomes = await runTrials('strikes', {
    dist,
    seed,
    isTiny: true,
    share: IS_SOAK ? 1 : share,
    ...settings,
  });
  expect(Math.min(outcomes.refused, outcomes['went on'])).toBeGreaterThan(0);
}

slowTest('an overflow at any call leaves the store right', () =>
  strike(0.02, { location: inDirectory() }),
);

slowTest.each(RECOVERY_SCHEMES)('under %s', (recovery) =>
  strike(0.03, {
    location: inDirectory(),
    recovery,
    seed: seed + 1 + RECOVERY_SCHEMES.indexOf(recovery),
  }),
);
slowTest('under open', () => strike(0.03, { opener: 'open', location: inDirectory() }));
slowTest('with a history and a listener', () =>
  strike(0.05, { history: { commits: 5 }, location: inDirectory() }),
);
slowTest('with those through a server', async () =>
  strike(0.01, { history: { commits: 5 }, location: (await startServer()).url }),
);
slowTest('in a volume', () => strike(0.2, { kind: 'volume', location: inDirectory() }));
slowTest('through a server', async () => strike(0.03, { location: (await startServer()).url }));
slowTest('on PostgreSQL', () => strike(0.03, { location: postgres.url() }));

/** What is taken out of the built code, and the failure that it should cause. */
const FAULTS: Record<string, [RegExp, string, RegExp, settings?: object]> = {
  'a change that is cut short, and dooms nothing': [
    /asOneChange\(\s*steps\)\s*\{/,
    '$& return steps();',
    /Expected values to be strictly deep-equal/,
    // Here it leaves an index wrong. Elsewhere, and with pages leaving the cache, it may do any harm.
    { only: 'change a unique key, caught', isTiny: false },
  ],
  'a commit that is cut short, and said to have failed': [
    /throw error instanceof\s+RangeError\s*\?\s*COMMIT_CUT_SHORT\s*:\s*error\b/,
    'throw error',
    /the caller is told the truth/,
  ],
};

slowTest.each(Object.keys(FAULTS))('the strikes catch: %s', async (name) => {
  const [pattern, replacement, failure, settings] = FAULTS[name];
  const faulty = instrumentedPackage(scratch(), (source) => source.replace(pattern, replacement));
  await expect(strike(1, { dist: faulty, location: inDirectory(), ...settings })).rejects.toThrow(
    failure,
  );
});
