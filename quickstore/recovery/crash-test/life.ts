import type { ServerSettings } from '../../../core/server/settings.js';
import { Driver } from './driver.js';
import type { Random } from './random.js';
import { SimulatedDisk, type Fault } from './simulated-disk.js';
import type { Workload } from './workload.js';

export const CRASHES_PER_SEED = 10;

export class Tally {
  crashes = 0;
  crashesInOpening = 0;
  failedCalls = 0;
}

/** The life of one store: it crashes ten times, and is reopened each time under a random scheme. */
export async function live<Model, Scheme>(
  workload: Workload<Model, Scheme>,
  random: Random,
  tally = new Tally(),
  settingsFor?: (disk: SimulatedDisk, isLast: boolean) => Partial<ServerSettings>,
): Promise<void> {
  const disk = new SimulatedDisk(random.fork());
  disk.shortWriteChance = random.pick([0, 0, 0.1]);
  const driver = new Driver(disk, workload, random.fork());
  const open = (isLast = false): boolean =>
    driver.open(random.pick(workload.schemes), {
      poolPages: random.pick([4, 6, 12, 100]),
      checkpointBytes: random.pick([16_000, 100_000, 1e7]),
      logBufferBytes: random.pick([1000, 16_000, 200_000]),
      ...settingsFor?.(disk, isLast),
    });
  const failAfter = (calls: number, fault: Fault): void => {
    // Reads are most of the calls, and a crash at one is the same as a crash at the next write.
    const skipsReads = fault !== 'EIO' && random.chance(0.8);
    disk.inject = (call) => {
      if ((skipsReads && call === 'read') || calls-- !== 0) return undefined;
      if (fault === 'EIO' || fault === 'ENOSPC') tally.failedCalls++;
      return fault;
    };
  };
  const anyFault = (): Fault =>
    random.pick<Fault>(['power', 'power', 'power', 'kill', 'EIO', 'ENOSPC']);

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
  if (!open(true)) throw new Error('the store does not open on a sound disk');
  driver.verify();
  await driver.close();
}
