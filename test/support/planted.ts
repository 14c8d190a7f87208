import { expect, vi } from 'vitest';

export interface PlantedFault {
  /** Breaks the engine, with `vi.spyOn`. */
  plant(): unknown;
  /** The failure that it should cause. */
  causes: RegExp;
}

/** Runs `count` seeds, and rejects with "Seed N failed: …" at the first that fails. */
type RunSeeds = (first: number, count: number) => Promise<unknown>;

/**
 * Some seed must fail as the fault should make it, and pass without the fault. A broken engine also
 * fails in other ways, and those count for nothing.
 */
export async function expectCaughtBySeeds(fault: PlantedFault, run: RunSeeds, lastSeed: number) {
  const otherFailures: string[] = [];
  fault.plant();
  for (let first = 1; first <= lastSeed;) {
    const failure = await run(first, lastSeed - first + 1).then(
      () => undefined,
      (error: Error) => /^Seed (\d+) failed: (.*)/.exec(error.message) ?? Promise.reject(error),
    );
    if (!failure) break;
    const [line, seed, problem] = failure;
    if (fault.causes.test(problem)) {
      vi.restoreAllMocks();
      return void (await run(Number(seed), 1));
    }
    otherFailures.push(line.slice(0, 200));
    first = Number(seed) + 1;
  }
  expect.unreachable(`no seed failed with ${fault.causes}:\n${otherFailures.join('\n')}`);
}
