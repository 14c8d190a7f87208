import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { transactionAcross } from '../../dist/quickstore/index.js';
import { withPostgres } from '../support/postgres.js';
import { CONSISTENCY_ALGORITHMS, startClient, startServer } from '../support/servers.js';
import { Cell, codeOf, connect, withCells } from '../support/shared.js';
import { IS_SOAK, sampled, slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';

const postgres = withPostgres();

const twoStores = async () =>
  (await startServer({ directories: ['a', 'b'].map((name) => path.join(scratch(), name)) })).urls;

test('stores in any mix commit together, or roll back together', async () => {
  const locations = [
    ':memory:',
    ':memory:',
    scratch(),
    scratch(),
    ...(await twoStores()),
    postgres.url(),
  ];
  const all = locations.map((location) => withCells(location));
  for (let count = 1; count <= all.length; count++) {
    const stores = all.slice(0, count).reverse();
    const state = () =>
      stores.map((store) => store.read(() => [store.root.a.n, store.count(Cell)]));
    const before = state();
    const made = stores.map(() => Object.assign(new Cell(), { n: count, key: 0 }));
    const change = () =>
      stores.map((store, i) => {
        expect(() => store.transaction(() => (store.root.a.n++, JSON.parse('')))).toThrow();
        store.root.made = made[i];
        return ++store.root.a.n;
      });
    expect(() => transactionAcross(stores, () => (change(), JSON.parse('')))).toThrow(SyntaxError);
    expect(codeOf(() => transactionAcross(stores, async () => change()))).toBe('ASYNC_CALLBACK');
    expect(
      codeOf(() => transactionAcross(stores, () => (change(), (made[count - 1].n = 0.5)))),
    ).toBe('INVALID_VALUE');
    expect([state(), stores.some((store, i) => store.has(made[i]))]).toEqual([before, false]);

    made[count - 1].n = count;
    expect(transactionAcross(stores, change)).toEqual(before.map(([n]) => n + 1));
    expect(state()).toEqual(before.map(([n, cells]) => [n + 1, cells + 1]));
    expect(stores.map((store, i) => store.root.made === made[i] && made[i].n)).toEqual(
      Array(count).fill(count),
    );
    expect(transactionAcross(stores, () => stores.map(({ root }) => root.a.n))).toEqual(
      before.map(([n]) => n + 1),
    );
  }
  expect(all.flatMap((store) => store.verify().problems)).toEqual([]);
  for (const store of all) store.close();
  expect(locations.slice(2).map((location) => connect(location).root.a.n)).toEqual([5, 4, 3, 2, 1]);
});

test('what cannot work is refused before any work', () => {
  const [directory, copy] = [scratch(), scratch()];
  connect(directory).close();
  fs.cpSync(directory, copy, { recursive: true });
  const [store, twin, closed] = [directory, copy, ':memory:'].map((location) => connect(location));
  closed.close();
  const run = (stores: unknown, options?: object) =>
    transactionAcross(stores as never, () => expect.unreachable('it ran'), options);
  expect(() => run([connect(postgres.url()), store, connect(postgres.url())])).toThrow(
    /both on PostgreSQL.*cannot be prepared/,
  );
  expect(() => run([store, twin])).toThrow(/copies of its files/);
  for (const stores of [[], store, [store, {}], [null], Array(1)])
    expect(codeOf(() => run(stores))).toBe('INVALID_VALUE');
  expect(codeOf(() => run([store, closed]))).toBe('STORE_CLOSED');
  expect(codeOf(() => run([store], { retries: -1 }))).toBe('INVALID_OPTION');
  expect(codeOf(() => store.transaction(() => run([store])))).toBe('INVALID_OPTION');
  twin.close();
  expect(codeOf(() => run([connect(copy, { readOnly: true })]))).toBe('READ_ONLY');
  const volume = openVolume(postgres.url());
  expect(codeOf(() => volume.begin().prepare('x'))).toBe('INVALID_OPTION');
  volume.close();
});

test('finished decisions do not pile up', () => {
  const directories = [scratch(), scratch()];
  const sizes = [0, 1].map(() => {
    for (let round = 0; round < 4; round++) {
      const stores = directories.map((location) => connect(location));
      for (let i = 0; i < 4; i++)
        transactionAcross(stores, () => stores.forEach(({ root }) => (root.n = i)));
      for (const store of stores) store.close();
    }
    const volumes = directories.map((directory) =>
      fs.readFileSync(path.join(directory, 'volume'), 'latin1'),
    );
    return Math.max(
      ...volumes
        .join()
        .match(/\{"serial".*?\}\}/g)!
        .map(({ length }) => length),
    );
  });
  expect(Math.max(...sizes)).toBeLessThan(200);
});

test('a deadlock across servers ends by time-out and retry', async () => {
  const urls = [(await startServer()).url, (await startServer()).url];
  const stores = urls.map((url) => withCells(url));
  const clients = [urls, urls.toReversed()].map((order) =>
    startClient(
      '',
      `const stores = ${JSON.stringify(order)}.map((url) => open(url, { classes, lockTimeoutMs: 200 }));
      let runs = 0;
      transactionAcross(stores, () => {
        stores[0].root.a.n++;
        if (runs++ === 0) { say(0); go(); }
        stores[1].root.a.n++;
      });
      say(runs);`,
    ),
  );
  for (const client of clients) await client.line();
  for (const client of clients) client.go();
  const runs = await Promise.all(clients.map((client) => client.json()));
  expect([Math.max(...runs) > 1, stores.map(({ root }) => root.a.n)]).toEqual([true, [2, 2]]);
});

slowTest.each(sampled(['a server', 'PostgreSQL'], 2, 1))(
  'with %s deciding, transfers keep the total, and readers see it',
  async (kind) => {
    const urls = [...(await twoStores()), ...(kind === 'PostgreSQL' ? [postgres.url()] : [])];
    const stores = urls.map((url) => withCells(url));
    const rounds = IS_SOAK ? 200 : 12;
    const clients = [0, 1, 2, 3].map((id) =>
      startClient(
        '',
        `const options = { classes, lockTimeoutMs: 100, consistency: '${CONSISTENCY_ALGORITHMS[[0, 1, 2, 4][id]]}' };
      const stores = ${JSON.stringify(urls)}.map((url) => open(url, options));
      const run = (body) => transactionAcross(stores, body, { retries: Infinity });
      say(0); go();
      const totals = new Set();
      for (let i = 0; i < ${rounds}; i++) {
        run(() => { stores[0].root.b.n++; stores[i % stores.length].root.a.n += ${id + 1}; stores[(i + 1) % stores.length].root.a.n -= ${id + 1}; });
        totals.add(run(() => stores.reduce((sum, { root }) => sum + root.a.n, 0)));
      }
      say([...totals]);`,
      ),
    );
    for (const client of clients) await client.line();
    for (const client of clients) client.go();
    expect(await Promise.all(clients.map((client) => client.json()))).toEqual(Array(4).fill([0]));
    expect([stores[0].root.b.n, stores.flatMap((store) => store.verify().problems)]).toEqual([
      4 * rounds,
      [],
    ]);
  },
);
