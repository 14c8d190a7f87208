/** A client locks ahead the pages that it has lost a deadlock over. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { readOptions } from '../../core/base/options.js';
import { STORAGE_RULES } from '../../core/base/storage-options.js';
import { PageClient } from '../../core/client/page-client.js';
import { RANGE_LOGGING } from '../../core/client/range-capture.js';
import { connect } from '../../core/connect.js';
import type { PageId } from '../../core/page/page.js';
import { HELLO, RawClient, request } from '../support/raw-client.js';
import { startServer } from '../support/servers.js';
import { codeOf } from '../support/shared.js';

const AT = 100;

function clientOf(url: string) {
  const service = connect(url, readOptions({}, STORAGE_RULES));
  const client = new PageClient(service, { cachePages: 8, scheme: RANGE_LOGGING });
  onTestFinished(() => client.close());
  return client;
}

function committing<T>(client: PageClient, body: () => T) {
  client.begin();
  const result = body();
  client.commit();
  return result;
}

const put = (client: PageClient, page: PageId, value: number) =>
  client.write(client.fetch(page), AT, Uint8Array.of(value));

const locking = (page: PageId) => request({ type: 'nothing' }, { locks: [{ page, file: 0 }] });

test('a page that is allocated after it was locked is still called back', async () => {
  const { url, port } = await startServer();
  const [loser, maker, winner] = [clientOf(url), clientOf(url), new RawClient(port)];
  await winner.ask({ ...HELLO, keeps: 'none' });
  const [other, ...pages] = committing(maker, () => [0, 1, 2].map(() => maker.allocate().page));

  const cases = [
    { page: pages[0], change: () => put(loser, pages[0], 7), expected: 7 },
    { page: pages[1], change: () => loser.free(pages[1]), expected: undefined },
  ];
  const seen = [];
  for (const [index, { page, change }] of cases.entries()) {
    await winner.ask(locking(other));
    loser.begin();
    put(loser, page, 1);
    const granted = winner.ask(locking(page));
    expect(codeOf(() => put(loser, other, 1))).toBe('DEADLOCK');
    loser.abort();
    await granted;
    const commit = { type: 'commit', sequence: index + 1, isAsync: false };
    await winner.ask(request(commit, { freed: [page] }));

    committing(loser, () => {
      expect(loser.tryFetch(page)).toBeUndefined();
      expect(committing(maker, () => maker.allocate().page)).toBe(page);
      change();
    });
    seen.push(committing(maker, () => maker.tryFetch(page)?.bytes[AT]));
  }
  expect(seen).toEqual(cases.map(({ expected }) => expected));
});

/** The older has locked `q`. The younger has done `before` with `r`, and asked ahead for `p` and `q`, so it has `p` and waits. */
async function waitingAhead(before?: (r: PageId) => object) {
  const server = await startServer();
  const maker = clientOf(server.url);
  const [p, q, r] = committing(maker, () => [0, 1, 2].map(() => maker.allocate().page));
  const [older, younger] = [new RawClient(server.port), new RawClient(server.port)];
  await older.ask(HELLO);
  await younger.ask({ ...HELLO, client: '02'.repeat(16) });
  await older.ask(locking(q));
  if (before) await younger.ask(before(r));
  const { lockWaits } = server.stats();
  younger.received.length = 0;
  const locks = [p, q].map((page) => ({ page, file: 0 }));
  younger.send(request({ type: 'lock', latches: [p], locks }));
  await vi.waitUntil(() => server.stats().lockWaits > lockWaits, 60_000);
  const next = () => vi.waitUntil(() => younger.received.shift(), 60_000);
  return { server, older, younger, next, p, r };
}

const DONE = { result: { type: 'done' } };
const LOST = { result: { type: 'failure', code: 'DEADLOCK' } };

test('locks that are asked for ahead give way to an older transaction, with no rollback', async () => {
  const { server, older, younger, next, p } = await waitingAhead();
  expect(await older.ask(locking(p))).toMatchObject(DONE);
  expect([server.stats().deadlocks, younger.received]).toEqual([1, []]);
  await older.ask(request({ type: 'abort' }));
  expect(await next()).toMatchObject({ result: { type: 'pages', pages: [{ page: p }, {}] } });
});

test('they are not given back by one that had a lock before them', async () => {
  const { older, next, p } = await waitingAhead(locking);
  expect(await older.ask(locking(p))).toMatchObject(DONE);
  expect(await next()).toMatchObject(LOST);
});

test('nor is that enough if the older waits for a page that the younger has read', async () => {
  const { older, younger, next, r } = await waitingAhead((page) =>
    request({ type: 'read', page, isHeld: false, digest: new Uint8Array(), ahead: 0 }),
  );
  older.send(locking(r));
  const { callbacks } = await next();
  younger.send({ type: 'answers', answers: [{ ...callbacks[0], outcome: 'in-use' }] });
  expect(await next()).toMatchObject(LOST);
});
