/** An archive that is down or incomplete never harms the store, and is never taken for sound. */
import { afterEach, expect, test, vi } from 'vitest';
import { Catalog } from '../../core/archive/reading/catalog.js';
import { verifyArchive } from '../../core/archive/reading/survey.js';
import { BaseCopy } from '../../core/archive/writing/base-copy.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { expectCode } from '../support/stores.js';
import { archivedStore } from './harness/archived-store.js';
import { DAY_MS } from './harness/simulated-archive.js';

afterEach(() => vi.restoreAllMocks());

test('the log stays bounded however often the store is opened while its archive is down', () => {
  const checkpointBytes = 100_000;
  const { archive, open, names, random, valueAt } = archivedStore({ checkpointBytes });
  const visit = () => {
    const store = open();
    for (let i = 0; i < 20; i++)
      store.transaction(() => (store.root.n = random.bytes(3000).toString('hex')));
    const [{ logCapacityBytes }, value] = [store.stats(), store.root.n];
    store.close();
    return { logCapacityBytes, value };
  };
  visit();
  for (const [outage, visits] of [2, 15].entries()) {
    archive.disk.capacityBytes = archive.disk.usedBytes;
    for (let i = 0; i < visits; i++)
      expect(visit().logCapacityBytes).toBeLessThan(12 * checkpointBytes);
    archive.disk.capacityBytes = Infinity;
    const { value } = visit();
    // A short outage is made up from the log.
    expect([valueAt() === value, names('.base').length]).toEqual([true, outage + 1]);
  }
});

test('a store does not go on with a branch in which a file is cut short', () => {
  const { archive, set, names, valueAt } = archivedStore();
  set([1, 2, 3]);
  const name = names('.commits').at(-2)!;
  archive.disk.setFile(name, archive.disk.files().get(name)!.subarray(0, -1));
  set([4]);
  expect(valueAt()).toBe(4);
});

test('there is a warning if the archive has gone while the store was closed', () => {
  const { archive, set, names, valueAt } = archivedStore();
  set([1]);
  expect(archive.warnings).toEqual([]);
  for (const name of names()) archive.disk.setFile(name);
  set([2]);
  set([3]);
  expect(archive.warnings).toEqual([expect.stringMatching(/is empty.*mounted/)]);
  expect(valueAt()).toBe(3);
});

test('a new branch is the latest after the clock has stepped back, even if its first base fails', () => {
  const { archive, disk, open, set, names, valueAt } = archivedStore();
  set([1]);
  set([2], disk, false);
  archive.time -= DAY_MS;
  vi.spyOn(BaseCopy.prototype, 'copySome').mockImplementationOnce(() => {
    throw new QuickStoreError('DISK_FULL', 'planted');
  });
  const store = open();
  store.transaction(() => (store.root.n = 3));
  store.close();
  expect([archive.warnings.length, names('.base').length, valueAt()]).toEqual([1, 2, 3]);
});

test('a branch that follows the loss of the whole archive is not taken for the one before', () => {
  const { archive, open, names, valueAt } = archivedStore();
  const store = open();
  store.transaction(() => (store.root.n = 1));
  archive.round();
  const shipped = archive.disk.copy();
  for (const name of names()) archive.disk.setFile(name);
  store.transaction(() => (store.root.n = 2));
  store.close();
  for (const [name, bytes] of archive.disk.files()) shipped.setFile(name, bytes);
  const { spans, problems } = verifyArchive(new Catalog(shipped));
  expect([spans.map(({ branch }) => branch), problems]).toEqual([[1, 2], []]);
  expect(valueAt(undefined, shipped)).toBe(2);
});

/** The second branch has the latest commit, though the first has the latest time. */
function branchedAfterStepBack() {
  const world = archivedStore();
  const { archive, disk, set } = world;
  set([1]);
  set([2], disk, false);
  archive.time -= 100 * DAY_MS;
  set([3]);
  return world;
}

test('after the clock has stepped back, a restore does not pass over a branch whose base is lost', () => {
  const { archive, names, valueAt } = branchedAfterStepBack();
  const base = names('.base')[1];
  archive.disk.flipBit(base, 200);
  expectCode('CORRUPT', () => valueAt(), base);
  archive.disk.setFile(base);
  expect(valueAt()).toBe(1);
  expect(archive.restore().warnings.join()).toMatch(/not whole/);
});

test('after the clock has stepped back, a branch is still the latest without its first base', () => {
  const { archive, set, names, valueAt } = branchedAfterStepBack();
  archive.time += 8 * DAY_MS;
  set([4]);
  expect(names('.base')).toHaveLength(3);
  archive.disk.setFile(names('.base')[1]);
  expect(valueAt()).toBe(4);
});
