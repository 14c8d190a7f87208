/** The archive as users meet it: real threads, processes, files and commands. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { formatTime, parseTime } from '../../core/base/times.js';
import { openVolume } from '../../dist/core/index.js';
import { openStore, QuickStoreError } from '../../dist/quickstore/index.js';
import { MAIN, quickstore } from '../support/cli.js';
import { Child, startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { scratch, type AnyRoot } from '../support/stores.js';

function places() {
  const home = scratch();
  const [store, archive] = ['app.qs', 'archive'].map((name) => path.join(home, name));
  let restores = 0;
  const restore = (...flags: string[]) => {
    const directory = path.join(home, `restored-${restores++}`);
    const { status, stdout, stderr } = quickstore('restore', archive, directory, ...flags);
    expect(status, stderr).toBe(0);
    using restored = openStore<AnyRoot>(directory);
    return { n: restored.root.n, stdout, stderr, directory };
  };
  const start = (script: string) =>
    new Child([
      '--input-type=module',
      '-e',
      `import { openStore } from './dist/quickstore/index.js';
      const store = openStore(${JSON.stringify(store)}, { archive: ${JSON.stringify(archive)} });
      const set = (n) => store.transaction(() => (store.root.n = n));
      ${script}`,
    ]);
  return { home, store, archive, restore, start };
}

function codeOf(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (error instanceof QuickStoreError) return `${error.code}: ${error.message}`;
  }
}

test('a store comes back as it was before a mistake, and a damaged page is mended', async () => {
  const { store: directory, archive, restore } = places();
  const store = openStore<AnyRoot>(directory, { archive });
  store.transaction(() => (store.root.n = 'right'));
  const moment = new Date();
  await delay(5);
  store.transaction(() => (store.root.n = 'wrong'));
  store.close();
  const { n, stdout } = restore('--to', moment.toISOString());
  expect(n).toBe('right');
  expect(stdout).toMatch(/to commit \d+ of branch 1, made at [\d-]+T[\d:.]+[+-]\d\d:\d\d/);

  const volume = fs.openSync(path.join(directory, 'volume'), 'r+');
  fs.writeSync(volume, 'damage', 3 * 8192 + 40);
  fs.closeSync(volume);
  expect(quickstore('repair', directory, '--from', archive).stdout).toBe('repaired 1 page: 3\n');
  using mended = openStore<AnyRoot>(directory);
  expect(mended.root.n).toBe('wrong');
});

slowTest('list, verify and prune; times with no zone; and refusals that leave nothing', () => {
  const { home, store: directory, archive } = places();
  const store = openStore<AnyRoot>(directory, { archive });
  store.transaction(() => (store.root.n = 1));
  store.close();
  expect(quickstore('archive', 'list', archive).stdout).toMatch(
    /^branch 1: \S+ to \S+; 1 base, 2 commits/,
  );
  expect(quickstore('archive', 'verify', archive).stdout).toBe('ok: 0 problems, 0 warnings\n');
  expect(quickstore('archive', 'prune', archive, '--keep-days', '0').stdout).toMatch(
    /^removed 0 files/,
  );

  const inIndia = (time: number) => {
    const local = new Date(time + 330 * 60_000).toISOString().slice(0, -1);
    const args = [MAIN, 'restore', archive, path.join(scratch(), 'new'), '--to', local];
    const env = { ...process.env, TZ: 'Asia/Kolkata' };
    return { local, ...spawnSync(process.execPath, args, { env, encoding: 'utf8' }) };
  };
  const now = inIndia(Date.now());
  expect(now.stdout).toContain(`at or before ${now.local}+05:30`);
  expect(inIndia(Date.now() - 3_600_000).stderr).toMatch(
    /INVALID_VALUE.*reaches back to \S+\+05:30/,
  );

  const target = path.join(home, 'new');
  const segment = fs.readdirSync(archive).findLast((name) => name.endsWith('.commits'))!;
  const refusals: [string[], number, RegExp][] = [
    [['restore', archive, directory], 1, /holds something already/],
    [['restore', archive, target, '--to', 'yesterday'], 2, /is not a time/],
    [['restore', archive, target, '--branch', '9'], 1, /no branch 9/],
    [['restore', archive, 'postgres://127.0.0.1:1/db'], 2, /pg_basebackup/],
    [['restore', directory, target], 1, /no archive at/],
    [['repair', 'postgres://127.0.0.1:1/db', '--from', archive], 2, /pg_basebackup/],
    [['archive', 'prune', archive], 2, /--keep-days/],
    [['archive', 'prune', archive, '--keep-days', '-1'], 2, /must be a number/],
    [['serve', directory, '--archive', path.join(directory, 'in')], 2, /inside the store/],
  ];
  for (const [args, status, message] of refusals)
    expect(quickstore(...args)).toMatchObject({ status, stderr: expect.stringMatching(message) });

  fs.appendFileSync(path.join(archive, segment), 'x');
  expect(quickstore('archive', 'verify', archive)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(segment),
  });
  expect(quickstore('restore', archive, target).stderr).toContain(segment);
  expect(fs.readdirSync(home).sort()).toEqual(['app.qs', 'archive']);
});

test('times are read strictly, and written with their zone', () => {
  const time = Date.UTC(2031, 3, 30, 12, 5);
  for (const text of [
    '2031-04-30T12:05Z',
    '2031-04-30 14:05:00+02',
    '2031-04-30t08:35:00.0004-0330',
  ])
    expect(parseTime(text), text).toBe(time);
  expect(parseTime(formatTime(time + 7))).toBe(time + 7);
  expect(parseTime('2031-04-30')).toBe(new Date(2031, 3, 30).getTime());
  for (const text of [
    '',
    '12:05',
    '2031-02-30',
    '2031-04-30T25:00',
    '30/04/2031',
    '2031-04-30T12:05+99',
  ])
    expect(() => parseTime(text), text).toThrow(/is not a time/);
});

test('an archive is refused where there can be none, and a lost store is not begun afresh', () => {
  const { store, archive } = places();
  const opening = (location: string, at = archive) =>
    codeOf(() => openStore(location, { archive: at }));
  expect(opening('postgres://127.0.0.1:1/db')).toMatch(/^INVALID_OPTION.*pg_basebackup/);
  expect(opening('qs://127.0.0.1:1/app')).toMatch(/^INVALID_OPTION.*serve --archive/);
  expect(opening(':memory:')).toMatch(/^INVALID_OPTION/);
  expect(codeOf(() => openVolume(':temp:', { archive }))).toMatch(/^INVALID_OPTION/);
  for (const at of ['', 's3://bucket', store, path.join(store, 'archive')])
    expect(opening(store, at)).toMatch(/^INVALID_OPTION/);
  expect([store, archive].map(fs.existsSync)).toEqual([false, false]);

  openStore(store, { archive }).close();
  fs.rmSync(store, { recursive: true });
  expect(opening(store)).toMatch(/^INVALID_OPTION.*quickstore restore/);
  expect(fs.existsSync(store)).toBe(false);
  openStore(store).close();
  expect(opening(store)).toMatch(/^INVALID_OPTION.*another store/);
  openStore(store).close();
});

slowTest(
  'commits are archived by a process that is blocked, that exits, or that was killed',
  async () => {
    const { archive, restore, start } = places();
    const blocked = start(`set(1); console.log(); for (;;);`);
    await blocked.line();
    await vi.waitFor(() => expect(restore().n).toBe(1), { timeout: 60_000 });
    await blocked.kill();
    for (const [n, ending] of [
      [2, ''],
      [3, 'process.exit()'],
    ] as const) {
      const child = start(`set(${n}); ${ending}`);
      expect([await child.exited, child.stderr, restore().n]).toEqual([0, '', n]);
    }
    await start(`set(4); process.kill(process.pid, 'SIGKILL')`).exited;
    await start('').exited;
    expect(restore().n).toBe(4);
    expect(fs.readdirSync(archive).filter((name) => name.endsWith('.base'))).toHaveLength(1);
  },
);

slowTest(
  'an archive that cannot be written gives one warning and a lag, and is then made up',
  async () => {
    const { archive, restore, start } = places();
    fs.writeFileSync(archive, 'a file in its place');
    const child = start(`const { setTimeout: delay } = await import('node:timers/promises');
    for (let n = 0; n < 20; n++) await delay(100, set(n));
    console.log(JSON.stringify(store.stats()));
    while (store.stats().archiveLagMs > 0) await delay(50);
    console.log();
    await delay(60_000);`);
    expect((await child.json()).archiveLagBytes).toBeGreaterThan(0);
    fs.rmSync(archive);
    await child.line();
    await child.kill();
    expect(child.stderr.match(/QUICKSTORE_ARCHIVE/g)).toHaveLength(1);
    expect(restore().n).toBe(19);
  },
);

slowTest('a volume is restored with the pages that skipped its log', () => {
  const { home, store, archive } = places();
  const volume = openVolume(store, { archive });
  const bytes = Buffer.alloc(3_000_000, 'unlogged');
  const tx = volume.begin();
  const file = tx.createFile();
  tx.setLogLevel(file, 'space');
  const id = tx.createObject(file, bytes);
  tx.commit();
  const { volumePages } = volume.stats();
  volume.close();
  expect(quickstore('restore', archive, path.join(home, 'new')).stderr).toBe('');
  const restored = openVolume(path.join(home, 'new'));
  onTestFinished(() => restored.close());
  expect(restored.stats().volumePages).toBe(volumePages);
  expect(bytes.equals(restored.begin().read(id))).toBe(true);
});

slowTest('a server archives each of its stores, shows the lag, and logs trouble', async () => {
  const { home, store, archive, restore } = places();
  const server = await startServer({ directories: [store], flags: ['--archive', archive] });
  using client = openStore<AnyRoot>(server.url);
  for (let n = 0; n <= 50; n++) await client.transactionAsync(() => (client.root.n = n));
  await vi.waitFor(() => expect(client.stats().archiveLagMs).toBe(0), { timeout: 30_000 });
  expect(server.stats()).toMatchObject({ archiveLagMs: 0, archiveLagBytes: 0 });
  expect(restore().n).toBe(50);

  fs.rmSync(archive, { recursive: true });
  client.transaction(() => (client.root.n = 51));
  await vi.waitFor(() => expect(server.child.stderr).toContain('archive'), { timeout: 30_000 });
  expect(await server.child.kill('SIGTERM')).toBe(0);
  expect(JSON.parse(server.child.stderr)).toMatchObject({ level: 40, store: 'app.qs' });
  expect(restore().n).toBe(51);

  const both = path.join(home, 'both');
  const directories = [store, path.join(home, 'other.qs')];
  const second = await startServer({ directories, flags: ['--archive', both] });
  await second.child.kill('SIGTERM');
  for (const name of ['app.qs', 'other.qs'])
    expect(quickstore('archive', 'verify', path.join(both, name)).status).toBe(0);
});

slowTest(
  'bases are taken beside a writer, and restores are made meanwhile, through merges',
  async () => {
    const { archive, restore, start } = places();
    const writer = start(`const { randomBytes } = await import('node:crypto');
    const { readdirSync } = await import('node:fs');
    const hasBases = () => readdirSync(${JSON.stringify(archive)}).filter((name) => name.endsWith('.base')).length >= 3;
    for (let n = 1; ; n++) {
      // Large commits bring bases on. Small ones then leave the time between two bases that a merge needs.
      const bytes = n > 40 && hasBases() ? 50 : 50_000;
      store.transaction(() => {
        (store.root.rows ??= [])[(n - 1) % 40] = randomBytes(bytes).toString('hex') + ' ' + n;
        store.root.n = n;
      });
      if (n === 1) console.log();
      await new Promise((resolve) => setTimeout(resolve, 10));
    }`);
    await writer.line();
    const has = (ending: string) =>
      fs.readdirSync(archive).filter((name) => name.endsWith(ending)).length;
    for (let isDone = false; !isDone; await delay(500)) {
      isDone = has('.base') >= 3 && has('-1.commits') > 0;
      const { n = 0, directory } = restore();
      using restored = openStore<AnyRoot>(directory);
      const numbers = [...(restored.root.rows ?? [])].map((row: string) =>
        Number(row.split(' ')[1]),
      );
      const expected = Array.from({ length: Math.min(n, 40) }, (_, i) => n - i);
      expect(numbers.sort((a, b) => b - a)).toEqual(expected);
    }
  },
  300_000,
);

test('--branch tells apart two branches that have one number', () => {
  const { home, store, archive, restore } = places();
  const set = (n: string, directory: string, to: string) => {
    using opened = openStore<AnyRoot>(directory, { archive: to });
    opened.transaction(() => (opened.root.n = n));
  };
  set('first', store, archive);
  const copies = [restore().directory, restore().directory];
  // Neither sees the other's files, as when both begin at once.
  const apart = path.join(home, 'apart');
  fs.cpSync(archive, apart, { recursive: true });
  set('a', copies[0], archive);
  set('b', copies[1], apart);
  fs.cpSync(apart, archive, { recursive: true, force: false });

  const refusal = quickstore('restore', archive, path.join(home, 'new'), '--branch', '2');
  expect(refusal).toMatchObject({ status: 1, stderr: expect.stringMatching(/2-\w{4} or 2-\w{4}/) });
  const [first, ...twins] = quickstore('archive', 'list', archive).stdout.match(
    /(?<=branch )[^:]+/g,
  )!;
  expect(first).toBe('1');
  expect(twins.map((name) => restore('--branch', name).n).sort()).toEqual(['a', 'b']);
}, 60_000);
