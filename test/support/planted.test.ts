import { expect, test, vi } from 'vitest';
import { expectCaughtBySeeds } from './planted.js';

/** `failureOf` says how a seed fails, if it does. */
function search(failureOf: (seed: number, isPlanted: boolean) => string | false) {
  const engine = { isPlanted: () => false };
  const plant = () => vi.spyOn(engine, 'isPlanted').mockReturnValue(true);
  const run = async (first: number, count: number) => {
    for (let seed = first; seed < first + count; seed++) {
      const failure = failureOf(seed, engine.isPlanted());
      if (failure) throw new Error(`Seed ${seed} failed: ${failure}`);
    }
  };
  return expectCaughtBySeeds({ plant, causes: /stale/ }, run, 5);
}

test('a planted fault is caught only by its own failure, in a seed that passes without it', async () => {
  await search((seed, isPlanted) => isPlanted && (seed === 5 ? 'stale' : 'a TypeError'));
  await expect(search((_, isPlanted) => isPlanted && 'a TypeError')).rejects.toThrow(/no seed/);
  await expect(search(() => false)).rejects.toThrow(/no seed/);
  await expect(search((seed) => seed === 2 && 'stale')).rejects.toThrow('Seed 2 failed: stale');
});
