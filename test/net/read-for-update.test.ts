import { expect, test } from 'vitest';
import { openVolume } from '../../core/index.js';
import { startClient, startServer } from '../support/servers.js';
import { expectCode, scratch } from '../support/stores.js';
import { checkedVolume, commit } from '../support/volumes.js';
import { slowTest } from '../support/soak.js';

const withCounter = (volume: ReturnType<typeof openVolume>) =>
  commit(volume, (tx) => tx.createObject(tx.createFile(), Uint8Array.of(0, 7)));

test.each(['cb-read', 'c2pl', 'o2pl-i'] as const)(
  'under %s it keeps a second updater out, where a plain read lets it in',
  async (consistency) => {
    const { url } = await startServer();
    const [mine, theirs] = [0, 1].map(() =>
      checkedVolume(url, { consistency, lockTimeoutMs: 100 }),
    );
    const oid = withCounter(mine);
    const [first, second] = [mine.begin(), theirs.begin()];
    expect([first.read(oid), second.read(oid)]).toEqual([Uint8Array.of(0, 7), Uint8Array.of(0, 7)]);
    second.abort();
    expect(first.readForUpdate(oid, 1, 1)).toEqual(Uint8Array.of(7));
    expectCode('LOCK_TIMEOUT', () => commit(theirs, (tx) => tx.readForUpdate(oid)));
    first.write(oid, 0, Uint8Array.of(1));
    first.commit();
    expect(commit(theirs, (tx) => tx.readForUpdate(oid))).toEqual(Uint8Array.of(1, 7));
  },
);

slowTest('clients that read for update take turns, with no deadlock', async () => {
  const { url } = await startServer();
  const volume = checkedVolume(url);
  const oid = withCounter(volume);
  const clients = [0, 1, 2].map(() =>
    startClient(
      url,
      `const volume = (await import('./dist/core/index.js')).openVolume(url);
      say('ready');
      go();
      for (let i = 0; i < 40; i++) {
        const tx = volume.begin();
        const [count] = tx.readForUpdate('${oid}');
        sleep(1);
        tx.write('${oid}', 0, Uint8Array.of(count + 1));
        tx.commit();
      }
      volume.close();
      say('done');`,
    ),
  );
  for (const client of clients) await client.json();
  for (const client of clients) client.go();
  for (const client of clients) expect(await client.json()).toBe('done');
  expect(commit(volume, (tx) => tx.read(oid))[0]).toBe(120);
});

test('a bad id changes nothing, on a server or not, and a reader may not ask', async () => {
  for (const location of [(await startServer()).url, scratch()]) {
    const volume = openVolume(location);
    const oid = withCounter(volume);
    commit(volume, (tx) => {
      for (const bad of ['1.0.1', '9999999999.0.1', '5000.0.1', `${oid}9`, 'x'])
        expectCode('BAD_OID', () => tx.readForUpdate(bad));
      expect(tx.readForUpdate(oid)).toHaveLength(2);
    });
    volume.close();
    const reader = checkedVolume(location, { readOnly: true });
    expectCode('READ_ONLY', () => commit(reader, (tx) => tx.readForUpdate(oid)));
  }
});
