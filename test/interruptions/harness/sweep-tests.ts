/** The sweeps of one kind of location. Each kind has a file of its own, so that they run side by side. */
import { expect } from 'vitest';
import { slowTest } from '../../support/soak.js';
import { runTrials } from './run.js';

export async function sweep(location: string, settings: object): Promise<void> {
  // Each of the 400 frames in which some function cannot be compiled would cost a new connection.
  const flags = location.includes('://') ? ['--no-lazy'] : [];
  const outcomes = await runTrials('sweep', { location, ...settings }, flags);
  // With real room for its commit, a transaction is never left in doubt.
  expect(Object.keys(outcomes).sort()).toEqual([
    'had room',
    'refused',
    'refused at the door',
    'went on',
  ]);
}

export function sweepEveryDepth(newLocation: () => string | Promise<string>): void {
  const cases = ['cold', 'warm'].flatMap((start) =>
    ['tiny', 'default'].map((cache) => [start, cache]),
  );
  slowTest.each(cases)(
    'an overflow at any depth leaves the store right: %s, with the %s caches',
    async (start, cache) =>
      sweep(await newLocation(), { isTiny: cache === 'tiny', isCold: start === 'cold', stride: 1 }),
  );
  slowTest('so it does a volume', async () =>
    sweep(await newLocation(), { kind: 'volume', isTiny: true, isCold: true, stride: 1 }),
  );
}
