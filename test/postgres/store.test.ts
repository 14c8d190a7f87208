import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { define, open, t } from '../../dist/quickstore/index.js';
import { quickstore } from '../support/cli.js';
import { PASSWORD, withPostgres } from '../support/postgres.js';
import { startClient } from '../support/servers.js';
import { Cell, codeOf, connect, Log, withCells } from '../support/shared.js';
import { slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';

const postgres = withPostgres();
const ONCE = { retries: 0 };

const OF_STORE = '(select id from quickstore_stores where name = $1)';
const rowsOf = async (table: string, name: string) =>
  Number(
    (await postgres.query(`select count(*) from ${table} where store = ${OF_STORE}`, [name]))[0]
      .count,
  );
const retain = (name: string, time: string) =>
  postgres.query('update quickstore_stores set retention = $2 where name = $1', [name, time]);

function volumeAt(url: string, options = {}) {
  const volume = openVolume(url, options);
  onTestFinished(() => volume.close());
  return volume;
}

test('one database holds many stores, whatever their names', async () => {
  const names = ["'; drop table quickstore_pages; --", 'a b&c=$1"\\', 'Ünï 🎉', 'A', 'a'];
  for (const name of names) {
    const store = connect(postgres.url(name));
    store.transaction(() => (store.root.name = name));
    store.close();
  }
  expect(names.map((name) => connect(postgres.url(name), { create: false }).root.name)).toEqual(
    names,
  );
  const found = await postgres.query('select from quickstore_stores where name = any ($1)', [
    names,
  ]);
  expect(found).toHaveLength(5);
  for (const options of [{ create: false }, { readOnly: true }]) {
    expect(codeOf(() => connect(postgres.url('absent'), options))).toBe('NOT_A_STORE');
  }
  expect(await postgres.query("select from quickstore_stores where name = 'absent'")).toEqual([]);
});

test('a warm read is one round trip, a warm write two, and only changed pages are fetched again', () => {
  const url = postgres.url();
  const [store, other] = [withCells(url), connect(url)];
  const cost = (action: () => unknown) => {
    const before = store.stats();
    action();
    const after = store.stats();
    return [(after.messages - before.messages) / 2, after.pagesFetched - before.pagesFetched];
  };
  const sum = () => store.read(() => store.root.a.n + store.root.b.n + store.root.c.n);
  sum();
  expect(cost(sum)).toEqual([1, 0]);
  expect(cost(() => store.transaction(() => store.root.a.n++))).toEqual([2, 0]);
  expect(cost(sum)).toEqual([1, 0]);
  other.transaction(() => (other.root.b.n += 10));
  expect([cost(sum), sum()]).toEqual([[2, 1], 11]);
});

test('a reader keeps its snapshot and holds no writer up, and conflicts are per page', async () => {
  const url = postgres.url();
  const [store, other] = [withCells(url), connect(url)];
  const seen = other.read(() => {
    const { n } = other.root.a;
    store.transaction(() => (store.root.a.n++, store.root.b.n++), ONCE);
    return [n, other.root.b.n];
  }, ONCE);
  expect(seen).toEqual([0, 0]);

  const racing = (read: string) => () =>
    other.transaction(() => {
      other.root.c.n += other.root[read].n;
      store.transaction(() => store.root.a.n++);
    }, ONCE);
  racing('b')();
  expect([codeOf(racing('a')), other.root.c.n, other.root.a.n]).toEqual(['CONFLICT', 1, 3]);
  const open =
    "select from pg_stat_activity where application_name = 'quickstore' and state like 'idle in%'";
  const client = startClient(
    url,
    `const store = open(url, { classes }); store.transaction(() => { store.root.a.n++; say(0); go(); });`,
  );
  await client.line();
  expect(await postgres.query(open)).toEqual([]);
});

test('allocation alone causes no conflict, and freed pages are used again', () => {
  const url = postgres.url();
  const volumes = [volumeAt(url), volumeAt(url)];
  const setUp = volumes[0].begin();
  const files = [setUp.createFile(), setUp.createFile()];
  setUp.commit();
  const sizes = [];
  for (let round = 0; round < 6; round++) {
    const txs = volumes.map((volume) => volume.begin());
    const oids = txs.map((tx, i) => tx.createObject(files[i], new Uint8Array(100_000).fill(i)));
    for (const tx of txs) tx.commit();
    const tx = volumes[0].begin();
    expect(oids.map((oid) => new Set(tx.read(oid)))).toEqual([new Set([0]), new Set([1])]);
    for (const oid of oids) tx.destroyObject(oid);
    tx.commit();
    sizes.push(volumes[0].stats().volumePages);
  }
  expect([sizes[5], volumes[1].verify().problems]).toEqual([sizes[2], []]);
});

test('a transaction far larger than its cache is staged, and commits whole or not at all', async () => {
  const url = postgres.url('large');
  const [store, other] = [withCells(url, { cacheMb: 0.1 }), connect(url)];
  const fill = () => {
    const logs = Array.from({ length: 300 }, (_, i) =>
      store.create(Log, { items: Array(1500).fill(i) }),
    );
    logs[0].items[0] = -1;
    expect(other.read(() => other.count(Log))).toBe(9);
    store.root.a.n++;
  };
  expect(
    codeOf(() =>
      store.transaction(() => (fill(), other.transaction(() => other.root.a.n++)), ONCE),
    ),
  ).toBe('CONFLICT');
  expect(() => store.transaction(() => (fill(), JSON.parse('')))).toThrow(SyntaxError);
  expect([await rowsOf('quickstore_staged', 'large'), other.count(Log)]).toEqual([0, 9]);
  store.transaction(fill);
  expect([other.read(() => other.count(Log)), other.verify().problems]).toEqual([309, []]);
  expect([...other.all(Log)].filter(({ items }) => items[0] === -1)).toHaveLength(1);
});

test('a commit whose staged pages have vanished is refused', async () => {
  const url = postgres.url('unstaged');
  const store = connect(url);
  const client = startClient(
    url,
    `const store = open(url, { classes, cacheMb: 0.1 });
    let runs = 0;
    store.transaction(() => {
      for (let i = 0; i < 100; i++) store.create(Log, { items: Array(1500).fill(i) });
      if (runs++ === 0) { say(0); go(); }
    });
    say(runs);`,
  );
  await client.line();
  expect(await rowsOf('quickstore_staged', 'unstaged')).toBeGreaterThan(30);
  await postgres.query('delete from quickstore_staged where page % 7 = 0');
  client.go();
  expect([await client.json(), store.count(Log), store.verify().problems]).toEqual([2, 100, []]);
});

test('staged pages that are released in the middle of their commit are stored all or not at all', async () => {
  volumeAt(postgres.url('released'));
  const [committer, other] = [0, 1].map(() => new pg.Client(postgres.url()));
  for (const client of [committer, other]) {
    await client.connect();
    onTestFinished(() => client.end());
  }
  const { rows } = await other.query(
    `select id, gen_random_uuid() as token, head, token as head_token
    from quickstore_stores join quickstore_commits on store = id and number = head
    where name = 'released'`,
  );
  const { id, token, head, head_token } = rows[0];
  const bytes = Buffer.alloc(8192);
  await other.query(`select quickstore_stage($1, $2, $3, '{90}', $4)`, [id, token, head, bytes]);

  // The lock stalls the commit. A client that gives up on it releases what it had staged.
  await other.query('begin; lock table quickstore_pages in share mode');
  const verdict = committer.query(
    `select refusal from quickstore_commit($1, $2, $3, $4, '{90}', '{90}', null, '{}', 60000)`,
    [id, token, head, head_token],
  );
  while ((await other.query('select from pg_locks where not granted')).rowCount === 0);
  await other.query('select quickstore_release($1, $2)', [id, token]);
  await other.query('commit');
  const { refusal } = (await verdict).rows[0];
  const stored = await other.query('select from quickstore_pages where store = $1 and page = 90', [
    id,
  ]);
  expect(stored.rowCount).toBe(refusal ? 0 : 1);
});

slowTest(
  'under endless updates the tables stop growing, and an idle client still catches up',
  async () => {
    const url = postgres.url('endless');
    const [store, idle] = [withCells(url), connect(url)];
    expect(idle.read(() => idle.root.a.n)).toBe(0);
    await retain('endless', '0');
    const rows = [];
    for (let round = 0; round < 2; round++) {
      for (let i = 0; i < 1100; i++) {
        store.transaction(() => {
          store.root.a.n++;
          if (i % 100 === 0) store.root.text = 'x'.repeat(50_000 + i);
        });
      }
      await delay(5);
      store.checkpoint();
      rows.push(
        await Promise.all(
          ['pages', 'commits', 'holds'].map((name) => rowsOf(`quickstore_${name}`, 'endless')),
        ),
      );
    }
    expect(rows).toEqual(Array(2).fill([store.stats().usedPages, 1001, 0]));
    expect([idle.read(() => idle.root.a.n), idle.verify().problems]).toEqual([2200, []]);
  },
);

test('a snapshot below the floor is CONFLICT, unless it has lasted long enough to hold it back', async () => {
  const url = postgres.url('floor');
  const store = withCells(url);
  await retain('floor', '0');
  const readAfter = (waitMs: number) => {
    const reader = connect(url, { cacheMb: 0.01 });
    return reader.read(() => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, waitMs);
      for (let i = 0; i < 3; i++) store.transaction(() => store.root.c.n++);
      return reader.root.c.n;
    }, ONCE);
  };
  expect([readAfter(1500), await rowsOf('quickstore_holds', 'floor')]).toEqual([0, 0]);
  expect(codeOf(() => readAfter(0))).toBe('CONFLICT');
});

