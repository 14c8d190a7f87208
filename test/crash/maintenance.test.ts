/** A fault at each I/O call of `compact`, `load` and `backup`. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { FileDisk } from '../../core/disk/file-disk.js';
import { backUp, copyVerified } from '../../core/maintenance/backup.js';
import { openOn, withService } from '../../core/maintenance/new-store.js';
import { QuickStoreError } from '../../quickstore/index.js';
import { compactStore, verifyService } from '../../quickstore/tools.js';
import { dumpOf, fillWithThings, loaded, THINGS, using } from '../support/dumps.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk, type Fault } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { IS_SOAK, isSample, sampled, slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';

const FAULTS: Fault[] = ['power', 'kill', 'EIO', 'ENOSPC'];

const original = new SimulatedDisk(new Random(0));
using(original, THINGS, (store) => {
  fillWithThings(store, 200);
  store.transaction(() => (store.root.ballast = 'x'.repeat(300_000)));
  store.transaction(() => delete store.root.ballast);
});
const DUMP = dumpOf(original);

/** Calls `check` after each run, with whether the work said that it was done. */
function sweep(
  fault: Fault,
  makeDisk: () => SimulatedDisk,
  work: (disk: SimulatedDisk) => void,
  check: (disk: SimulatedDisk, isDone: boolean) => void,
) {
  // A read can fail. Any other fault at a read is the same as that fault at the next write.
  const countsReads = IS_SOAK || (fault === 'EIO' && !isSample());
  const isSkipped = (call: string) => !countsReads && ['read', 'size', 'list'].includes(call);
  for (let target = 1; ; target++) {
    const disk = makeDisk();
    let calls = 0;
    disk.inject = (call) => (!isSkipped(call) && ++calls === target ? fault : undefined);
    let isDone = false;
    try {
      work(disk);
      isDone = true;
    } catch (error) {
      if (!(error instanceof QuickStoreError)) throw error;
    }
    disk.inject = () => undefined;
    if (isDone || target % 2 === 0) disk.crash('power');
    disk.reboot();
    try {
      check(disk, isDone);
    } catch (cause) {
      throw new Error(`At I/O call ${target}: ${cause}`, { cause });
    }
    if (calls < target) return expect(calls).toBeGreaterThan(30);
  }
}

function sweepCompact(fault: Fault) {
  const sizes = new Set<number>();
  // Its own, so that what a crash keeps does not depend on which tests have run before.
  const random = new Random(1);
  sweep(
    fault,
    () => original.copy(random.fork()),
    compactStore,
    (disk, isDone) => {
      // Whoever finishes the switch may lose power too.
      let calls = 0;
      disk.inject = (call) =>
        call !== 'read' && ++calls === 4 + (disk.calls % 7) ? 'power' : undefined;
      try {
        dumpOf(disk);
      } catch {
        disk.reboot();
      }
      disk.inject = () => undefined;
      expect(dumpOf(disk) === DUMP).toBe(true);
      using(disk, THINGS, (store) => store.transaction(() => store.root.first.serial--));
      expect([...disk.files().keys()].sort()).toEqual(['doublewrite', 'log', 'volume']);
      const size = disk.files().get('volume')!.length;
      if (isDone) expect(size).toBeLessThan(original.files().get('volume')!.length);
      sizes.add(size);
    },
  );
  expect(sizes.size).toBe(2);
}

slowTest.each(sampled(FAULTS, 4))(
  'after %s in compact, the store is the old one or the new',
  sweepCompact,
);

slowTest('the sweep catches a compact that does not sync its directory', () => {
  const { syncDirectory } = SimulatedDisk.prototype;
  vi.spyOn(SimulatedDisk.prototype, 'syncDirectory').mockImplementation(function (
    this: SimulatedDisk,
  ) {
    if (!this.files().has('volume.ready')) syncDirectory.call(this);
  });
  // Only some of the renames reach the disk, so the volume and the log are not of one store.
  expect(() => sweepCompact('power')).toThrow(
    /At I\/O call .*(volume: the file is cut short|log: it ends .* before the volume does|log: the record .* is damaged)/,
  );
});

test.each(['power', 'EIO', 'ENOSPC'] as const)(
  'after %s, a draft that was said to be done is whole',
  (fault) => {
    const works = [
      (disk: SimulatedDisk) => loaded(DUMP, disk),
      (disk: SimulatedDisk) =>
        withService(openOn(original), (source) =>
          withService(openOn(disk), (copy) => copyVerified(source, copy, verifyService)),
        ),
    ];
    for (const work of works) {
      let whole = 0;
      sweep(
        fault,
        () => new SimulatedDisk(new Random(whole)),
        work,
        (disk, isDone) => {
          if (isDone) expect(++whole && dumpOf(disk) === DUMP).toBe(true);
        },
      );
      expect(whole).toBeGreaterThan(0);
    }
  },
);

test.each(['fdatasyncSync', 'fsyncSync', 'renameSync'] as const)(
  'on a real disk, a failing %s leaves no draft and no half store',
  (name) => {
    const real = fs[name] as (...args: unknown[]) => void;
    for (let target = 1, calls = 1; calls >= target; target++) {
      const home = scratch();
      calls = 0;
      const spy = vi.spyOn(fs, name).mockImplementation((...args: unknown[]) => {
        if (++calls === target) throw Object.assign(new Error('planted'), { code: 'EIO' });
        real(...args);
      });
      const backup = () =>
        withService(openOn(original), (source) =>
          backUp(source, path.join(home, 'copy'), verifyService),
        );
      let failure;
      try {
        backup();
      } catch (error) {
        failure = error;
      }
      spy.mockRestore();
      const left = fs.readdirSync(home);
      expect(left, `call ${target}: ${failure}`).toEqual(
        failure && left.length === 0 ? [] : ['copy'],
      );
      if (left.length > 0)
        expect(dumpOf(new FileDisk(path.join(home, 'copy'))) === DUMP).toBe(true);
    }
  },
);
