/** Listening to the commits of other clients, through a server and on PostgreSQL. */
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  openStore,
  transactionAcross,
  type Changes,
  type OpenOptions,
  type Store,
} from '../../dist/quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { Card, change, readAll, startMirror } from '../fixtures/mirror.js';
import { PGBOUNCER, startPgBouncer } from '../support/postgres-programs.js';
import { startPostgres, withPostgres, type Postgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { Child, startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import type { AnyRoot } from '../support/stores.js';

const postgres = withPostgres();

function connect(url: string, options?: OpenOptions) {
  const store = openStore<AnyRoot>(url, { classes: [Card], ...options });
  onTestFinished(() => store.close());
  return store;
}

function listen(store: Store<AnyRoot>) {
  const heard: Changes[] = [];
  store.subscribe((changes) => heard.push(changes));
  return heard;
}

const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

const startScript = (url: string, script: string) =>
  new Child([
    '--input-type=module',
    '-e',
    `import { openStore } from './dist/quickstore/index.js';
    import { Card, change, startMirror } from './test/fixtures/mirror.js';
    import { go, say } from './test/fixtures/shared.js';
    const store = openStore(${JSON.stringify(url)}, { classes: [Card] });
    ${script}`,
  ]);

const onPostgres = (own: Postgres) => ({
  url: own.url(),
  port: own.port,
  restart: () => own.stop('SIGQUIT').then(() => own.start()),
});

describe.each([
  {
    name: 'a server',
    start: () => startServer(),
    startAlone: () => startServer({ flags: ['--client-timeout-ms', '2000'] }),
  },
  {
    name: 'PostgreSQL',
    start: async () => onPostgres(postgres),
    startAlone: () => startPostgres().then(onPostgres),
  },
])('on $name', ({ start, startAlone }) => {
  test('each commit is heard in order, by its own client at once, and a rollback by nobody', async () => {
    const { url } = await start();
    const [ours, theirs] = [connect(url), connect(url)];
    const [heard, heardByReader] = [listen(ours), listen(connect(url, { readOnly: true }))];
    const card = theirs.transaction(() => theirs.create<AnyRoot>(Card), { label: 'made' });
    const id = theirs.idOf(card);
    theirs.transaction(() => ((card.n = 1), (card.n = 0)));
    expect(() => theirs.transaction(() => ((card.n = 5), assertNever()))).toThrow();
    await theirs.transactionAsync(() => card.data.list.push(1), { label: 'pushed' });
    ours.transaction(() => (ours.root.top = ours.get(Card, id)));
    const none = {
      created: [],
      updated: [],
      deleted: [],
      root: [],
      isComplete: true,
      commit: expect.any(String),
    };
    expect(heard).toEqual([
      { ...none, label: 'made', isLocal: false, created: [{ class: 'Card', id }] },
      {
        ...none,
        label: 'pushed',
        isLocal: false,
        updated: [{ class: 'Card', id, fields: ['data'] }],
      },
      { ...none, label: undefined, isLocal: true, root: ['top'] },
    ]);
    await ours.transactionAsync(() => ours.delete(ours.root.top));
    expect(heard[3]).toMatchObject({ isLocal: true, deleted: [{ class: 'Card', id }] });
    await eventually(() =>
      expect(heardByReader).toEqual(heard.map((each) => ({ ...each, isLocal: false }))),
    );
  });

  test('a commit of many pages is listed, and a huge one is not', async () => {
    const { url } = await start();
    const [ours, theirs] = [connect(url), connect(url, { cacheMb: 1 })];
    const heard = listen(ours);
    for (const length of [9000, 51_000])
      theirs.transaction(
        () =>
          theirs.load(
            Card,
            Array.from({ length }, () => ({ data: null })),
          ),
        { label: 'load' },
      );
    await eventually(() => expect(heard).toHaveLength(2));
    expect(
      heard.map(({ created, isComplete, label }) => [created.length, isComplete, label]),
    ).toEqual([
      [9000, true, 'load'],
      [0, false, 'load'],
    ]);
  });

  test('a transaction across stores is heard on each, and a live query follows another client', async () => {
    const urls = [(await start()).url, (await startServer()).url];
    const [writers, readers] = [urls.map((url) => connect(url)), urls.map((url) => connect(url))];
    const heard = readers.map(listen);
    const counts: number[] = [];
    readers[0].watch(Card, { where: { n: 7 } }, (cards) => counts.push(cards.length));
    transactionAcross(writers, () => writers[1].create(Card), { label: 'one' });
    transactionAcross(writers, () => writers.map((store) => store.create(Card, { n: 7 })), {
      label: 'both',
    });
    await eventually(() =>
      expect(
        heard.map((all) => all.map(({ label, created }) => `${label} ${created.length}`)),
      ).toEqual([['both 1'], ['one 1', 'both 1']]),
    );
    expect(counts).toEqual([0, 1]);
  });

  test('all clients share one history, and a held object follows the revert of another client', async () => {
    const { url } = await start();
    const ours = connect(url);
    const [card, other] = ours.transaction(() => [
      ours.create<AnyRoot>(Card, { n: 1 }),
      ours.create<AnyRoot>(Card),
    ]);
    const theirs = connect(url, { history: true });
    const heard = listen(theirs);
    ours.transaction(() => ours.delete(card), { label: 'gone' });
    ours.transaction(() => Array.from({ length: 200 }, () => ours.create(Card)));
    await eventually(() => expect(heard).toHaveLength(2));
    expect([...theirs.history()].map(({ commit }) => commit)).toEqual(
      heard.map(({ commit }) => commit),
    );
    theirs.transaction(() => theirs.revert(heard[0].commit));
    ours.transaction(() => (other.next = card));
    expect([other.next.n, theirs.verify()]).toEqual([1, { ok: true, problems: [], warnings: [] }]);
  });

  test('the history has an edit of a value that another client had moved', async () => {
    const { url } = await start();
    const [ours, theirs] = [connect(url, { history: true }), connect(url)];
    const [first, second] = ours.transaction(() =>
      [1, 2].map((n) => ours.create<AnyRoot>(Card, { n })),
    );
    const { list } = first.data;
    theirs.transaction(() => {
      const [from, to] = theirs.find<AnyRoot>(Card, { orderBy: { n: 'asc' } });
      to.data.moved = from.data.list;
      delete from.data.list;
    });
    ours.transaction(() => list.push(5));
    const [{ changes }] = ours.history({ reverse: true });
    expect(changes).toEqual([
      {
        kind: 'updated',
        class: 'Card',
        id: ours.idOf(second),
        field: 'data',
        path: ['moved', 0],
        after: 5,
      },
    ]);
  });

  test('listening keeps no process alive', async () => {
    const child = startScript(
      (await start()).url,
      `store.subscribe(({ isLocal }) => say(isLocal)); store.watch(Card, {}, () => {});
      await store.transactionAsync(() => store.create(Card));`,
    );
    expect([await child.json(), await child.exited]).toEqual([true, 0]);
  });

  slowTest('a listener that is stuck holds nobody up, and is then told of a gap', async () => {
    const { url } = await start();
    const writer = connect(url);
    const card = writer.transaction(() => writer.create<AnyRoot>(Card));
    const child = startScript(
      url,
      `let count = 0; setInterval(() => {}, 1000);
      store.subscribe(({ isComplete }) => {
        if (count++ === 0) (say(store.count(Card, { where: { n: 1 } })), go());
        if (!isComplete) say(count);
      });
      say('ready');`,
    );
    await child.line();
    writer.transaction(() => card.n++);
    expect(await child.json()).toBe(1);
    for (let i = 0; i < 2600; i++) writer.transaction(() => card.n++, { label: 'x'.repeat(1000) });
    child.go();
    expect(await child.json()).toBeLessThan(2600);
  });

  slowTest.each([1, 2])(
    'a mirror equals the store, here and in another process, through restarts and cuts (seed %i)',
    async (seed) => {
      const host = await startAlone();
      const random = new Random(seed);
      const options = { history: seed === 2 ? { commits: 20 } : undefined };
      const writers = [connect(host.url, options), connect(host.url)];
      const proxy = await startProxy(host);
      const child = startScript(
        proxy.url,
        `const mirror = startMirror(store);
      process.stdin.on('data', () => say(mirror)); say('ready');`,
      );
      await child.line();
      const mirror = startMirror(writers[0]);
      const remote = () => (child.go(), child.json());
      for (let round = 0; round < 8; round++) {
        for (let i = 0; i < 40; i++) {
          const store = random.pick(writers);
          const stepSeed = random.below(2 ** 31);
          await store.transactionAsync(() => {
            const steps = new Random(stepSeed);
            for (let n = steps.between(1, 4); n > 0; n--)
              change(store, (limit: number) => steps.below(limit));
          });
          if (i === 20 && round % 4 === 1) proxy.cut();
          if (i === 20 && round % 4 === 2) await host.restart();
          if (random.chance(0.3)) await delay(1);
        }
        const expected = readAll(writers[1]);
        await eventually(async () =>
          expect([mirror.copy, (await remote()).copy]).toEqual([expected, expected]),
        );
      }
      for (const { complete, gaps, isInOrder } of [mirror, await remote()])
        expect([isInOrder, complete > 100, gaps < 60]).toEqual([true, true, true]);
      expect(mirror.local).toBeGreaterThan(50);
    },
  );
});

function assertNever(): never {
  throw new Error('roll back');
}

test('the mirror catches a notification that leaves a field out', async () => {
  const store = connect(':memory:');
  const subscribe = store.subscribe.bind(store);
  store.subscribe = (listener) =>
    subscribe((changes) => listener({ ...changes, updated: changes.updated.slice(1) }));
  const [mirror, random] = [startMirror(store), new Random(1)];
  for (let i = 0; i < 100; i++)
    store.transaction(() => change(store, (n: number) => random.below(n)));
  expect(mirror.copy).not.toEqual(readAll(store));
});

slowTest(
  'a server keeps little for a process that is frozen, and tells it of the gap',
  async () => {
    const server = await startServer({ flags: ['--client-timeout-ms', '120000'] });
    const writer = connect(server.url);
    const child = startScript(
      server.url,
      `let count = 0; setInterval(() => {}, 1000);
    store.subscribe(({ isComplete }) => (count++, isComplete || say(count))); say('ready');`,
    );
    await child.line();
    child.process.kill('SIGSTOP');
    const names = Array.from({ length: 200 }, (_, i) => `${i}`.padEnd(1000, 'x'));
    for (let i = 0; i < 120; i++)
      writer.transaction(() => names.forEach((name) => (writer.root[name] = i)));
    expect(server.stats()).toMatchObject({ listeners: 1 });
    child.process.kill('SIGCONT');
    expect(await child.json()).toBeLessThan(120);
  },
);

test('PostgreSQL is told to notify only while somebody listens', async () => {
  const url = postgres.url();
  const store = connect(url);
  const locks = async () =>
    (await postgres.query(`select from pg_locks where locktype = 'advisory'`)).length;
  await eventually(async () => expect(await locks()).toBe(0));
  const stop = store.subscribe(() => {});
  expect(await locks()).toBe(1);
  stop();
  await eventually(async () => expect(await locks()).toBe(0));
});

test.skipIf(!PGBOUNCER)('through a pooler, a listener polls', async () => {
  const url = await startPgBouncer(postgres);
  const [ours, theirs] = [connect(url), connect(url)];
  const heard = listen(ours);
  for (const length of [1, 5000])
    theirs.transaction(() => theirs.load(Card, Array(length).fill({})));
  await eventually(() => expect(heard.map(({ created }) => created.length)).toEqual([1, 5000]));
  expect(await postgres.query(`select from pg_locks where locktype = 'advisory'`)).toEqual([]);
});

slowTest(
  'on a replica a listener polls, and after a failover that loses commits it is told of a gap',
  async () => {
    const primary = await startPostgres();
    const url = primary.url();
    const writer = connect(url);
    const standby = await primary.startStandby();
    const heard = listen(
      connect(url.replace(`:${primary.port}/`, `:${standby.port}/`), { readOnly: true }),
    );
    writer.transaction(() => writer.create(Card), { label: 'small' });
    await eventually(() => expect(heard).toMatchObject([{ label: 'small', isComplete: true }]));

    await standby.remove();
    const failOver = await primary.replicate();
    const own = listen(writer);
    writer.transaction(() => writer.create(Card));
    own.length = 0;
    await failOver();
    await eventually(() => expect(own).toMatchObject([{ isComplete: false }]));
  },
);
