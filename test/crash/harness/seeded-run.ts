import { Random } from '../../support/random.js';
import { SimulatedDisk, type Fault } from '../../support/simulated-disk.js';
import { byteWorkload } from './byte-workload.js';
import { collectionWorkload } from './collection-workload.js';
import { Driver } from './driver.js';
import { objectWorkload } from './object-workload.js';
import { valueWorkload } from './value-workload.js';
import { volumeWorkload } from './volume-workload.js';
import type { Workload } from './workload.js';

export const WORKLOADS = {
  objects: objectWorkload,
  bytes: byteWorkload,
  volume: volumeWorkload,
  values: valueWorkload,
  collections: collectionWorkload,
} as Record<string, Workload<unknown>>;

export const CRASHES_PER_SEED = 10;

export class Tally {
  crashes = 0;
  crashesInOpening = 0;
  failedCalls = 0;
}

/** The life of one store: it crashes ten times, and is reopened each time under a random scheme. */
export async function runSeed(seed: number, tally = new Tally()) {
  const random = new Random(seed);
  const workload = random.pick(Object.values(WORKLOADS));
  const disk = new SimulatedDisk(random.fork());
  disk.shortWriteChance = random.pick([0, 0, 0.1]);
  const driver = new Driver(disk, workload, random.fork());
  const open = () =>
    driver.open(random.pick(workload.schemes), {
      poolPages: random.pick([4, 6, 12, 100]),
      checkpointBytes: random.pick([16_000, 100_000, 1e7]),
      logBufferBytes: random.pick([1000, 16_000, 200_000]),
    });
  const failAfter = (calls: number, fault: Fault) => {
    // Reads are most of the calls, and a crash at one is the same as a crash at the next write.
    const skipsReads = fault !== 'EIO' && random.chance(0.8);
    disk.inject = (call) => {
      if ((skipsReads && call === 'read') || calls-- !== 0) return undefined;
      if (fault === 'EIO' || fault === 'ENOSPC') tally.failedCalls++;
      return fault;
    };
  };
  const anyFault = () => random.pick<Fault>(['power', 'power', 'power', 'kill', 'EIO', 'ENOSPC']);

  for (let crashes = 0; crashes < CRASHES_PER_SEED;) {
    disk.inject = () => undefined;
    if (random.chance(0.3)) failAfter(random.below(60), anyFault());
    if (open()) {
      disk.inject = () => undefined;
      driver.verify();
      failAfter(random.below(random.pick([20, 100, 250])), anyFault());
      for (let steps = random.between(4, 16); steps > 0 && driver.canWork; steps--)
        await driver.step();
      if (!disk.isDown && random.chance(0.7)) disk.crash('power');
    } else if (disk.isDown) {
      tally.crashesInOpening++;
    }
    await driver.close();
    if (!disk.isDown) continue;
    crashes++;
    tally.crashes++;
  }

  disk.inject = () => undefined;
  if (!open()) throw new Error('the store does not open on a sound disk');
  driver.verify();
  await driver.close();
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
