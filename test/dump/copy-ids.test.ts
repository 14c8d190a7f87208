/** An id that a store gives out never names another object in a copy of it. */
import fs from 'node:fs';
import { expect, test } from 'vitest';
import { FileDisk } from '../../core/disk/file-disk.js';
import { openVolume } from '../../core/index.js';
import { openOn, withService } from '../../core/maintenance/new-store.js';
import { open } from '../../quickstore/index.js';
import { compactStore } from '../../quickstore/tools.js';
import { pipe } from '../support/cli.js';
import { dumpOf, loaded } from '../support/dumps.js';
import { classes, Part } from '../support/parts.js';
import { startPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { expectCode, openChecked, scratch } from '../support/stores.js';
import { checkedVolume, commit } from '../support/volumes.js';

const GAP = 2 ** 32;
const MOST_SKIPPED = 2 ** 33 + 2 ** 36;

function newIdIn(location: string) {
  const store = openChecked(location, { classes });
  const id = store.transaction(() => store.idOf(store.add(new Part('new'))));
  expect(store.get(Part, id)!.name).toBe('new');
  store.close();
  return Number(id);
}

function backupOf(directory: string) {
  const [store, copy] = [open(directory, { classes, readOnly: true }), scratch()];
  store.backup(copy);
  store.close();
  return copy;
}

function loadOf(directory: string) {
  return loaded(dumpOf(new FileDisk(directory)), new FileDisk(scratch())).pathOf();
}

function filesOf(directory: string) {
  const copy = scratch();
  fs.cpSync(directory, copy, { recursive: true });
  return copy;
}

function expectSkip(id: number, from: number) {
  expect(id - from).toBeGreaterThanOrEqual(GAP);
  expect(id - from).toBeLessThan(MOST_SKIPPED + 10_000);
}

test.each([
  ['backup', backupOf],
  ['load', loadOf],
])('a %s skips ids, once, and dumps the same', (_, copyOf) => {
  const original = scratch();
  const first = newIdIn(original);
  const copy = copyOf(original);
  expect(dumpOf(new FileDisk(copy))).toBe(dumpOf(new FileDisk(original)));
  expect(newIdIn(original) - first).toBeLessThan(10_000);

  // Two restores of it, and a copy of the copy.
  const twin = filesOf(copy);
  const [own, other] = [newIdIn(copy), newIdIn(twin)];
  for (const id of [own, other]) expectSkip(id, first);
  expect(own).not.toBe(other);
  expect(newIdIn(copy) - own).toBeLessThan(10_000);
  expectSkip(newIdIn(copyOf(copy)), own);
});

slowTest('compact skips nothing, and leaves a backup still to make its skip', () => {
  const original = scratch();
  const first = newIdIn(original);
  const backup = backupOf(original);
  for (const directory of [original, backup]) compactStore(new FileDisk(directory));
  expect(newIdIn(original) - first).toBeLessThan(10_000);
  const ids = [filesOf(backup), backup].map(newIdIn);
  expect([ids[0] === ids[1], Math.min(...ids) > GAP]).toEqual([false, true]);
});

test('the gap is in the files, for a release that knows nothing of the random skip', () => {
  const original = scratch();
  const first = newIdIn(original);
  const next = (directory: string) =>
    withService(openOn(new FileDisk(directory)), (service) => service.leaseStamps(0));
  const backup = backupOf(original);
  expectSkip(next(backup), first);
  expect(next(backupOf(backup))).toBe(next(backup) + GAP);
});

test("a volume's backup knows no id that the volume gave out later", () => {
  const [original, copy] = [scratch(), scratch()];
  const volume = openVolume(original);
  const file = commit(volume, (tx) => tx.createFile());
  volume.backup(copy);
  volume.close();
  const create = (each: typeof volume) =>
    commit(each, (tx) => tx.createObject(file, Buffer.from('x')));
  const [kept, restored] = [create(checkedVolume(original)), checkedVolume(copy)];
  expect(create(restored)).not.toBe(kept);
  expectCode('BAD_OID', () => commit(restored, (tx) => tx.read(kept)));
});

slowTest('skipping never takes ids past what a dump may have', () => {
  const original = scratch();
  newIdIn(original);
  const dump = dumpOf(new FileDisk(original));
  for (const lastId of [2 ** 47 - 2 ** 44 - 3 * GAP, 2 ** 47 - GAP - 1, 2 ** 47 - 10_000]) {
    const directory = scratch();
    loaded(dump.replace(/(?<="lastId":")\d+/, String(lastId)), new FileDisk(directory));
    expect(newIdIn(directory)).toBeGreaterThan(lastId);
    expect(newIdIn(loadOf(directory))).toBeLessThan(2 ** 47);
  }
});

slowTest('so does a load into a server or into PostgreSQL', async () => {
  const original = scratch();
  const first = newIdIn(original);
  const postgres = await startPostgres();
  const ids = [(await startServer()).url, postgres.url(), postgres.url()].map((location) => {
    expect(pipe(['dump', original], ['load', location]).status).toBe(0);
    return newIdIn(location);
  });
  for (const id of ids) expectSkip(id, first);
  expect(new Set(ids).size).toBe(3);
});
