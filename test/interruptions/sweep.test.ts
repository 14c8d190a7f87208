import path from 'node:path';
import { expect, test } from 'vitest';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';
import { runTrials } from './harness/run.js';

const postgres = withPostgres();

const LOCATIONS: Record<string, () => string | Promise<string>> = {
  embedded: () => path.join(scratch(), 'swept.qs'),
  served: async () => (await startServer()).url,
  PostgreSQL: () => postgres.url(),
};

async function sweep(where: string, settings: object) {
  // Each of the 400 frames in which some function cannot be compiled would cost a new connection.
  const flags = where === 'embedded' ? [] : ['--no-lazy'];
  const outcomes = await runTrials(
    'sweep',
    { location: await LOCATIONS[where](), ...settings },
    flags,
  );
  // With real room for its commit, a transaction is never left in doubt.
  expect(Object.keys(outcomes).sort()).toEqual([
    'had room',
    'refused',
    'refused at the door',
    'went on',
  ]);
}

test('an overflow leaves the store right, at a sample of depths', () =>
  sweep('embedded', { isTiny: true, isCold: true, stride: 23 }));

const cases = Object.keys(LOCATIONS).flatMap((where) =>
  ['cold', 'warm'].flatMap((start) => ['tiny', 'default'].map((cache) => [where, start, cache])),
);

slowTest.each(cases)('and at every depth: %s, %s, with the %s caches', (where, start, cache) =>
  sweep(where, { isTiny: cache === 'tiny', isCold: start === 'cold', stride: 1 }),
);

slowTest.each(Object.keys(LOCATIONS))('so it does a volume: %s', (where) =>
  sweep(where, { kind: 'volume', isTiny: true, isCold: true, stride: 1 }),
);
