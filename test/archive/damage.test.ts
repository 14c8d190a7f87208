import { brotliCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { encodeEntry } from '../../core/archive/files/entry.js';
import { FileReader } from '../../core/archive/files/file-reader.js';
import { FileWriter } from '../../core/archive/files/file-writer.js';
import { listArchive } from '../../core/archive/files/names.js';
import { Catalog } from '../../core/archive/reading/catalog.js';
import { verifyArchive } from '../../core/archive/reading/survey.js';
import { repair } from '../../core/maintenance/repair.js';
import { PAGE_BYTES, type PageId } from '../../core/page/page.js';
import type { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { verifyService } from '../../quickstore/tools.js';
import { dumpOf, fillWithThings } from '../support/dumps.js';
import { isSample, slowTest } from '../support/soak.js';
import { expectCode } from '../support/stores.js';
import { archivedStore } from './harness/archived-store.js';

const pagesOf = (disk: SimulatedDisk) => disk.files().get('volume')!.length / PAGE_BYTES;

function filled(ending: 'closed' | 'crashed' | 'crashed, and then read' = 'closed') {
  const world = archivedStore();
  const store = world.open();
  fillWithThings(store, 400);
  world.archive.round();
  store.checkpoint();
  // The archive has none of these unless the store is closed.
  store.transaction(() => (store.root.first.name = 'later'));
  store.transaction(() => (store.root.more = 'more'.repeat(5000)));
  if (ending === 'closed') store.close();
  else world.crash(store);
  const dump = dumpOf(ending === 'crashed' ? world.disk.copy() : world.disk);
  expect(dump).toContain('later');
  return { ...world, dump };
}

test.each(['closed', 'crashed', 'crashed, and then read'] as const)(
  'with any one page damaged in a store that was %s, repair gives back the same dump',
  (ending) => {
    const { disk, archive, random, dump } = filled(ending);
    const pages = [...Array(pagesOf(disk)).keys()];
    for (const page of isSample() ? [0, 1, 3] : pages) {
      const copy = disk.copy();
      copy.flipBit('volume', page * PAGE_BYTES + (page % 2 ? 2 : random.below(PAGE_BYTES)));
      expect(repair(copy, archive.disk, verifyService)).toEqual([page]);
      expect(dumpOf(copy), `page ${page}`).toBe(dump);
    }
  },
);

test('repair mends a volume of zeros or one cut short, and the archive then goes on', () => {
  const { disk, archive, dump, set, names, valueAt } = filled('crashed');
  const { length } = disk.files().get('volume')!;
  disk.setFile('volume', new Uint8Array(length / 2));
  expect(repair(disk, archive.disk, verifyService)).toHaveLength(length / PAGE_BYTES);
  expect(dumpOf(disk)).toBe(dump);
  expect(repair(disk, archive.disk, verifyService)).toEqual([]);
  set([7]);
  expect([names('.base').length, valueAt()]).toEqual([1, 7]);
});

test('after writes with no archive, a page is mended only if they provably left it alone', () => {
  const { disk, archive, set } = filled();
  const before = disk.files().get('volume')!;
  set([1], disk, false);
  const [after, dump] = [disk.files().get('volume')!, dumpOf(disk)];
  const outcomes = new Set();
  for (let page = 2; page < 12; page++) {
    const [from, to] = [page * PAGE_BYTES + 16, (page + 1) * PAGE_BYTES];
    const isChanged = after.compare(before, from, to, from, to) !== 0;
    const copy = disk.copy();
    copy.flipBit('volume', from);
    const files = copy.files();
    const mend = () => repair(copy, archive.disk, verifyService);
    if (isChanged) expectCode('CORRUPT', mend, /may be out of date/);
    else mend();
    expect(isChanged ? copy.files() : dumpOf(copy)).toSatisfy((found) =>
      isChanged ? sameFiles(found, files) : found === dump,
    );
    outcomes.add(isChanged);
  }
  expect(outcomes.size).toBe(2);
});

const sameFiles = (a: Map<string, Buffer>, b: Map<string, Buffer>) =>
  a.size === b.size && [...a].every(([name, bytes]) => b.get(name)?.equals(bytes));

test("repair changes nothing with another store's archive, or if the result does not verify", () => {
  const { disk, archive } = filled();
  disk.flipBit('volume', 3 * PAGE_BYTES + 99);
  const files = disk.files();
  const other = filled().archive.disk;
  expectCode('INVALID_OPTION', () => repair(disk, other, verifyService), /another store/);
  const failing = () => ({ ok: false, problems: [{ message: 'planted' }], warnings: [] });
  expectCode('CORRUPT', () => repair(disk, archive.disk, failing), /nothing was changed. planted/);
  expect(sameFiles(disk.files(), files)).toBe(true);
});

slowTest('a repair that is cut off at any write leaves a store that the next one mends', () => {
  const { disk, archive, dump } = filled('crashed');
  disk.flipBit('volume', 3 * PAGE_BYTES + 99);
  for (let calls = 0, isCut = true; isCut; calls++) {
    const copy = disk.copy();
    let left = calls;
    copy.inject = (call) => (call !== 'read' && left-- === 0 ? 'power' : undefined);
    try {
      repair(copy, archive.disk, verifyService);
    } catch (error) {
      if (!copy.isDown) throw error;
    }
    isCut = copy.isDown;
    copy.inject = () => undefined;
    copy.reboot();
    repair(copy, archive.disk, verifyService);
    expect(dumpOf(copy), `call ${calls}`).toBe(dump);
  }
});

test('with any one byte of the archive damaged, verify names the file, and restore is right or refuses', () => {
  const { archive, disk, set } = archivedStore();
  set([1, 2]);
  archive.time += 8 * 86_400_000;
  set([3, 4]);
  set([5], disk, false);
  set([6]);
  const dump = dumpOf(disk);
  const outcomes = { right: 0, refused: 0 };
  for (const [name, { length }] of archive.disk.files()) {
    for (let at = 0; at < length; at += isSample() ? 499 : 1) {
      archive.disk.flipBit(name, at, at % 8);
      const { problems } = verifyArchive(new Catalog(archive.disk));
      expect(
        problems.map(({ file }) => file),
        `byte ${at}`,
      ).toContain(name);
      // A restore that is right costs far more than one that refuses, and cannot have read the byte.
      if (name.includes('-0002-')) {
        expectCode('CORRUPT', () => archive.restore(), name);
        outcomes.refused++;
      } else if (at % 64 === 0) {
        expect(dumpOf(archive.restore().disk)).toBe(dump);
        outcomes.right++;
      }
      archive.disk.flipBit(name, at, at % 8);
    }
  }
  expect(Math.min(outcomes.right, outcomes.refused)).toBeGreaterThan(1);
  expect(verifyArchive(new Catalog(archive.disk))).toMatchObject({ problems: [], warnings: [] });
});

test('a damaged base gives way to the one before, and a damaged segment says how far a restore can go', () => {
  const { archive, set, names, valueAt } = archivedStore();
  set([1]);
  archive.time += 8 * 86_400_000;
  const [, third] = set([2, 3, 4]);
  expect(names('.base')).toHaveLength(2);
  archive.disk.flipBit(names('.base')[1], 200);
  expect(valueAt()).toBe(4);
  archive.disk.flipBit(names('.commits').at(-1)!, 150);
  expectCode('CORRUPT', () => valueAt(), /is damaged, in the block.*or restore to 2030-01-09/);
  expect(valueAt(third)).toBe(3);
});

test('a partial copy restores to the last point that it has whole, and says so', () => {
  const { archive, set, names, valueAt } = archivedStore();
  set([1, 2, 3, 4]);
  const third = names('.commits').at(-2)!;
  const bytes = archive.disk.files().get(third)!;
  for (const length of [undefined, 0, 100, bytes.length - 1]) {
    const copy = archive.disk.copy();
    copy.setFile(third, length === undefined ? undefined : bytes.subarray(0, length));
    copy.setFile(`.${third}.Xa3f9k`, bytes);
    expect(valueAt(undefined, copy)).toBe(2);
    expect(archive.restore(undefined, copy).warnings.join()).toMatch(
      /last point that it has whole/,
    );
    expect(verifyArchive(new Catalog(copy)).problems.at(-1)!.message).toMatch(/follows a gap/);
  }
  expect(archive.restore().warnings).toEqual([]);
  archive.disk.setFile(names('.base')[0]);
  expectCode('CORRUPT', () => valueAt(), /no whole base/);
});

test('an entry of a kind that this release does not know is refused', () => {
  const { archive, set } = archivedStore();
  set([1]);
  const unknown = encodeEntry({ kind: 'freed', run: [3 as PageId, 1] });
  unknown[0] = 7;
  const last = listArchive(archive.disk)!.files.at(-1)!;
  const writer = new FileWriter(archive.disk, 'later', () => {});
  const header = FileReader.use(archive.disk, last.name, (reader) => {
    for (const block of reader.blocks()) writer.addBlock(block);
    return reader.header;
  });
  writer.addBlock({ compressed: brotliCompressSync(unknown), fullBytes: unknown.length });
  writer.finish(last, header.storeId, header);
  expectCode('FORMAT_TOO_NEW', () => archive.restore(), /Upgrade quickstore/);
});
