import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { openVolume } from '../../core/index.js';
import { open } from '../../quickstore/index.js';
import { MAIN, pipe, quickstore } from '../support/cli.js';
import { fillWithThings, THINGS } from '../support/dumps.js';
import { Thing } from '../support/everything.js';
import { startPostgres } from '../support/postgres.js';
import { Child, startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { readDirectory, scratch, type AnyRoot } from '../support/stores.js';
import { checkedVolume, commit, text } from '../support/volumes.js';

function storeOfThings(scale?: number) {
  const directory = scratch();
  const store = open<AnyRoot>(directory, THINGS);
  fillWithThings(store, scale);
  store.close();
  return directory;
}

const json = (...args: string[]) => JSON.parse(quickstore(...args, '--json').stdout);
const bytesIn = (directory: string) =>
  fs
    .readdirSync(directory)
    .reduce((sum, name) => sum + fs.statSync(path.join(directory, name)).size, 0);

slowTest(
  'a store goes from a directory to PostgreSQL, to a server and back, and none is loaded over',
  async () => {
    const places = [
      storeOfThings(1500),
      (await startPostgres()).url(),
      (await startServer()).url,
      path.join(scratch(), 'a/b'),
    ];
    const files = readDirectory(places[0]);
    const dump = path.join(scratch(), 'dump.jsonl');
    fs.writeFileSync(dump, quickstore('dump', places[0]).stdout);
    for (const [i, to] of places.slice(1).entries()) {
      expect(pipe(['dump', places[i]], ['load', to])).toMatchObject({
        status: 0,
        stdout: 'loaded 2 objects of 2 classes\n',
        stderr: '',
      });
      expect(quickstore('load', to, dump)).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/^error: .*holds something.*\n$/),
      });
    }
    const copy = path.join(scratch(), 'copy');
    expect(json('backup', places[1], copy).bytes).toBe(bytesIn(copy));
    for (const place of [places[3], copy])
      expect(quickstore('dump', place).stdout === fs.readFileSync(dump, 'utf8')).toBe(true);
    expect(json('info', places[1])).toMatchObject({
      log: null,
      classes: [{ count: 1 }, { count: 1 }],
    });
    expect(quickstore('log', places[2]).stdout).toMatch(
      / commit +transaction=4096 .*allocated=[1-9]/,
    );
    expect([quickstore('compact', places[2]).status, readDirectory(places[0])]).toEqual([2, files]);
  },
);

test('a command never makes a store that it was to read', () => {
  const home = scratch();
  for (const command of ['info', 'show', 'log', 'dump', 'compact', 'gc', 'backup']) {
    const rest = command === 'backup' ? [path.join(home, 'copy')] : [];
    const { status, stdout, stderr } = quickstore(command, path.join(home, 'absent'), ...rest);
    expect([status, stdout, stderr]).toEqual([
      1,
      '',
      expect.stringMatching(/^error: NOT_A_STORE: .*\n$/),
    ]);
  }
  expect(fs.readdirSync(home)).toEqual([]);
});

slowTest(
  'a load that fails or is interrupted leaves nothing, and one that is killed is cleared up',
  async () => {
    const home = scratch();
    const target = path.join(home, 'new.qs');
    const { stdout: dump } = quickstore('dump', storeOfThings());
    for (const signal of [undefined, 'SIGINT', 'SIGKILL'] as const) {
      const child = new Child([MAIN, 'load', target]);
      child.process.stdin!.write(dump.slice(0, -20));
      while (
        !fs.readdirSync(home, { recursive: true }).some((name) => /volume$/.test(name as string))
      )
        await delay(20);
      if (!signal) child.process.stdin!.end();
      expect(await (signal ? child.kill(signal) : child.exited)).toBe(signal ?? 1);
      expect(fs.readdirSync(home)).toEqual(
        signal === 'SIGKILL' ? [expect.stringContaining('.partial-')] : [],
      );
    }
    expect(spawnSync(process.execPath, [MAIN, 'load', target], { input: dump }).status).toBe(0);
    expect(fs.readdirSync(home)).toEqual(['new.qs']);
  },
);

