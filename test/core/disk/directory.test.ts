import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { crc32 } from 'node:zlib';
import { afterEach, expect, test, vi } from 'vitest';
import { FileDisk } from '../../../core/disk/file-disk.js';
import { openVolume } from '../../../core/index.js';
import { Storage } from '../../../core/storage/storage.js';
import { open } from '../../../quickstore/index.js';
import { verifyLocation } from '../../../quickstore/verify/verify.js';
import { clientOn, inTransaction, serviceOn } from '../../support/layers.js';
import { expectCode, openChecked, readDirectory, scratch } from '../../support/stores.js';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

test('a store is a volume, a log, a doublewrite file and a lock, made wherever asked', () => {
  const directory = path.join(scratch(), 'deep', 'er', 'my store.qs');
  openChecked(directory).close();
  expect(fs.readdirSync(directory).sort()).toEqual(['doublewrite', 'lock', 'log', 'volume']);
});

test('opening, reading and closing a closed store changes no byte of it', () => {
  const directory = scratch();
  const store = openChecked(directory);
  store.transaction(() => (store.root.n = 1));
  store.close();
  const before = readDirectory(directory);
  for (const readOnly of [true, false]) {
    const reader = openChecked(directory, { readOnly });
    expect(reader.root.n).toBe(1);
    reader.close();
  }
  expect(readDirectory(directory)).toEqual(before);
});

test('a second opener in this process is refused, by any path, until the first closes', () => {
  const directory = scratch();
  const alias = path.join(scratch(), 'alias');
  fs.symlinkSync(directory, alias);
  const first = openChecked(directory);
  expectCode('STORE_LOCKED', () => open(directory), directory);
  expectCode('STORE_LOCKED', () => open(alias, { readOnly: true }));
  first.close();
  openChecked(alias);
});

test.runIf(process.platform === 'linux')('each of the two locks excludes by itself', () => {
  const directory = scratch();
  const store = openChecked(directory);
  const tryFlock = () => spawnSync('flock', ['-n', path.join(directory, 'lock'), 'true']).status;
  expect(tryFlock()).toBe(1);
  store.close();
  expect(tryFlock()).toBe(0);

  const held = fs.openSync(path.join(directory, 'lock'), 'r');
  spawnSync('flock', ['-n', '3'], { stdio: ['ignore', 'ignore', 'ignore', held] });
  expectCode('STORE_LOCKED', () => open(directory));
  fs.closeSync(held);

  vi.stubEnv('PATH', scratch());
  openChecked(directory);
  expectCode('STORE_LOCKED', () => open(directory));
});

test.each(['notes.txt', 'log', 'volume'])('a directory with a foreign %s is left alone', (name) => {
  const directory = scratch();
  fs.writeFileSync(path.join(directory, name), 'somebody else wrote this, and wants it back');
  const before = readDirectory(directory);
  expectCode('NOT_A_STORE', () => open(directory), directory);
  expectCode('NOT_A_STORE', () => open(path.join(directory, name)));
  expect(readDirectory(directory)).toEqual(before);
});

test.each([{ create: false }, { readOnly: true }])('with %o no store is made', (options) => {
  const parent = scratch();
  expectCode('NOT_A_STORE', () => open(path.join(parent, 'missing'), options));
  expectCode('NOT_A_STORE', () => open(parent, options));
  expect(fs.readdirSync(parent)).toEqual([]);
});

test('a newer format is refused, untouched', () => {
  const directory = scratch();
  openChecked(directory).close();
  const volume = fs.readFileSync(path.join(directory, 'volume'));
  volume.writeUInt32LE(2, 16);
  volume.writeUInt32LE(crc32(volume.subarray(0, 8188)), 8188);
  fs.writeFileSync(path.join(directory, 'volume'), volume);
  const before = readDirectory(directory);
  expectCode('FORMAT_TOO_NEW', () => open(directory), /format 2.*Upgrade/);
  expect(readDirectory(directory)).toEqual(before);
});

test('real files are synced: the directories at creation, and the log before a commit returns', () => {
  const parent = scratch();
  const directory = path.join(parent, 'store');
  const synced: number[] = [];
  for (const name of ['fsyncSync', 'fdatasyncSync'] as const) {
    const real = fs[name];
    vi.spyOn(fs, name).mockImplementation((descriptor) => {
      synced.push(fs.fstatSync(descriptor).ino);
      real(descriptor);
    });
  }
  const store = openChecked(directory);
  expect(synced).toEqual(
    expect.arrayContaining([parent, directory].map((p) => fs.statSync(p).ino)),
  );
  store.transaction(() => (store.root.n = 1));
  synced.length = 0;
  store.transaction(() => (store.root.n = 2));
  expect(synced).toEqual([fs.statSync(path.join(directory, 'log')).ino]);
});

test.runIf(process.platform !== 'win32')(
  'a background sync reaches the log that was opened, whatever has its name by then',
  async () => {
    const parent = scratch();
    const [directory, moved] = [path.join(parent, 'store'), path.join(parent, 'moved')];
    const store = openChecked(directory);
    fs.renameSync(directory, moved);
    openChecked(directory).close();
    const sync = vi.spyOn(fs, 'fdatasync');
    await store.transactionAsync(() => (store.root.n = 1));
    const synced = sync.mock.calls.map(([descriptor]) => fs.fstatSync(descriptor).ino);
    expect(synced).toEqual([fs.statSync(path.join(moved, 'log')).ino]);
  },
);

test('a commit needs no new descriptor', async () => {
  const store = openChecked(scratch());
  const opening = vi.spyOn(fs, 'openSync').mockImplementation(() => {
    throw Object.assign(new Error('too many open files'), { code: 'EMFILE' });
  });
  await store.transactionAsync(() => (store.root.n = 1)).finally(() => opening.mockRestore());
  expect(store.root.n).toBe(1);
});

test('data of a later release is refused by every way in, and left as it was', () => {
  const directory = scratch();
  const client = clientOn(serviceOn(new FileDisk(directory)), 'ranges');
  inTransaction(client, () => new Storage(client).format(3));
  client.close();
  const before = readDirectory(directory);
  for (const wayIn of [open, openVolume, verifyLocation]) {
    expectCode('FORMAT_TOO_NEW', () => wayIn(directory), /later release.*Upgrade/);
  }
  expect(readDirectory(directory)).toEqual(before);
});
