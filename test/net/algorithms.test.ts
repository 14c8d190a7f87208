/** What tells the seven algorithms apart, counted in messages. */
import { expect, test } from 'vitest';
import type { Consistency } from '../../quickstore/index.js';
import { startClient, startServer } from '../support/servers.js';
import { apart, Cell, codeOf, connect, Log, withCells } from '../support/shared.js';

function messagesOf(store: ReturnType<typeof connect>, action: () => unknown) {
  const before = store.stats().messages;
  action();
  return store.stats().messages - before;
}

test('a warm read and a warm write of two pages', async () => {
  const { url } = await startServer();
  withCells(url).close();
  const costs = (['c2pl', 'cb-read', 'cb-all', 'o2pl-i'] as const).map((consistency) => {
    const store = connect(url, { consistency });
    const { a, b } = store.root;
    const write = () => store.transaction(() => (a.n++, b.n++));
    write();
    const cost = [messagesOf(store, () => store.read(() => a.n + b.n)), messagesOf(store, write)];
    store.close();
    return cost;
  });
  // Under C2PL: the schema's page and the two, the two write locks, and the end.
  expect(costs).toEqual([
    [8, 12],
    [0, 6],
    [0, 2],
    [0, 2],
  ]);
});

test('a reader downgrades a cached write lock, which leaves its holder the page', async () => {
  const { url } = await startServer();
  const [writer, reader] = [withCells(url, { consistency: 'cb-all' }), connect(url)];
  writer.transaction(() => writer.root.a.n++);
  expect(reader.read(() => reader.root.a.n)).toBe(1);
  expect(messagesOf(writer, () => writer.read(() => writer.root.a.n))).toBe(0);
  expect(messagesOf(writer, () => writer.transaction(() => writer.root.a.n++))).toBe(4);
  expect(reader.read(() => reader.root.a.n)).toBe(2);
});

/** A w is another client's write. Each read is then a hit (h) or a miss (m). */
test.each<[Consistency, string]>([
  ['o2pl-i', 'wm wm wwm'],
  ['o2pl-p', 'wh wh wwh'],
  ['o2pl-d', 'wh wh wwm wh'],
  ['o2pl-nd', 'wm wh wwm wh'],
])('%s sends updates as the paper says: %s', async (consistency, expected) => {
  const { url } = await startServer();
  const writer = withCells(url, { consistency: 'o2pl-i' });
  const reader = connect(url, { consistency });
  const { a } = reader.root;
  let value = reader.read(() => a.n);
  const seen = expected.replace(/\S/g, (step) => {
    if (step === 'w') {
      writer.transaction(() => (writer.root.a.n = ++value));
      // By the first reply any update has been sent, and by the second it has arrived.
      writer.stats();
      reader.stats();
      return step;
    }
    return messagesOf(reader, () => expect(reader.read(() => a.n)).toBe(value)) === 0 ? 'h' : 'm';
  });
  expect(seen).toBe(expected);
});

test('O2PL-ND forgets an invalidation once twenty others have followed it', async () => {
  const { url } = await startServer();
  const writer = connect(url, { consistency: 'o2pl-i' });
  writer.transaction(() => (writer.root.cells = apart(writer, 21, () => writer.create(Cell))));
  const reader = connect(url, { consistency: 'o2pl-nd' });
  const read = (i: number) => messagesOf(reader, () => reader.read(() => reader.root.cells[i].n));
  const write = (i: number) => (writer.transaction(() => writer.root.cells[i].n++), writer.stats());
  for (let i = 0; i < 21; i++) read(i);
  for (let i = 0; i < 21; i++) write(i);
  for (const i of [0, 1]) read(i);
  for (const i of [0, 1]) write(i);
  expect([read(0), read(1)]).toEqual([2, 0]);
});

test('an update is not forgotten when the request that would have fetched it fails', async () => {
  const { url } = await startServer();
  const writer = withCells(url);
  const store = connect(url, { consistency: 'o2pl-p', lockTimeoutMs: 50 });
  const { a, b } = store.root;
  const log = store.transaction(
    () => (a.n + b.n, store.create(Log, { items: Array(5000).fill(1) })),
  );
  writer.transaction(() => (writer.root.a.n = 100));
  writer.transaction(() => {
    expect(writer.root.b.n).toBe(0);
    // Freeing changed pages ships them, so the read of `a` also asks for the lock on `b`.
    const body = () => (b.n++, (log.items[2500] = 2), store.delete(log), a.n);
    expect(codeOf(() => store.transaction(body, { retries: 0 }))).toBe('LOCK_TIMEOUT');
  });
  expect(store.read(() => a.n)).toBe(100);
});

test('a client answers callbacks while its thread is busy, and keeps only what its transaction uses', async () => {
  const server = await startServer();
  const store = withCells(server.url, { lockTimeoutMs: 200 });
  const client = startClient(
    server.url,
    `const store = open(url, { classes });
    const { a, b } = store.root;
    store.read(() => a.n + b.n);
    say(store.transaction(() => { say(a.n); go(); return [a.n, b.n]; }));`,
  );
  await client.line();
  store.transaction(() => store.root.b.n++, { retries: 0 });
  expect(() => store.transaction(() => store.root.a.n++, { retries: 0 })).toThrow(/lockTimeoutMs/);
  client.go();
  expect(await client.json()).toEqual([0, 1]);
});

test('a page that was freed unread, and then read ahead, is not trusted afterwards', async () => {
  const { url } = await startServer();
  const writer = connect(url);
  const write = (name: string, letter: string) =>
    writer.transaction(() => (writer.root[name] = letter.repeat(150_000)));
  write('first', 'a');
  write('second', 'b');
  const store = connect(url);
  store.transaction(() => ((store.root.second = ''), store.root.first));
  write('second', 'c');
  expect(new Set(store.read(() => store.root.second))).toEqual(new Set('c'));
});

test('pages that leave a cache are reported with the next request, and a scan is read ahead', async () => {
  const server = await startServer();
  const writer = connect(server.url);
  writer.transaction(() => (writer.root.text = 'x'.repeat(8e6)));
  writer.close();
  const store = connect(server.url, { cacheMb: 0.1 });
  expect(messagesOf(store, () => store.read(() => store.root.text.length))).toBeLessThan(200);
  store.transaction(() => (store.root.n = 1));
  expect(server.stats().copies).toBeLessThan(200);
});