test('a backup is whole while another writes and prunes, and opens as a directory', async () => {
  const url = postgres.url('busy');
  const store = withCells(url);
  store.transaction(() => (store.root.text = 'x'.repeat(3_000_000)));
  await retain('busy', '50 milliseconds');
  const writer = startClient(
    url,
    `const store = open(url, { classes }); say(0); for (;;) store.transaction(() => (store.root.a.n++, store.root.c.n++));`,
  );
  await writer.line();
  const directory = path.join(scratch(), 'copy');
  store.backup(directory);
  await writer.kill();
  const copy = connect(directory);
  const ids = new Set([...copy.all(Cell)].map((cell) => copy.idOf(cell)));
  const id = copy.transaction(() => copy.idOf(copy.create(Cell)));
  expect([copy.root.a.n - copy.root.c.n, copy.root.text.length, ids.has(id)]).toEqual([
    0,
    3e6,
    false,
  ]);
});

test('a schema change, a gc and a transactionAsync reach other clients', async () => {
  const url = postgres.url();
  const [store, other] = [withCells(url), connect(url)];
  await store.transactionAsync(
    () => (store.root.loose = Object.assign(new Cell(), { n: 5, key: 5 })),
  );
  const held = other.root.loose;
  store.transaction(() => delete store.root.loose);
  expect([store.gc(), codeOf(() => held.n)]).toEqual([1, 'OBJECT_DELETED']);
  const Extra = define(class {}, { name: 'Extra', fields: { n: t.int32 } });
  open(url, { classes: [Extra] }).close();
  expect(codeOf(() => other.read(() => other.root.a))).toBe('SCHEMA_MISMATCH');
});

