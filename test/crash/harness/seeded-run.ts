import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { live, Tally } from '../../../quickstore/recovery/crash-test/life.js';
import { storeOn, type SchemeName } from '../../support/layers.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import { byteWorkload } from './byte-workload.js';
import { collectionWorkload } from './collection-workload.js';
import { historyWorkload } from './history-workload.js';
import { migrationWorkload } from './migration-workload.js';
import { objectWorkload } from '../../../quickstore/recovery/crash-test/object-workload.js';
import { relationWorkload } from './relation-workload.js';
import { valueWorkload } from './value-workload.js';
import { volumeWorkload } from './volume-workload.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';

export const WORKLOADS = {
  objects: objectWorkload(RECOVERY_SCHEMES, storeOn),
  bytes: byteWorkload,
  volume: volumeWorkload,
  values: valueWorkload,
  collections: collectionWorkload,
  relations: relationWorkload,
  migrations: migrationWorkload,
  history: historyWorkload,
} as Record<string, Workload<unknown, SchemeName>>;

export function runSeed(seed: number, tally = new Tally()) {
  const random = new Random(seed);
  return live(random.pick(Object.values(WORKLOADS)), random, tally);
}

/** Runs seeds from `firstSeed` until there have been enough crashes. */
export async function runSeeds(firstSeed: number, crashes: number) {
  const tally = new Tally();
  for (let seed = firstSeed; tally.crashes < crashes; seed++) {
    try {
      await runSeed(seed, tally);
    } catch (cause) {
      const replay = `SEED=${seed} npx vitest run test/crash/seeded.test.ts`;
      throw new Error(`Seed ${seed} failed: ${cause}\nReplay it with: ${replay}`, { cause });
    }
  }
  return tally;
}
