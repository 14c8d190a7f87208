/** Under `openStore`, asynchronous calls on a shared store give the event loop back. What they wait for here needs that loop. */
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openStore, type OpenOptions } from '../../dist/quickstore/index.js';
import { classes, sleep } from '../fixtures/shared.js';
import { startPostgres, withPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { startClient, startServer } from '../support/servers.js';
import { apart, Cell, codeOf, Log, withCells } from '../support/shared.js';
import { slowTest } from '../support/soak.js';
import type { AnyRoot } from '../support/stores.js';

const postgres = withPostgres();

function connect(url: string, options?: OpenOptions) {
  const store = openStore<AnyRoot>(url, { classes, ...options });
  onTestFinished(() => store.close());
  return store;
}

const until = (isSo: () => boolean) => vi.waitUntil(isSo, { timeout: 60_000, interval: 20 });

/** Another client adds 100 to `a`, and keeps every other writer of it waiting until it is let go. */
async function hold(url: string) {
  const work = "root.a.n += 100; say('holding'); go();";
  const holder = startClient(
    url,
    url.startsWith('qs')
      ? `const store = open(url, { classes }), { root } = store; store.transaction(() => { ${work} }); store.close();`
      : `open(url, { classes, version: 1, migrate({ store: { root } }) { ${work} } }).close();`,
  );
  await holder.line();
  return holder;
}

describe.each([
  ['a server', async () => (await startServer()).url],
  ['PostgreSQL', async () => postgres.url()],
])('on %s', (_, locate) => {
  async function prepare(options?: OpenOptions) {
    const url = await locate();
    withCells(url).close();
    const store = connect(url, options);
    return {
      url,
      store,
      ...store.read(() => ({ a: store.root.a, b: store.root.b, n: store.root.b.n })),
    };
  }

  test('calls wait in their order, and a synchronous one overtakes them', async () => {
    const { url, store, a, b } = await prepare();
    const holder = await hold(url);
    const list: number[] = [];
    const calls = [
      store.transactionAsync(() => {
        list.push(1);
        store.root.made = Object.assign(new Log(), { items: list });
        store.create(Log, { items: Array(5000).fill(0) });
        return ++a.n;
      }),
      store.readAsync(() => a.n + b.n),
      store.transactionAsync(() => ++b.n),
    ];
    await delay(300);
    expect(store.read(() => b.n)).toBe(0);
    await delay(100);
    holder.go();
    expect(await Promise.all(calls)).toEqual([101, 101, 1]);
    expect([[...store.root.made.items].at(-1), store.count(Log), store.verify().problems]).toEqual([
      1,
      11,
      [],
    ]);
  });

  test('a signal, or close, rejects those that wait, and nothing of them is stored', async () => {
    const { url, store, a, b } = await prepare();
    const holder = await hold(url);
    const controllers = [0, 1].map(() => new AbortController());
    const calls = [...controllers, { signal: undefined }].map(({ signal }) =>
      store
        .transactionAsync(() => (b.n++, a.n++), { signal })
        .catch((error) => error.code ?? error),
    );
    await delay(300);
    controllers[1].abort('second');
    controllers[0].abort('first');
    expect(await Promise.all(calls.slice(0, 2))).toEqual(['first', 'second']);
    await delay(300);
    store.close();
    expect([await calls[2], store.isConnected]).toEqual(['STORE_CLOSED', false]);
    holder.go();
    await holder.exited;
    const { root } = connect(url);
    expect([root.a.n, root.b.n]).toEqual([100, 0]);
  });

  test('a function runs within the call if it can, and a synchronous call then sees its commit', async () => {
    const { store, b } = await prepare();
    await store.transactionAsync(() => b.n++);
    let made: Cell | undefined;
    const call = store.transactionAsync(
      () => (made = store.add(Object.assign(new Cell(), { n: ++b.n, key: 7 }))),
    );
    // A busy machine may have kept the answer to one of its requests.
    if (!made) await call;
    await Promise.race([call, delay(0)]);
    expect([await call, store.findOne(Cell, { where: { key: 7 } }), b.n]).toEqual([made, made, 2]);
  });

  test('clients on one thread take turns, with mixed calls, and lose nothing', async () => {
    const { url } = await prepare();
    const stores = [0, 1, 2].map(() => connect(url));
    const work = stores.map(async (store, client) => {
      const step = () => (
        store.create(Cell, { key: client }),
        (store.root.a.n += 1),
        (store.root.b.n -= 1)
      );
      for (let i = 0; i < 15; i++) {
        const calls = [
          store.transactionAsync(step),
          store.readAsync(() => store.root.a.n + store.root.b.n),
        ];
        if (i % 5 === client) store.transaction(step);
        expect((await Promise.all(calls))[1]).toBe(0);
      }
    });
    await Promise.all(work);
    expect([stores[0].root.a.n, stores[0].count(Cell), stores[0].verify().problems]).toEqual([
      54,
      57,
      [],
    ]);
  });
});

test('on an embedded store, readAsync reads, and a signal is honoured until the commit', async () => {
  const store = connect(':memory:');
  const controller = new AbortController();
  const { signal } = controller;
  await expect(
    store.transactionAsync(() => ((store.root.n = 1), controller.abort('stop')), { signal }),
  ).rejects.toBe('stop');
  await expect(store.readAsync(() => 1, { signal })).rejects.toBe('stop');
  await expect(store.readAsync(() => 1, { signal: {} as never })).rejects.toMatchObject({
    code: 'INVALID_OPTION',
  });
  expect([await store.readAsync(() => store.root.n), store.isConnected]).toEqual([undefined, true]);
  expect(codeOf(() => store.read(() => store.readAsync(() => 1)))).toBe('ASYNC_CALLBACK');
});

test.each(['close', 'a signal'])('%s does not hide that a commit is in doubt', async (how) => {
  const server = await startServer({ flags: ['--client-timeout-ms', '500'] });
  withCells(server.url).close();
  const store = connect(server.url);
  const controller = new AbortController();
  const { signal } = controller;
  let hasRun = false;
  store.transaction(() => store.root.a.n++);
  const call = store.transactionAsync(
    () => (store.root.a.n++, (hasRun = server.child.process.kill('SIGSTOP'))),
    { signal },
  );
  const outcome = call.catch((error) => error.code ?? error);
  await until(() => hasRun);
  server.child.process.kill('SIGKILL');
  // Either call waits for the commit that has been sent.
  if (how === 'close') store.close();
  else codeOf(() => store.read(() => 0, { retries: 0 }));
  controller.abort('stop');
  expect(await outcome).toBe('COMMIT_UNKNOWN');
});

test('a late answer does not bring back a change that was rolled back', async () => {
  const server = await startServer();
  const first = withCells(server.url);
  first.transaction(() => (first.root.others = apart(first, 30, () => first.create(Cell))));
  first.close();
  const store = connect(server.url, { cacheMb: 0.05 });
  let hasStopped = false;
  const call = store.transactionAsync(() => {
    const { a, others } = store.root;
    a.n++;
    // These push its page out of the cache, so it is asked for again, with the change in it.
    for (const other of others) expect(other.n).toBe(0);
    hasStopped ||= server.child.process.kill('SIGSTOP');
    return a.n;
  });
  await until(() => hasStopped);
  server.child.process.kill('SIGCONT');
  expect([await call, store.root.a.n, connect(server.url).root.a.n]).toEqual([1, 1, 1]);
});

test.each(['waiting', 'cancelled'])(
  'a blocking call is not held up by the %s call of another client on its thread',
  async (state) => {
    const server = await startServer();
    withCells(server.url).close();
    const [store, other] = [0, 1].map(() => connect(server.url, { lockTimeoutMs: 5000 }));
    const controller = new AbortController();
    let hasStopped = false;
    const body = () => {
      const { a } = store.root;
      a.n++;
      hasStopped ||= server.child.process.kill('SIGSTOP');
      store.root.c.n++;
    };
    const call = store.transactionAsync(body, { signal: controller.signal }).catch(String);
    await until(() => hasStopped);
    // Its request is granted, but the event loop does not turn to take the answer.
    server.child.process.kill('SIGCONT');
    sleep(300);
    if (state === 'cancelled') controller.abort('stop');
    other.transaction(() => (other.root.a.n += 10), { retries: 0 });
    expect([await call, store.root.a.n]).toEqual(
      state === 'waiting' ? [undefined, 11] : ['stop', 10],
    );
  },
);

/** Writes through an outage, which begins and ends only as the event loop turns. */
async function writeThrough(url: string, begin: () => unknown, end: () => unknown) {
  const store = connect(url);
  const [acknowledged, unknown]: number[][] = [[], []];
  let [isOver, next] = [false, 0];
  const writers = [0, 1, 2].map(async () => {
    while (!isOver) {
      const key = next++;
      await store
        .transactionAsync(() => store.create(Cell, { key }))
        .then(
          () => acknowledged.push(key),
          ({ code }) =>
            code === 'COMMIT_UNKNOWN' ? unknown.push(key) : expect(code).toBe('DISCONNECTED'),
        );
    }
  });
  await until(() => acknowledged.length > 20);
  await begin();
  await until(() => !store.isConnected);
  await end();
  const { length } = acknowledged;
  await until(() => acknowledged.length > length + 20);
  isOver = true;
  await Promise.all(writers);
  const stored = store.find(Cell, { orderBy: { key: 'asc' } }).map(({ key }) => key);
  expect(stored.filter((key) => !unknown.includes(key))).toEqual(
    acknowledged.sort((a, b) => a - b),
  );

  // With nothing to do, it reconnects all the same.
  await begin();
  await until(() => !store.isConnected);
  await end();
  await until(() => store.isConnected);
}

slowTest.each(['SIGKILL', 'SIGSTOP'] as const)(
  'each acknowledged commit is there once, after the server has had %s',
  async (signal) => {
    const server = await startServer({ flags: ['--client-timeout-ms', '1000'] });
    const resume = () =>
      signal === 'SIGSTOP' ? server.child.process.kill('SIGCONT') : server.restart();
    await writeThrough(server.url, () => server.child.process.kill(signal), resume);
  },
);

slowTest('the same holds after PostgreSQL has crashed', async () => {
  const own = await startPostgres();
  await writeThrough(
    own.url(),
    () => own.stop('SIGQUIT'),
    () => own.start(),
  );
});

slowTest(
  'a transaction gets through a link on which every answer is later than its patience',
  async () => {
    const server = await startServer();
    withCells(server.url).close();
    const proxy = await startProxy(server);
    const client = startClient(
      proxy.url,
      `const { openStore } = await import('./dist/quickstore/index.js');
    const store = openStore(url, { classes });
    say('open');
    go();
    await store.transactionAsync(() => ['a', 'b', 'c'].map((name) => (store.root[name].n++, store.create(Log, { items: Array(3000).fill(1) }))));
    say(store.verify().problems);`,
    );
    await client.line();
    proxy.loses = (direction) =>
      void (
        direction === 'down' && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 70)
      );
    client.go();
    expect(await client.json()).toEqual([]);
    const store = connect(server.url);
    expect([store.root.a.n, store.root.c.n, store.count(Log)]).toEqual([1, 1, 12]);
  },
);
