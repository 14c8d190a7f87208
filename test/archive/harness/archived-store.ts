import { expect } from 'vitest';
import type { Disk } from '../../../core/disk/disk.js';
import { EmbeddedService } from '../../../core/server/embedded-service.js';
import type { ServerSettings } from '../../../core/server/settings.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import { THINGS, using } from '../../support/dumps.js';
import { storeOn } from '../../support/layers.js';
import { SimulatedArchive } from './simulated-archive.js';

/** A store and its archive on simulated disks, where nothing happens unless the test makes it. */
export function archivedStore(settings: Partial<ServerSettings> = {}) {
  const random = new Random(1);
  const archive = new SimulatedArchive(random);
  const disk = new SimulatedDisk(random.fork());
  const open = (on: Disk = disk, isArchived = true) => {
    const archiving = isArchived ? archive.archiving(on) : undefined;
    return storeOn(new EmbeddedService(on, { ...settings, archiving }), THINGS);
  };
  /** Opens the store, gives `root.n` each value in a commit and a segment of its own, and closes it. Returns their times. */
  const set = (values: unknown[], on = disk, isArchived = true) => {
    const store = open(on, isArchived);
    const times = values.map((value) => {
      store.transaction(() => (store.root.n = value));
      if (isArchived) archive.round();
      return archive.time;
    });
    store.close();
    return times;
  };
  const crash = (store: { close(): void }) => {
    disk.crash();
    expect(() => store.close()).toThrow(/simulated/);
    disk.reboot();
    archive.disk.reboot();
    archive.warnings.length = 0;
  };
  const valueAt = (time?: number, from = archive.disk) =>
    using(archive.restore(time, from).disk, THINGS, (store) => store.root.n);
  const names = (ending = '') =>
    (archive.disk.list() as string[]).filter((name) => name.endsWith(ending)).sort();
  return { archive, disk, random, open, set, crash, valueAt, names };
}
