import fs from 'node:fs';
import { expect, test } from 'vitest';
import { startProxy } from '../support/proxy.js';
import { startClient, startServer } from '../support/servers.js';
import { codeOf, connect, withCells } from '../support/shared.js';
import { slowTest } from '../support/soak.js';

const SHORT_LEASE = { flags: ['--client-timeout-ms', '1000'] };
/** So long that no heartbeat gets among the messages that a test means to lose. */
const LONG_LEASE = { flags: ['--client-timeout-ms', '100000'] };

/** It has written `a`, and sent the change away to the server, when it first speaks. */
const WRITER = `const store = open(url, { classes, cacheMb: 0.01 });
  const write = () => {
    store.root.a.n += 100;
    for (const log of store.all(Log)) log.items.length;
    say(store.root.b.n); go();
  };`;

test('a client that dies is rolled back at once', async () => {
  const { url } = await startServer(LONG_LEASE);
  const store = withCells(url);
  const client = startClient(url, `${WRITER} store.transaction(write);`);
  await client.line();
  const impatient = connect(url, { lockTimeoutMs: 50 });
  expect(codeOf(() => impatient.transaction(() => impatient.root.a.n, { retries: 0 }))).toBe(
    'LOCK_TIMEOUT',
  );
  await client.kill();
  store.transaction(() => (store.root.a.n++, store.root.b.n++), { retries: 0 });
  expect([store.root.a.n, store.verify().problems]).toEqual([1, []]);
});

test('a frozen client loses its locks, and on waking neither commits nor trusts its cache', async () => {
  const { url } = await startServer(SHORT_LEASE);
  const store = withCells(url);
  const writer = startClient(
    url,
    `${WRITER} try { store.transaction(write, { retries: 0 }); } catch ({ code }) { say(code); } say(store.root.a.n);`,
  );
  const reader = startClient(
    url,
    `const store = open(url, { classes }); const { c } = store.root; say(store.read(() => c.n)); go(); say(c.n);`,
  );
  for (const client of [writer, reader]) {
    await client.line();
    client.process.kill('SIGSTOP');
  }
  store.transaction(() => (store.root.a.n++, store.root.b.n++, store.root.c.n++), { retries: 0 });
  for (const client of [writer, reader]) {
    client.go();
    client.process.kill('SIGCONT');
  }
  expect([await writer.json(), await writer.json(), await reader.json()]).toEqual([
    'DISCONNECTED',
    1,
    1,
  ]);
});

test('while the server is away it is DISCONNECTED, and afterwards the cache is revalidated, not refetched', async () => {
  const server = await startServer(SHORT_LEASE);
  const store = withCells(server.url);
  const values = () =>
    store.read(() => [store.root.a.n, store.root.b.n, store.root.c.n], { retries: 0 });
  values();
  await server.child.kill();
  // Until the client has noticed, a write would reach its cache, and the rollback drop the page.
  await expect.poll(() => codeOf(values), { timeout: 60_000 }).toBe('DISCONNECTED');
  expect(codeOf(() => store.transaction(() => store.root.a.n++, { retries: 0 }))).toBe(
    'DISCONNECTED',
  );
  expect(codeOf(() => connect(server.url))).toBe('DISCONNECTED');
  await server.restart();
  const other = connect(server.url);
  other.transaction(() => other.root.b.n++);
  const before = store.stats().pagesFetched;
  expect(values()).toEqual([0, 1, 0]);
  expect(store.stats().pagesFetched - before).toBe(1);
});

slowTest(
  'a client that misses a commit while the server restarts never reads its stale copy',
  async () => {
    const server = await startServer(SHORT_LEASE);
    const proxy = await startProxy(server);
    withCells(server.url).close();
    const reader = startClient(
      proxy.url,
      `const store = open(url, { classes }); const read = () => say(store.read(() => store.root.a.n)); read(); go(); read();`,
    );
    expect(await reader.json()).toBe(0);
    proxy.loses = () => true;
    await server.restart();
    const store = connect(server.url);
    store.transaction(() => store.root.a.n++);
    reader.go();
    setTimeout(() => (proxy.loses = undefined), 100);
    expect(await reader.json()).toBe(1);
  },
);

test.each([
  ['its reply', 'the connection is cut', 1],
  ['its request', 'the connection is cut', 2],
  ['its reply', 'the server is killed', 1],
  ['its request', 'the server is killed', 2],
])('a commit that loses %s when %s is stored once', async (lost, event, runs) => {
  const server = await startServer({
    flags: ['--client-timeout-ms', event.includes('cut') ? '100000' : '2500'],
  });
  const proxy = await startProxy(server);
  withCells(server.url).close();
  const client = startClient(
    proxy.url,
    `const store = open(url, { classes });
    let runs = 0;
    store.transaction(() => { store.root.a.n++; if (runs++ === 0) { say('ready'); go(); } });
    say([runs, store.root.a.n]);`,
  );
  await client.line();
  // Straight after one heartbeat, no other is lost in place of the message.
  if (event.includes('killed')) {
    await new Promise((resolve) => (proxy.loses = (way) => void (way === 'down' && resolve(0))));
  }
  await new Promise((resolve) => {
    proxy.loses = (direction) =>
      direction === (lost === 'its reply' ? 'down' : 'up') && (resolve(0), true);
    client.go();
  });
  if (event.includes('killed')) await server.restart();
  proxy.loses = undefined;
  proxy.cut();
  expect(await client.json()).toEqual([runs, 1]);
});

test('if the server does not come back, a commit in doubt is COMMIT_UNKNOWN and is not run again', async () => {
  const server = await startServer({ flags: ['--client-timeout-ms', '500'] });
  const store = withCells(server.url);
  let runs = 0;
  const body = () => (runs++, store.root.a.n++, server.child.process.kill('SIGSTOP'));
  store.transaction(() => store.root.a.n);
  // The hello of each new connection goes unanswered too, until the server is killed.
  const killer = startClient(
    '',
    `sleep(1000); process.kill(${server.child.process.pid}, 'SIGKILL');`,
  );
  expect([codeOf(() => store.transaction(body)), runs, await killer.exited]).toEqual([
    'COMMIT_UNKNOWN',
    1,
    0,
  ]);
});

slowTest(
  'commits in flight share syncs across clients, and each is stored when the server is stopped',
  async () => {
    const server = await startServer();
    withCells(server.url).close();
    const clients = ['a', 'b', 'c'].map((name) =>
      startClient(
        server.url,
        `const store = open(url, { classes, consistency: 'cb-all' });
      const commits = Array.from({ length: 100 }, () => store.transactionAsync(() => store.root.${name}.n++));
      say((await Promise.all(commits)).length);`,
      ),
    );
    expect(await Promise.all(clients.map((client) => client.json()))).toEqual([100, 100, 100]);
    const { commits, logSyncs } = server.stats();
    expect(logSyncs).toBeLessThan(commits);
    const idle = connect(server.url);
    expect(await server.child.kill('SIGINT')).toBe(0);
    const store = connect(server.directory);
    expect([store.root.a.n, store.root.b.n, store.root.c.n, store.stats().checkpoints]).toEqual([
      100, 100, 100, 0,
    ]);
    idle.close();
  },
);

test('a client refuses another store at the same address', async () => {
  const server = await startServer();
  const store = withCells(server.url);
  await server.child.kill('SIGTERM');
  fs.rmSync(server.directory, { recursive: true });
  await server.restart();
  expect(codeOf(() => store.root.a)).toBe('NOT_A_STORE');
});
