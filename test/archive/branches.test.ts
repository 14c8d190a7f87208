/** What the archive does as time passes, and as stores are copied, restored and written without it. */
import { expect, test } from 'vitest';
import { Catalog } from '../../core/archive/reading/catalog.js';
import { prune } from '../../core/archive/reading/prune.js';
import { survey, verifyArchive } from '../../core/archive/reading/survey.js';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { restoreOn } from '../../core/maintenance/restore.js';
import { compactStore, verifyService } from '../../quickstore/tools.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { THINGS, using } from '../support/dumps.js';
import { Thing } from '../support/everything.js';
import { slowTest } from '../support/soak.js';
import { expectCode } from '../support/stores.js';
import { archivedStore } from './harness/archived-store.js';
import { DAY_MS } from './harness/simulated-archive.js';

test('a crash leaves no gap, and a write with no archive or a compaction begins a new branch', () => {
  const { archive, disk, open, set, crash, names, valueAt } = archivedStore();
  const store = open();
  store.transaction(() => (store.root.n = 1));
  const crashedAt = archive.time;
  crash(store);
  open(disk, false).close();
  const [second] = set([2]);
  expect([names('.base').length, valueAt(crashedAt)]).toEqual([1, 1]);

  set([3], disk, false);
  const between = (archive.time += 10);
  const [fourth] = set([4]);
  compactStore(disk);
  set([5]);
  expect(survey(new Catalog(archive.disk)).spans.map(({ branch }) => branch)).toEqual([1, 2, 3]);
  expect([second, between, fourth - 1, fourth, undefined].map((t) => valueAt(t))).toEqual([
    2, 2, 3, 4, 5,
  ]);
  expect(archive.restore(between).warnings.join()).toMatch(/in between are not in the archive/);
  expectCode('INVALID_VALUE', () => valueAt(0), /reaches back to 2030/);
  expect(archive.warnings).toEqual([]);
});

test('a restored store begins a branch of its own, and gives out no id that its original did', () => {
  const { archive, disk, random, open, set, valueAt } = archivedStore();
  const newId = (on: SimulatedDisk) => {
    const store = open(on);
    const id = store.transaction(() => store.idOf(store.add(new Thing(archive.time % 1e6))));
    return (store.close(), id);
  };
  const [first, second] = set([1, 2]);
  const ids = [newId(disk)];
  const restored = [1, 2].map(() => {
    const copy = new SimulatedDisk(random.fork());
    restoreOn(archive.disk, copy, { time: first }, verifyService);
    ids.push(newId(copy));
    return copy;
  });
  expect(ids.map(Number)).toSatisfy(([a, b, c]) => b > a + 2 ** 32 && c > b + 2 ** 32);

  const [[ofCopy], [ofOriginal]] = [set(['copy'], restored[0]), set(['original'])];
  expect([second, ofCopy, ofOriginal].map((time) => valueAt(time))).toEqual([
    2,
    'copy',
    'original',
  ]);
  const third = new SimulatedDisk(random.fork());
  expect(restoreOn(archive.disk, third, { branch: 3 }, verifyService).branch).toBe(3);
  expect(using(third, THINGS, (store) => store.root.n)).toBe(1);
  expect(verifyArchive(new Catalog(archive.disk)).problems).toEqual([]);
});

test("two copies of a store's files never share a branch, even when they are open together", () => {
  const { archive, disk, open, set, valueAt } = archivedStore();
  set([0]);
  const twins = [disk, disk.copy()].map((on) => ({ store: open(on), round: archive.round }));
  const times = [1, 2, 3].flatMap((step) =>
    twins.map(({ store, round }, i) => {
      store.transaction(() => (store.root.n = `${store.root.n} ${'ab'[i]}${step}`));
      round();
      return archive.time;
    }),
  );
  for (const { store } of twins) store.close();
  for (const time of [...times, undefined]) expect(valueAt(time)).toMatch(/^0(( a\d)*|( b\d)*)$/);
  expect(survey(new Catalog(archive.disk)).spans).toHaveLength(2);
  expect(archive.warnings.join()).toMatch(/another store has added/);
});