test('| head ends quietly', () => {
  const script = `"$0" "$1" dump "$2" | head -c 14; exit \${PIPESTATUS[0]}`;
  const result = spawnSync('bash', ['-c', script, process.execPath, MAIN, storeOfThings(9000)], {
    encoding: 'utf8',
  });
  expect(result).toMatchObject({ status: 0, stdout: '{"quickstore":', stderr: '' });
});

slowTest(
  'after gc takes nine tenths, compact leaves little more than a fresh store, with every id',
  () => {
    const [directory, fresh] = [scratch(), scratch()];
    const fill = (place: string, step: number) => {
      const store = open<AnyRoot>(place, THINGS);
      const things = Array.from({ length: 8000 / step }, (_, i) =>
        Object.assign(new Thing(i * step), { name: `${i * step}`.repeat(40) }),
      );
      store.transaction(() => (store.root.things = things));
      store.transaction(
        () => (store.root.things = things.filter(({ serial }) => serial % 10 === 0)),
      );
      const ids = store.root.things.map((thing: Thing) => store.idOf(thing));
      store.close();
      return ids as string[];
    };
    const ids = fill(directory, 1);
    fill(fresh, 10);
    fs.chmodSync(path.join(directory, 'volume'), 0o600);
    expect(json('gc', directory)).toEqual({ deleted: 7200 });
    const { bytesBefore, bytesAfter } = json('compact', directory);
    expect(bytesAfter).toBe(bytesIn(directory));
    expect(bytesAfter).toBeLessThan(Math.min(bytesBefore / 3, 1.5 * bytesIn(fresh)));
    expect(fs.statSync(path.join(directory, 'volume')).mode & 0o777).toBe(0o600);
    const store = open(directory, THINGS);
    expect(ids.map((id) => store.get(Thing, id)!.serial)).toEqual(ids.map((_, i) => 10 * i));
    expect(quickstore('compact', directory).stderr).toContain('STORE_LOCKED');
    store.close();
  },
);

slowTest('a compact that is interrupted leaves the store whole', async () => {
  const directory = storeOfThings(9000);
  const { stdout: dump } = quickstore('dump', directory);
  const files = fs.readdirSync(directory).sort();
  const child = new Child([MAIN, 'compact', directory]);
  const volumes = () => fs.readdirSync(directory).filter((name) => name.includes('volume'));
  while (volumes().length < 2) await delay(1);
  expect(await child.kill('SIGINT')).toBe('SIGINT');
  expect(quickstore('dump', directory).stdout).toBe(dump);
  expect(quickstore('compact', directory).status).toBe(0);
  expect(fs.readdirSync(directory).sort()).toEqual(files);
});

test('a volume is described, backed up and compacted, and its ids stay', () => {
  const directory = scratch();
  const volume = openVolume(directory);
  const [file, gap, oid, tail] = commit(volume, (tx) => {
    const file = tx.createFile();
    tx.createIndex({ kind: 'hash', key: 'string' });
    return [file, ...[1e5, 1e4, 3e6].map((size) => tx.createObject(file, Buffer.alloc(size, 'x')))];
  });
  commit(volume, (tx) => [gap, tail].forEach((each) => tx.destroyObject(each)));
  volume.close();
  expect(json('info', directory)).toMatchObject({
    kind: 'volume',
    files: [{ id: file, objects: 1, bytes: 1e4 }],
    indexes: [{ kind: 'hash', key: 'string' }],
  });
  expect(quickstore('dump', directory).stderr).toMatch(/NOT_A_STORE.*volume/);
  expect(json('compact', directory).bytesAfter).toBeLessThan(1e6);
  const copy = path.join(scratch(), 'copy');
  quickstore('backup', directory, copy);
  for (const place of [directory, copy])
    expect(commit(checkedVolume(place), (tx) => text(tx.read(oid)))).toBe('x'.repeat(1e4));
});
