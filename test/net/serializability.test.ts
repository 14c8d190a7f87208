/** Real processes on a real server, and on a real PostgreSQL. */
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { appendRound, expectCaught, startAppenders } from '../support/appenders.js';
import { checkHistory, type Attempt } from '../support/history.js';
import { withPostgres } from '../support/postgres.js';
import { CONSISTENCY_ALGORITHMS, startClient, startServer } from '../support/servers.js';
import { Cell, connect, Log, withCells } from '../support/shared.js';
import { IS_SOAK, sampled, slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';

const ROUNDS = IS_SOAK ? 300 : 15;

const TRIES = [...'abcdefghij'];

const LOST_UPDATE = /^(a commit was lost|half of a commit is stored):/;

const postgres = withPostgres();

slowTest(
  'appends to shared lists leave no cycle, under each algorithm and under a mix',
  async () => {
    const all = [...CONSISTENCY_ALGORITHMS, 'adaptive'];
    const rounds = [...all.map((name) => [name]), all];
    const home = scratch();
    const { urls } = await startServer({
      directories: rounds.map((_, i) => path.join(home, `round ${i}`)),
    });
    const appenders = startAppenders(all.length);
    for (const [i, algorithms] of rounds.entries()) {
      const team = appenders.slice(0, Math.max(4, algorithms.length));
      const attempts = await appendRound(urls[i], team, algorithms, ROUNDS);
      expect(attempts.filter(({ outcome }) => outcome === 'committed')).toHaveLength(
        ROUNDS * team.length,
      );
    }
  },
);

slowTest('the checker catches a missing callback', async () => {
  const { urls } = await startServer({
    directories: TRIES.map((name) => path.join(scratch(), name)),
    from: 'build',
    env: { NODE_OPTIONS: '--import ./test/fixtures/missing-callback.js' },
  });
  // A client goes on with an old copy: it reads that, or writes it over a later commit.
  await expectCaught(urls, new RegExp(`^a read was stale:|${LOST_UPDATE.source}`));
});

slowTest('on PostgreSQL they leave none either, unless commits are not validated', async () => {
  const appenders = startAppenders(4);
  const attempts = await appendRound(postgres.url(), appenders, ['cb-read'], 4 * ROUNDS);
  expect(attempts.filter(({ outcome }) => outcome === 'committed')).toHaveLength(16 * ROUNDS);
  expect(attempts.length).toBeGreaterThan(16 * ROUNDS);

  await postgres.query('create database careless');
  connect(postgres.url('app', 'careless'));
  const [{ source }] = await postgres.query(
    "select pg_get_functiondef('quickstore_commit'::regproc) as source",
    [],
    'careless',
  );
  await postgres.query(source.replace("'conflict'", 'null'), [], 'careless');
  await expectCaught(
    TRIES.map((name) => postgres.url(name, 'careless')),
    LOST_UPDATE,
  );
});

test('the checker finds a cycle that nothing else gives away', () => {
  const attempt = (read: number, written: number): Attempt => ({
    ...{ client: '', outcome: 'committed', start: 0, end: 1 },
    ...{ reads: [[read, []]], appends: [[written, written + 1]] },
  });
  expect(() => checkHistory([attempt(0, 1), attempt(1, 0)], [[1], [2]])).toThrow(/cycle/);
  checkHistory([attempt(0, 1), attempt(0, 0)], [[1], [2]]);
});

describe.each([...sampled(CONSISTENCY_ALGORITHMS, 2), 'PostgreSQL'])(
  'two clients that have both read, under %s,',
  (kind) => {
    test('lose no update, skew no write, and meet no phantom', async () => {
      const [url, consistency] =
        kind === 'PostgreSQL' ? [postgres.url(), 'cb-read'] : [(await startServer()).url, kind];
      const store = withCells(url);
      const clients = ['a', 'b'].map((mine) =>
        startClient(
          url,
          `const store = open(url, { classes, consistency: '${consistency}' });
        const { root } = store;
        const race = (read, write) => {
          let runs = 0;
          store.transaction(() => {
            const seen = read();
            if (runs++ === 0) { say('read'); go(); }
            write(seen);
          });
          say(runs);
          go();
        };
        race(() => root.c.n, (n) => (root.c.n = n + 1));
        race(() => root.a.n + root.b.n, (sum) => sum === 0 && (root.${mine}.n = 1));
        race(() => store.count(Cell, { where: { key: 7 } }), (count) => count === 0 && store.create(Cell, { key: 7 }));`,
        ),
      );
      for (const [outcome, expected] of [
        [() => store.root.c.n, 2],
        [() => store.root.a.n + store.root.b.n, 1],
        [() => store.count(Cell, { where: { key: 7 } }), 1],
      ] as const) {
        for (const client of clients) await client.line();
        for (const client of clients) client.go();
        const runs = await Promise.all(clients.map((client) => client.json()));
        expect([store.read(outcome), Math.max(...runs) > 1]).toEqual([expected, true]);
        for (const client of clients) client.go();
      }
    });
  },
);

slowTest(
  'eight clients keep two counters equal while their caches evict one, and none starves',
  async () => {
    const server = await startServer();
    const store = withCells(server.url);
    const clients = Array.from({ length: 8 }, (_, i) =>
      startClient(
        server.url,
        `const store = open(url, { classes, cacheMb: 0.01, consistency: '${CONSISTENCY_ALGORITHMS[i % 7]}' });
      const { a, b } = store.read(() => ({ ...store.root }));
      let differences = 0;
      const compare = () => {
        const { n } = a;
        for (const log of store.all(Log)) log.items.length;
        if (b.n !== n || a.n !== n) differences++;
      };
      say('ready'); go();
      for (let i = 0; i < ${ROUNDS / 3}; i++) {
        store.transaction(() => (compare(), a.n++, b.n++));
        store.read(compare);
      }
      say(differences);`,
      ),
    );
    for (const client of clients) await client.line();
    for (const client of clients) client.go();
    expect(await Promise.all(clients.map((client) => client.json()))).toEqual(Array(8).fill(0));
    expect(store.read(() => [store.root.a.n, store.root.b.n])).toEqual(
      Array(2).fill((8 * ROUNDS) / 3),
    );
    expect(server.stats().deadlocks).toBeGreaterThan(0);
  },
);

slowTest.each(['a server', 'PostgreSQL'])(
  'clients that find %s empty at the same moment make one store',
  async (kind) => {
    if (kind === 'PostgreSQL') await postgres.query('create database empty');
    const url = kind === 'PostgreSQL' ? postgres.url('app', 'empty') : (await startServer()).url;
    const clients = CONSISTENCY_ALGORITHMS.slice(0, 5).map((consistency) =>
      startClient(
        url,
        `say('ready'); go();
      const store = open(url, { classes, consistency: '${consistency}' });
      for (let i = 0; i < 20; i++) store.transaction(() => store.add(Object.assign(new Log(), { items: Array(200).fill(i) })), { retries: 100 });`,
      ),
    );
    for (const client of clients) await client.line();
    for (const client of clients) client.go();
    // None closes its store, and each still exits by itself.
    expect(
      await Promise.all(clients.map(async (client) => [await client.exited, client.stderr])),
    ).toEqual(Array(5).fill([0, '']));
    const store = connect(url);
    expect([store.count(Log), store.verify().problems]).toEqual([100, []]);
  },
);