test("another store's archive is refused, and left as it was", () => {
  const { archive, random, open, set, names } = archivedStore();
  set([1]);
  const before = names();
  expectCode('INVALID_OPTION', () => open(new SimulatedDisk(random)), /archive of another store/);
  expect([names(), archive.warnings]).toEqual([before, []]);
});

test('when the clock steps back, no restore includes a commit from after it first showed that time', () => {
  const { archive, disk, set, valueAt } = archivedStore();
  const start = archive.time;
  const setAt = (seconds: number, value: number) => {
    archive.time = start + 1000 * seconds;
    set([value]);
  };
  setAt(10, 1);
  setAt(30, 2);
  setAt(15, 3);
  compactStore(disk);
  setAt(18, 4);
  setAt(40, 5);
  const values = [12, 20, 29, 35, 45].map((seconds) => valueAt(start + 1000 * seconds));
  expect(values).toEqual([1, 1, 1, 4, 5]);
  expect(archive.restore(start + 20_000).warnings.join()).toMatch(/clock stepped back/);
  expect(archive.restore(start + 12_000).warnings).toEqual([]);
});

test('a restore says that the clock stepped back, even if it did so within one file', () => {
  const { archive, open } = archivedStore();
  const start = archive.time;
  const store = open();
  for (const seconds of [10, 30, 15, 40]) {
    archive.time = start + 1000 * seconds;
    store.transaction(() => (store.root.n = seconds));
  }
  store.close();
  expect(archive.restore(start + 20_000).warnings.join()).toMatch(/clock stepped back/);
  for (const time of [12_000, 35_000]) expect(archive.restore(start + time).warnings).toEqual([]);
});

test('a restore that has to choose between two stores in use side by side says so', () => {
  const { archive, random, set } = archivedStore();
  const [before] = set([1]);
  const rehearsal = new SimulatedDisk(random.fork());
  restoreOn(archive.disk, rehearsal, {}, verifyService);
  set(['rehearsed'], rehearsal);
  expect(archive.restore().warnings).toEqual([]);

  set([2]);
  expect(archive.restore().warnings.join()).toMatch(/Branch 2 was in use beside.*--branch/);
  set(['rehearsed again'], rehearsal);
  expect(archive.restore().warnings.join()).toMatch(/Branch 1 was in use beside/);
  expect(archive.restore(before).warnings).toEqual([]);
  const chosen = restoreOn(archive.disk, new MemoryDisk(), { branch: 1 }, verifyService);
  expect(chosen.warnings).toEqual([]);
});

test('prune keeps all that the period needs, and trusts no base that it has not checked', () => {
  const { archive, disk, set, names, valueAt } = archivedStore();
  const times = Array.from({ length: 12 }, (_, n) => {
    archive.time += 3 * DAY_MS;
    if (n === 4) compactStore(disk);
    return set([n])[0];
  });
  const whole = archive.disk.copy();
  const counts = [0, 2, 5, 8, 11].map((first) => {
    prune(new Catalog(archive.disk), times[first] - 5);
    const kept = [times[first] - 5, ...times.slice(first)].filter((time) => time > times[0]);
    for (const time of [kept[0], kept[1], undefined])
      expect(valueAt(time)).toBe(valueAt(time, whole));
    expect(verifyArchive(new Catalog(archive.disk))).toMatchObject({ problems: [], warnings: [] });
    return names().length;
  });
  expect(counts[0]).toBe(whole.files().size);
  expect(counts.at(-1)).toBeLessThan(4);
  set([12]);
  expect([valueAt(), archive.warnings]).toEqual([12, []]);

  const bases = [...whole.files().keys()].filter((name) => name.endsWith('.base')).sort();
  whole.flipBit(bases.at(-1)!, 300);
  prune(new Catalog(whole), Infinity);
  expect(valueAt(undefined, whole)).toBe(11);
});

