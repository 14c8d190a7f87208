import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { INDEXED_LISTS } from '../net/simulation/lists.js';
import { simulate } from '../net/simulation/simulation.js';
import { CONSISTENCY_ALGORITHMS, startClient, startServer } from '../support/servers.js';
import { apart, Cell, connect } from '../support/shared.js';

/** Of each busy client. The server's heaps find their size by work done, and not by time. */
const WARM_UP_COMMITS = 2000;

test.each([1000, 2000, 3000])('a thousand simulated servers, from seed %i', async (first) => {
  expect((await simulate(first, 1000))['server crash']).toBeGreaterThan(100);
});

test('100 clients, 8 of them busy, run for a minute with no error, and memory levels off', async () => {
  const server = await startServer({ flags: ['--cache-mb', '4'] });
  const store = connect(server.url);
  store.transaction(() => (store.root.cells = apart(store, 500, () => store.create(Cell))));
  const common = `const algorithms = ${JSON.stringify(CONSISTENCY_ALGORITHMS)};
    const connect = (i) => open(url, { classes, consistency: algorithms[i % 7], cacheMb: 1 });
    const any = ({ root: { cells } }) => cells[Math.floor(Math.random() * cells.length)];`;
  const quiet = [0, 1, 2, 3].map(() =>
    startClient(
      server.url,
      `${common} const stores = Array.from({ length: 23 }, (_, i) => connect(i));
      say('ready'); go();
      for (const end = Date.now() + 60_000; Date.now() < end; sleep(2000)) for (const store of stores) store.read(() => any(store).n);
      say(0); go();`,
    ),
  );
  const busy = Array.from({ length: 8 }, (_, i) =>
    startClient(
      server.url,
      `${common} const store = connect(${i});
      const commit = () => store.transaction(() => (any(store).n++, any(store).n++, any(store).n));
      let commits = 0;
      for (; commits < ${WARM_UP_COMMITS}; commits++) commit();
      say('ready'); go();
      for (const end = Date.now() + 60_000; Date.now() < end; commits++) commit();
      say(commits); go();`,
    ),
  );
  const clients = [...quiet, ...busy];
  for (const client of clients) await client.line();
  for (const client of clients) client.go();
  const megabytes: number[] = [];
  while (megabytes.length < 6) {
    await delay(9000);
    const stats = server.stats();
    expect(stats.clients).toBe(101);
    megabytes.push(Math.round(stats.residentBytes / 2 ** 20));
  }
  const commits = (await Promise.all(clients.map((client) => client.json()))).reduce(
    (a, b) => a + b,
  );
  console.log({ commits, megabytes, deadlocks: server.stats().deadlocks });
  const total = store.read(() =>
    store.root.cells.reduce((sum: number, { n }: { n: number }) => sum + n, 0),
  );
  expect([total, server.child.stderr, store.verify().problems]).toEqual([2 * commits, '', []]);
  expect(Math.max(...megabytes.slice(3))).toBeLessThan(1.15 * Math.max(...megabytes.slice(0, 3)));
});

test('a thousand more, whose lists are in indexes', async () => {
  expect((await simulate(1000, 1000, INDEXED_LISTS)).refresh).toBeGreaterThan(100);
});
