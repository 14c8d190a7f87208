import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { startPostgres, withPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { startClient } from '../support/servers.js';
import { apart, Cell, codeOf, connect, Log, withCells } from '../support/shared.js';
import { IS_SOAK, slowTest } from '../support/soak.js';

const postgres = withPostgres();
const ONCE = { retries: 0 };

slowTest(
  'each acknowledged transfer is there once, through kills and cut connections',
  async () => {
    const url = postgres.url();
    const store = connect(url);
    store.transaction(() => {
      store.root.accounts = apart(store, 8, () => store.create(Cell));
      store.root.journals = apart(store, 4, () => store.create(Log));
    });
    const proxy = await startProxy({ url, port: postgres.port });
    const writers = [0, 1, 2, 3].map((id) =>
      startClient(
        proxy.url,
        `const store = open(url, { classes });
      say('ready'); go();
      let done = 0;
      const transfer = () => {
        const { accounts, journals, stop } = store.root;
        if (stop) return false;
        accounts[(done + ${id}) % 8].n--;
        accounts[(3 * done + 1) % 8].n++;
        return journals[${id}].items.push(done);
      };
      while (store.transaction(transfer, { retries: Infinity })) done++;
      say(done);`,
      ),
    );
    for (const writer of writers) await writer.line();
    for (const writer of writers) writer.go();

    const random = new Random(1);
    const cuts = { before: 0, during: 0, after: 0 };
    const committing = new Set<unknown>();
    proxy.loses = (direction, chunk, hangUp) => {
      const isCommit = direction === 'up' && chunk.includes('quickstore_commit');
      const isReply = direction === 'down' && committing.delete(hangUp);
      if (isCommit) committing.add(hangUp);
      if (!(isCommit || isReply) || !random.chance(0.1)) return false;
      const when = isReply ? 'after' : random.pick(['before', 'during'] as const);
      cuts[when]++;
      setImmediate(hangUp);
      return when !== 'during';
    };
    for (let kill = 0; kill < (IS_SOAK ? 40 : 3); kill++) {
      await delay(900);
      await postgres.stop(kill % 2 ? 'SIGQUIT' : 'SIGKILL');
      await postgres.start();
    }
    await delay(900);
    // On a busy machine it takes longer for each writer to commit, and each kind of cut to be drawn.
    const lengths = () =>
      store.read(() => store.root.journals.map(({ items }: { items: number[] }) => items.length));
    const least = () => Math.min(...lengths(), ...Object.values(cuts));
    await expect.poll(least, { interval: 200, timeout: 60_000 }).toBeGreaterThan(0);
    proxy.loses = undefined;
    store.transaction(() => (store.root.stop = true));
    const counts: number[] = await Promise.all(writers.map((writer) => writer.json()));

    const balances = Array(8).fill(0);
    const journals = counts.map((count, id) =>
      Array.from(
        { length: count },
        (_, i) => (balances[(i + id) % 8]--, balances[(3 * i + 1) % 8]++, i),
      ),
    );
    expect(store.root.journals.map(({ items }: { items: number[] }) => [...items])).toEqual(
      journals,
    );
    expect(store.root.accounts.map(({ n }: { n: number }) => n)).toEqual(balances);
    expect([Math.min(...counts, ...Object.values(cuts)) > 0, store.verify().problems]).toEqual([
      true,
      [],
    ]);
  },
);

test('a connection lost in a transaction is DISCONNECTED, and the cache outlives it', async () => {
  const url = postgres.url();
  const store = withCells(url);
  const proxy = await startProxy({ url, port: postgres.port });
  const client = startClient(
    proxy.url,
    `const store = open(url, { classes });
    try {
      store.transaction(() => { store.root.b.n; store.root.a.n++; say(0); go(); sleep(100); }, { retries: 0 });
    } catch ({ code }) { say(code); }
    const { pagesFetched } = store.stats();
    say([store.root.b.n, store.stats().pagesFetched - pagesFetched]);`,
  );
  await client.line();
  proxy.cut();
  client.go();
  expect([await client.json(), await client.json(), store.root.a.n]).toEqual([
    'DISCONNECTED',
    [0, 0],
    0,
  ]);
});

slowTest(
  'a commit that cannot be asked about is COMMIT_UNKNOWN, and is not run again',
  async () => {
    const url = postgres.url();
    const store = withCells(url);
    const proxy = await startProxy({ url, port: postgres.port });
    const client = startClient(
      proxy.url,
      `const store = open(url, { classes, lockTimeoutMs: 0 });
    try { store.transaction(() => { store.root.a.n++; say(0); go(); }); } catch ({ code }) { say(code); }
    go(); say(store.root.a.n);`,
    );
    await client.line();
    proxy.loses = (direction, _, hangUp) => direction === 'down' && setImmediate(hangUp);
    client.go();
    expect([await client.json(), store.root.a.n]).toEqual(['COMMIT_UNKNOWN', 1]);
    proxy.loses = undefined;
    client.go();
    expect(await client.json()).toBe(1);
  },
);

slowTest(
  'after a failover to a replica that lags, no cache is trusted and no id is used again',
  async () => {
    const cluster = await startPostgres();
    const url = cluster.url('app');
    const writer = withCells(url);
    const failOver = await cluster.replicate();
    const reader = connect(url);
    const values = (store: typeof reader) => store.read(() => [store.root.a.n, store.root.b.n]);
    const made = reader.transaction(() => ((reader.root.a.n = 1), reader.create(Cell)));
    const lostId = reader.idOf(made);
    writer.transaction(() => (writer.root.a.n = 2));
    expect(values(reader)).toEqual([2, 0]);
    const late = startClient(
      url,
      `const store = open(url, { classes }); const seen = [];
    store.transaction(() => { seen.push(store.root.c.n = store.root.a.n); if (seen.length === 1) { say(0); go(); } });
    say(seen);`,
    );
    await late.line();
    const head = () => cluster.query('select head from quickstore_stores');
    const lostHead = await head();

    await failOver();
    const onReplica = connect(url, { readOnly: true });
    expect([values(onReplica), onReplica.verify().ok]).toEqual([[0, 0], true]);
    const early = connect(url);
    expect(codeOf(() => early.transaction(() => early.root.b.n++, ONCE))).toBe('READ_ONLY');
    await cluster.query('select pg_promote()');
    const newId = early.transaction(() => early.idOf(early.create(Cell)));
    early.transaction(() => (early.root.b.n = 7));
    expect(await head()).toEqual(lostHead);

    expect([values(reader), values(writer), codeOf(() => made.n)]).toEqual([
      [0, 7],
      [0, 7],
      'OBJECT_DELETED',
    ]);
    expect([newId === lostId, early.get(Cell, lostId)]).toEqual([false, undefined]);
    late.go();
    expect([await late.json(), reader.verify().problems]).toEqual([[2, 0], []]);
  },
);

test('a panic in answer to a commit is no refusal', async () => {
  const url = postgres.url();
  const store = withCells(url);
  const proxy = await startProxy({ url, port: postgres.port });
  const client = startClient(
    proxy.url,
    `const store = open(url, { classes });
    say(store.transaction(() => (store.root.a.n++, say(0), go(), 'committed')));`,
  );
  await client.line();
  proxy.loses = (direction, chunk, hangUp) => {
    if (direction === 'up') return false;
    chunk.fill('.').write('E\0\0\0\0SPANIC\0C58030\0M');
    chunk.fill(0, chunk.length - 2).writeUInt32BE(chunk.length - 1, 1);
    proxy.loses = undefined;
    return void setTimeout(hangUp, 50);
  };
  client.go();
  expect([await client.json(), store.root.a.n]).toEqual(['committed', 1]);
});

test('after the tables are restored from a copy, no id is used again', async () => {
  await postgres.query('create database restored');
  const url = postgres.url('app', 'restored');
  const run = (text: string) => postgres.query(text, undefined, 'restored');
  const create = (store = connect(url)) => store.transaction(() => store.idOf(store.create(Cell)));
  create();
  const tables = ['stores', 'commits', 'pages', 'free'];
  for (const name of tables) await run(`create table ${name} as table quickstore_${name}`);
  const lost = create();
  for (const name of tables)
    await run(`truncate quickstore_${name}; insert into quickstore_${name} table ${name}`);
  expect(create() > lost).toBe(true);
});
