/** Clients that change the same things take turns, with default options. */
import { describe, expect, test } from 'vitest';
import { quickstore } from '../support/cli.js';
import { withPostgres } from '../support/postgres.js';
import { startClient, startServer } from '../support/servers.js';
import { apart, Cell, codeOf, connect, withCells } from '../support/shared.js';
import { slowTest } from '../support/soak.js';

const postgres = withPostgres();

/** Each repeats `step` as quickly as it can until `root.isOver`, and then says how often. An error would end it. */
async function startWriters(url: string, count: number, step: string) {
  const script = `const store = open(url, { classes });
    let count = 0;
    for (; store.transaction(() => !store.root.isOver && (${step}, true)); ) if (++count === 20) say('under way');
    say(count);
    store.close();`;
  const writers = Array.from({ length: count }, () => startClient(url, script));
  for (const writer of writers) await writer.line();
  return async (store: ReturnType<typeof connect>) => {
    store.transaction(() => (store.root.isOver = true));
    const counts = await Promise.all(writers.map((writer) => writer.json()));
    return counts.reduce((a, b) => a + b);
  };
}

describe.each([
  ['a server', async () => (await startServer()).url],
  ['PostgreSQL', async () => postgres.url()],
])('on %s', (_, locate) => {
  slowTest(
    'six clients that add to one list all get through, and no error reaches them',
    async () => {
      const url = await locate();
      const store = connect(url);
      store.transaction(() => (store.root.cells = []));
      const stop = await startWriters(url, 6, 'store.root.cells.push(store.create(Cell))');
      const commits = await stop(store);
      expect([store.root.cells.length, store.count(Cell), store.verify().problems]).toEqual([
        commits,
        commits,
        [],
      ]);
    },
  );

  slowTest(
    'a long writer gets through within three attempts, and so do gc and a schema change',
    async () => {
      const url = await locate();
      const store = connect(url);
      store.transaction(
        () => (store.root.cells = Array.from({ length: 10_000 }, () => store.create(Cell))),
      );
      const stop = await startWriters(
        url,
        4,
        'store.root.cells[Math.floor(Math.random() * 10_000)].n++',
      );
      for (let round = 0; round < 3; round++) {
        let attempts = 0;
        store.transaction(() => {
          attempts++;
          for (const cell of store.root.cells) cell.n++;
        });
        expect(attempts).toBeLessThanOrEqual(3);
      }
      store.transaction(() => (store.root.lost = Object.assign(new Cell(), { n: 0, key: 0 })));
      store.transaction(() => delete store.root.lost);
      expect(store.gc()).toBe(1);
      connect(url, { version: 1, migrate: (m) => m.each(Cell, (cell) => cell.n++) }).close();
      const commits = await stop(store);
      expect(
        store.read(() => store.root.cells.reduce((sum: number, { n }: Cell) => sum + n, 0)),
      ).toBe(commits + 40_000);
    },
  );
});

test('a transaction that writes many pages asks for most of their locks together', async () => {
  const { url } = await startServer();
  const messages = [{}, { consistency: 'cb-read' } as const].map((options) => {
    const store = connect(url, options);
    const cells = store.transaction(() => apart(store, 100, () => store.create(Cell)));
    const before = store.stats().messages;
    store.transaction(() => cells.forEach((cell: Cell) => cell.n++));
    return store.stats().messages - before;
  });
  expect(messages[1]).toBeGreaterThan(200);
  expect(messages[0]).toBeLessThan(30);
});

slowTest(
  'on PostgreSQL, an exclusive turn holds commits up, and ends soon after its client has died',
  async () => {
    const url = postgres.url();
    const store = withCells(url, { lockTimeoutMs: 200 });
    const holder = startClient(
      url,
      "open(url, { classes, version: 1, migrate: () => (say('migrating'), sleep(60_000)) })",
    );
    await holder.line();
    const write = (retries: number) => store.transaction(() => ++store.root.a.n, { retries });
    expect([codeOf(() => write(0)), store.read(() => store.root.a.n)]).toEqual(['LOCK_TIMEOUT', 0]);
    await holder.kill();
    expect(write(100)).toBe(1);
  },
);

slowTest('bench deployments measures clients that meet, and outages', () => {
  const command = 'bench deployments --clients 2 --seconds 0.2 --contention --outage 0.3 --json';
  const { stdout } = quickstore(...command.split(' '), '--location', postgres.url());
  const { results, outages } = JSON.parse(stdout);
  expect(results.slice(1)).toMatchObject([{ errors: 0 }, { errors: 0 }]);
  expect(outages).toMatchObject(Array(5).fill({ wrong: 0 }));
  for (const { acknowledged } of outages) expect(acknowledged).toBeGreaterThan(100);
});
