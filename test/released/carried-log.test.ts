/** The release restarts a store whose unfinished transactions today's code has carried forward. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { runOverlapping } from '../crash/harness/overlapping.js';
import { RELEASED } from './release.js';

const SEEDS = 20;

test('the release recovers a log with records that were carried forward', async () => {
  const module = pathToFileURL(path.join(RELEASED, 'build/core/server/open-server.js'));
  const { openServer } = await import(module.href);
  const carried = runOverlapping(1000, SEEDS, openServer);
  expect(carried.running).toBeGreaterThan(SEEDS);
  expect(carried.prepared).toBeGreaterThan(SEEDS);
});
