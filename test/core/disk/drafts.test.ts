/** `backup` and `load` into a directory that is there already, and as on Windows. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { copyStore } from '../../../bench/scratch.js';
import { FileDisk } from '../../../core/disk/file-disk.js';
import { moveOut } from '../../../core/maintenance/build-directory.js';
import { open } from '../../../quickstore/index.js';
import { MAIN, quickstore } from '../../support/cli.js';
import { dumpOf, using } from '../../support/dumps.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { Child } from '../../support/servers.js';
import { SimulatedDisk } from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import { slowTest } from '../../support/soak.js';
import { expectCode, openChecked, PROJECT, scratch } from '../../support/stores.js';
import { HAS_NAMESPACES, IS_LINUX, IS_ROOT, storeOfOne, UNSHARE } from './openers.js';

const FILES = ['doublewrite', 'lock', 'log', 'volume'];

async function loadUntilStarted(target: string, dump: string, flags: string[] = []) {
  const child = new Child([...flags, MAIN, 'load', target]);
  child.process.stdin!.write(dump.slice(0, -20));
  const names = () => fs.readdirSync(target, { recursive: true }) as string[];
  while (!names().some((name) => name.endsWith('volume'))) await delay(20);
  return child;
}

test.runIf(IS_LINUX)('a prepared directory keeps its owner and mode, and gets the files', () => {
  const target = scratch();
  fs.mkdirSync(path.join(target, 'lost+found'));
  if (IS_ROOT) fs.chownSync(target, 1234, 5678);
  fs.chmodSync(target, 0o2775);
  const { ino, uid, gid, mode } = fs.statSync(target);
  openChecked(storeOfOne()).backup(target);
  expect(fs.statSync(target)).toMatchObject({ ino, uid, gid, mode });
  expect(fs.readdirSync(target).sort()).toEqual([...FILES, 'lost+found'].sort());
  for (const name of FILES)
    expect(fs.statSync(path.join(target, name))).toMatchObject({ uid, gid });
  expect(openChecked(target).root.n).toBe(1);
});

if (HAS_NAMESPACES) {
  slowTest('a mount point takes a backup or a load, and one that is too small stays empty', () => {
    const script = `set -e; mount -t tmpfs tmpfs "$3"
      "$0" "$1" backup "$2" "$3" >&2; "$0" "$1" compact "$3" >&2; "$0" "$1" dump "$3"
      mount -t tmpfs tmpfs "$3"
      "$0" "$1" dump "$2" | "$0" "$1" load "$3" >&2; "$0" "$1" dump "$3"
      mount -t tmpfs -o size=400k tmpfs "$3"
      "$0" "$1" backup "$2" "$3" || ls -A "$3"`;
    const source = storeOfOne();
    const args = [...UNSHARE.slice(1), 'sh', '-c', script, process.execPath, MAIN];
    expect(spawnSync('unshare', [...args, source, scratch()], { encoding: 'utf8' })).toMatchObject({
      status: 0,
      stdout: dumpOf(new FileDisk(source)).repeat(2),
      stderr: expect.stringMatching(/^backed up.*\ncompacted.*\nloaded.*\nerror: DISK_FULL.*\n$/),
    });
  });
}

slowTest('a load that is stopped leaves no store there, and the next one clears up', async () => {
  const target = scratch();
  const dump = dumpOf(new FileDisk(storeOfOne()));
  expect(await (await loadUntilStarted(target, dump)).kill('SIGINT')).toBe('SIGINT');
  expect(fs.readdirSync(target)).toEqual([]);
  await (await loadUntilStarted(target, dump)).kill('SIGKILL');
  expectCode('NOT_A_STORE', () => open(target), /has not finished/);
  expect(spawnSync(process.execPath, [MAIN, 'load', target], { input: dump }).status).toBe(0);
  expect([fs.readdirSync(target).sort(), quickstore('dump', target).stdout]).toEqual([FILES, dump]);
});

slowTest('of two that fill one directory, the later is refused and harms nothing', async () => {
  const target = scratch();
  const dump = dumpOf(new FileDisk(storeOfOne()));
  const slow = await loadUntilStarted(target, dump);
  const store = openChecked(':memory:');
  store.transaction(() => (store.root.n = 7));
  store.backup(target);
  slow.process.stdin!.end(dump.slice(-20));
  expect([await slow.exited, slow.stderr]).toEqual([1, expect.stringMatching(/holds something/)]);
  expect([fs.readdirSync(target).sort(), openChecked(target).root.n]).toEqual([FILES, 7]);
});

function sweepMoveOut() {
  const original = new SimulatedDisk(new Random(0));
  using(original, {}, (store) => store.transaction(() => (store.root.n = 1)));
  const files = [...original.files()];
  const outcomes = new Set<string>();
  for (const fault of ['power', 'kill', 'EIO'] as const) {
    for (let seed = 0; seed < (fault === 'power' ? 80 : 8); seed++) {
      const disk = new SimulatedDisk(new Random(seed));
      for (const [name, bytes] of files) disk.setFile(path.join('d', name), bytes.subarray(0, 99));
      disk.inject = () => (disk.calls === 1 + (seed % 8) ? fault : undefined);
      let isDone = true;
      try {
        moveOut(disk, 'd');
      } catch {
        isDone = false;
      }
      if (isDone) disk.crash('power');
      const names = [...disk.files().keys()].filter((name) => path.dirname(name) === '.').sort();
      if (isDone || names.includes('volume'))
        expect(names).toEqual(['doublewrite', 'log', 'volume']);
      else if (fault === 'EIO') expect(names).toEqual([]);
      else if (names.length > 0) expect(names).toContain('volume.new');
      outcomes.add(names.includes('volume') ? 'whole' : names.length > 0 ? 'unfinished' : 'none');
    }
  }
  expect([...outcomes].sort()).toEqual(['none', 'unfinished', 'whole']);
}

test('whatever stops the files moving out of a draft, the store is whole or not there', () => {
  sweepMoveOut();
  const { syncDirectory } = SimulatedDisk.prototype;
  vi.spyOn(SimulatedDisk.prototype, 'syncDirectory').mockImplementation(function (
    this: SimulatedDisk,
  ) {
    if (!this.files().has('volume.new')) syncDirectory.call(this);
  });
  expect(sweepMoveOut, 'with syncs left out').toThrow(/volume\.new|doublewrite/);
});

test('on Windows a rename is tried again while something has the file open', () => {
  const disk = new FileDisk(storeOfOne());
  const busy = () => {
    throw Object.assign(new Error('operation not permitted'), { code: 'EPERM' });
  };
  vi.spyOn(fs, 'renameSync').mockImplementationOnce(busy).mockImplementationOnce(busy);
  const platform = Object.getOwnPropertyDescriptor(process, 'platform')!;
  onTestFinished(() => void Object.defineProperty(process, 'platform', platform));
  Object.defineProperty(process, 'platform', { value: 'win32' });
  disk.rename('log', 'moved');
  Object.defineProperty(process, 'platform', platform);
  expect(disk.list()).toContain('moved');
});

if (IS_LINUX) {
  slowTest('an interrupt closes the files of a draft before it moves it', async () => {
    const target = scratch();
    const preload = pathToFileURL(path.join(PROJECT, 'test/fixtures/no-moving-open-files.js')).href;
    const dump = dumpOf(new FileDisk(storeOfOne()));
    const child = await loadUntilStarted(target, dump, ['--import', preload]);
    // Blank input keeps the load at work.
    const feed = () =>
      child.process.stdin!.write(' '.repeat(10), (error) => error ?? setTimeout(feed, 5));
    child.process.stdin!.on('error', () => {});
    feed();
    expect([await child.kill('SIGINT'), child.stderr]).toEqual(['SIGINT', '']);
    expect(fs.readdirSync(target)).toEqual([]);
  });
}

test("the benchmarks' copy of an open store leaves its lock alone", () => {
  const [directory, copy] = [storeOfOne(), scratch()];
  openChecked(directory);
  copyStore(directory, copy);
  expect([fs.readdirSync(copy).includes('lock'), openChecked(copy).root.n]).toEqual([false, 1]);
});
