import type { SchemeName } from '../../support/layers.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import {
  SimulatedDisk,
  type Call,
  type Fault,
} from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import { Driver } from '../../../quickstore/recovery/crash-test/driver.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';

const STEPS = 7;

/** The fault for a call, given how many calls past the chosen one it is. */
export type Plan = (distance: number, call: Call) => Fault | undefined;

/**
 * Runs one fixed life of a store, from creation to closing, again and again, with the plan aimed
 * at each I/O call in turn. Returns how many calls there are, and the errors that were reported.
 */
export async function sweep(
  workload: Workload<unknown, SchemeName>,
  scheme: SchemeName,
  seed: number,
  plan: Plan,
  openings = 1,
) {
  const codes = new Set<string>();
  for (let target = 1; ; target++) {
    const disk = new SimulatedDisk(new Random(target));
    const driver = new Driver(disk, workload, new Random(seed));
    try {
      disk.inject = (call) => (disk.calls < target ? undefined : plan(disk.calls - target, call));
      for (let i = 0; i < openings && disk.calls < target; i++) {
        driver.open(scheme);
        for (let step = 0; step < STEPS / openings && driver.canWork; step++) await driver.step();
        await driver.close();
      }
      if (disk.calls < target) return { calls: disk.calls, codes };

      disk.inject = () => undefined;
      if (target % 2 === 0) disk.crash('power');
      if (!driver.open(scheme)) throw new Error('the store does not open on a sound disk');
      await driver.step();
      driver.verify();
      await driver.close();
    } catch (cause) {
      throw new Error(`At I/O call ${target}: ${cause}`, { cause });
    }
    for (const code of driver.failures) codes.add(code);
  }
}
