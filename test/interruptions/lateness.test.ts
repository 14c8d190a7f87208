/** A late answer ends an attempt of `transactionAsync`, and what that answer brings is kept for the next attempt. */
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';
import { DIST, runTrials } from './harness/run.js';

const postgres = withPostgres();
const onServer = async () => (await startServer()).url;

async function sweep(location: string, settings: object) {
  const stride = IS_SOAK ? 1 : 5;
  const outcomes = await runTrials('lateness', { location, isTiny: true, stride, ...settings });
  expect(outcomes['ran again']).toBeGreaterThan(0);
}

const STARTS = [
  { isCold: false, history: { commits: 5 } },
  { isCold: true },
  { isCold: true, isTiny: false },
];
const OTHERS = [
  { consistency: 'cb-read', recovery: 'wpl' },
  { consistency: 'cb-all', recovery: 'pd-redo' },
  { consistency: 'c2pl', recovery: 'sd-esm' },
  { consistency: 'o2pl-p', recovery: 'pd-esm' },
];

slowTest.each([...STARTS, ...OTHERS])(
  'any answer of a server may be late, and the store is right: %j',
  async (settings) => sweep(await onServer(), settings),
);

slowTest.each(STARTS)('so may any of PostgreSQL: %j', (settings) =>
  sweep(postgres.url(), settings),
);

slowTest("the sweep catches a late page that is kept with the attempt's own changes", async () => {
  const home = scratch();
  const dist = path.join(home, 'dist');
  fs.cpSync(DIST, dist, { recursive: true });
  fs.copyFileSync(path.join(PROJECT, 'package.json'), path.join(home, 'package.json'));
  fs.symlinkSync(path.join(PROJECT, 'node_modules'), path.join(home, 'node_modules'), 'junction');
  const bundle = path.join(dist, 'core/bundle.js');
  // The bundle breaks its lines anywhere.
  const check = /early\.(\\n)?has\([^)]+\)[|\\n]+late\.(\\n)?has\([^)]+\)/;
  fs.writeFileSync(bundle, fs.readFileSync(bundle, 'utf8').replace(check, 'false'));
  await expect(sweep(await onServer(), { dist, stride: 1 })).rejects.toThrow(/It failed at/);
});
