import { scratchInMemory } from '../../../core/disk/scratch-file.js';
import { EnginePort, runCall } from '../../../core/net/server/engine-port.js';
import { Host } from '../../../core/net/server/host.js';
import { ServedStore } from '../../../core/net/server/served-store.js';
import { DEFAULT_SETTINGS } from '../../../core/server/settings.js';
import { Engine } from '../../../core/server/shared/engine.js';
import { SMALL_SERVER } from '../../../quickstore/recovery/crash-test/driver.js';
import type { SimulatedDisk } from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import { Party, type World } from './world.js';

export const LEASE_MS = 1000;

/** One life of the real server, less its sockets and threads. */
export class SimulatedServer extends Party {
  readonly host: Host;
  readonly store: ServedStore;
  /** While it is frozen, no sync of the log ends. */
  readonly syncer = new Party();

  constructor(world: World, disk: SimulatedDisk, onBug: (problem: unknown) => void) {
    super();
    const { random } = world;
    const settings = { ...DEFAULT_SETTINGS, ...SMALL_SERVER, poolPages: random.pick([4, 6, 50]) };
    const engine = new Engine(disk, settings, scratchInMemory);
    const [calls, outcomes] = [world.queue(this), world.queue(this)];
    const syncs = world.queue(this.syncer);
    const port: EnginePort = new EnginePort((posted) => {
      const call = structuredClone(posted);
      calls.events.push(() =>
        runCall(engine, call, (outcome) => outcomes.events.push(() => port.take(outcome))),
      );
    });
    disk.onBackgroundSync = () => syncs.events.push(() => disk.finishBackgroundSyncs());

    const unexpected = (facts: object, message: string) =>
      /protocol|unexpectedly/.test(message) &&
      onBug((facts as { err?: Error }).err ?? JSON.stringify(facts));
    const log = { info() {}, warn: unexpected, error: unexpected };
    const escalationPages = random.pick([2, 3, 1000]);
    const surroundings = { clock: world.clock(this), log, leaseMs: LEASE_MS, escalationPages };
    this.store = new ServedStore('lists', port, surroundings);
    this.host = new Host([this.store], undefined, surroundings, () => {});
  }
}
