/** A retry locks the pages that it lost a deadlock over as it reads them, and by then one may be free. */
import { expect, onTestFinished, test } from 'vitest';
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

test('a page that is allocated after it was locked is still called back', async () => {
  const { url, port } = await startServer();
  const [loser, maker, winner] = [clientOf(url), clientOf(url), new RawClient(port)];
  await winner.ask({ ...HELLO, keeps: 'none' });
  const [other, ...pages] = committing(maker, () => [0, 1, 2].map(() => maker.allocate().page));
  const locking = (page: PageId) => request({ type: 'nothing' }, { locks: [{ page, file: 0 }] });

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