test('while the archive is down the log stays bounded, and there is one warning; then a new base', () => {
  const checkpointBytes = 100_000;
  const { archive, open, names, valueAt, random } = archivedStore({ checkpointBytes });
  const store = open();
  archive.roundChance = 1;
  const write = (count: number) => {
    for (let i = 0; i < count; i++)
      store.transaction(() => (store.root.n = random.bytes(3000).toString('hex')));
  };
  const settle = () => {
    for (let i = 0; i < 20; i++) {
      archive.round();
      archive.link!.attend();
    }
    expect(store.stats()).toMatchObject({ archiveLagMs: 0, archiveLagBytes: 0 });
    expect(valueAt()).toBe(store.root.n);
  };
  for (const [outage, commits] of [10, 400].entries()) {
    archive.disk.capacityBytes = archive.disk.usedBytes;
    write(commits);
    const { logCapacityBytes, archiveLagBytes, archiveLagMs } = store.stats();
    expect(logCapacityBytes).toBeLessThan(12 * checkpointBytes);
    expect(Math.min(archiveLagBytes! / 6000, archiveLagMs!)).toBeGreaterThan(commits);
    archive.disk.capacityBytes = Infinity;
    settle();
    // A short outage is made up from the log.
    expect([archive.warnings.length, names('.base').length]).toEqual([outage + 1, outage + 1]);
  }
  for (const name of names()) archive.disk.setFile(name);
  settle();
  store.close();
  expect([archive.warnings.length, names('.tmp')]).toEqual([3, []]);
});

slowTest(
  'a day of small commits, one a second, takes no more room than their log',
  () => {
    const { archive, open, names, valueAt } = archivedStore();
    archive.tick = () => 1000;
    const store = open(new MemoryDisk());
    store.transaction(() => (store.root.n = 0));
    const before = store.stats().logBytes;
    for (let second = 0; second < 86_400; second++) {
      store.transaction(() => store.root.n++);
      archive.round();
    }
    // As a file system would count it, and without what the log holds only for the archive's sake.
    const logBytes = store.stats().logBytes - before - 32 * 86_400;
    store.close();
    const sizes = [...archive.disk.files().values()].map(
      ({ length }) => Math.ceil(length / 4096) * 4096,
    );
    const bytes = sizes.reduce((sum, size) => sum + size);
    console.log(`A day: ${logBytes} bytes of log, and ${bytes} in ${names().length} files.`);
    expect(bytes).toBeLessThan(logBytes);
    expect(valueAt()).toBe(86_400);
  },
  600_000,
);

test('a base keeps the time that the clock showed, though it counts as later', () => {
  const { archive, disk, set, names, valueAt } = archivedStore();
  const start = archive.time;
  archive.time += 9000 * DAY_MS;
  set([1]);
  archive.time = start + DAY_MS;
  set([2], disk, false);
  set([]);
  expect([valueAt(), archive.restore().time]).toEqual([2, archive.time]);

  const bases = names('.base').length;
  archive.time += 8 * DAY_MS;
  set([3]);
  expect([valueAt(), names('.base').length]).toEqual([3, bases + 1]);
});

test('a restore says that the clock stepped back, even if it did so between two branches', () => {
  const { archive, disk, set, valueAt } = archivedStore();
  const [first] = set([1]);
  archive.time += 9000 * DAY_MS;
  set([2]);
  archive.time = first + DAY_MS;
  compactStore(disk);
  const [third] = set([3]);
  expect(valueAt(third)).toBe(1);
  expect(archive.restore(third).warnings.join()).toMatch(/clock stepped back/);
  for (const time of [first, undefined]) expect(archive.restore(time).warnings).toEqual([]);
});

test('a restore warns if it cannot date the end of a branch with a lower number', () => {
  const { archive, random, set, names, valueAt } = archivedStore();
  const [before] = set([1]);
  const rehearsal = new SimulatedDisk(random.fork());
  restoreOn(archive.disk, rehearsal, {}, verifyService);
  const [rehearsed] = set(['rehearsed'], rehearsal);
  set([2]);
  const last = names('.commits').findLast((name) => name.includes('-0001-'))!;
  const [damaged, short] = [archive.disk.copy(), archive.disk.copy()];
  damaged.flipBit(last, 40);
  short.setFile(last, new Uint8Array(10));
  for (const copy of [damaged, short]) {
    expect(valueAt(undefined, copy)).toBe('rehearsed');
    expect(archive.restore(undefined, copy).warnings.join()).toMatch(`Branch 1 may have later`);
    for (const time of [before, rehearsed])
      expect(archive.restore(time, copy).warnings).toEqual([]);
    expect(restoreOn(copy, new MemoryDisk(), { branch: 2 }, verifyService).warnings).toEqual([]);
  }
});