test('verify finds a damaged page, and one that is wrongly free', async () => {
  const url = postgres.url('damaged');
  withCells(url);
  expect(quickstore('verify', url).status).toBe(0);
  await postgres.query(`insert into quickstore_free values (${OF_STORE}, 4)`, ['damaged']);
  await postgres.query(
    `update quickstore_pages set bytes = set_byte(bytes, 5000, 77) where store = ${OF_STORE} and page = 3`,
    ['damaged'],
  );
  const { status, stdout } = quickstore('verify', url);
  expect([status, stdout]).toEqual([1, expect.stringMatching(/Page 4 holds data[^]*page 3 fails/)]);
  expect([stdout.includes(PASSWORD), codeOf(() => connect(url))]).toEqual([false, 'CORRUPT']);
});

test('a commit is synced, and is not refused, whatever the defaults of the database', async () => {
  await postgres.query('create database lax');
  await postgres.query('alter database lax set synchronous_commit = off');
  await postgres.query("alter database lax set default_transaction_isolation = 'serializable'");
  const url = postgres.url('app', 'lax');
  const store = withCells(url);
  await postgres.query(
    `create table seen (setting text);
    create function note() returns trigger language plpgsql as
      $$ begin insert into seen values (current_setting('synchronous_commit')); return null; end $$;
    create constraint trigger note after insert on quickstore_commits initially deferred
      for each row execute function note()`,
    undefined,
    'lax',
  );
  const clients = ['a', 'b'].map((mine) =>
    startClient(
      url,
      `const store = open(url, { classes }); say(0); go();
      for (let i = 0; i < 50; i++) store.transaction(() => store.root.${mine}.n++, { retries: 0 }); say(0);`,
    ),
  );
  for (const client of clients) await client.line();
  for (const client of clients) client.go();
  for (const client of clients) await client.line();
  expect(await postgres.query('select distinct setting from seen', [], 'lax')).toEqual([
    { setting: 'on' },
  ]);
  expect(store.root.a.n + store.root.b.n).toBe(100);

  await postgres.query('update quickstore_format set version = 2', [], 'lax');
  expect(codeOf(() => connect(url))).toBe('FORMAT_TOO_NEW');
});

slowTest('the benchmarks run there, in scratch stores that they remove', async () => {
  await postgres.query('create database bench');
  const url = postgres.url('mine', 'bench');
  withCells(url);
  const oo7 = quickstore(
    ...'bench --size tiny --ops T2A --runs 1 --json --location'.split(' '),
    url,
  );
  const small = quickstore(
    ...'bench deployments --clients 2 --seconds 0.1 --json --location'.split(' '),
    url,
  );
  expect(JSON.parse(oo7.stdout).results).toMatchObject([{ op: 'T2A', served: true, messages: 4 }]);
  const { results } = JSON.parse(small.stdout);
  expect(results.map(({ deployment }: { deployment: string }) => deployment)).toEqual([
    'embedded',
    'server',
    'postgres',
  ]);
  expect(results[2].apart).toBeGreaterThan(0);
  expect(oo7.stdout + small.stdout).not.toContain(PASSWORD);
  const left =
    'select distinct name from quickstore_pages left join quickstore_stores on id = store';
  expect(await postgres.query(left, [], 'bench')).toEqual([{ name: 'mine' }]);
});
