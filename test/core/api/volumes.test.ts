import fs from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { openVolume, type Transaction } from '../../../core/index.js';
import { open } from '../../../quickstore/index.js';
import { expectCode, readDirectory, scratch } from '../../support/stores.js';
import { checkedVolume, commit, text } from '../../support/volumes.js';

/** Objects that take a page each. */
function loadPages(tx: Transaction, count: number) {
  const file = tx.createFile();
  const pages = Array.from({ length: count }, (_, i) => Buffer.alloc(8000, i));
  return { file, oids: tx.load(file, pages) };
}

test('root entries last, and an abort or a close takes back the rest', () => {
  const directory = scratch();
  const first = openVolume(directory);
  commit(first, (tx) => ['a', 'b', '\0'].forEach((name) => tx.setRoot(name, Buffer.from(name))));
  commit(first, (tx) => expect([tx.removeRoot('b'), tx.removeRoot('b')]).toEqual([true, false]));
  const disposed = first.begin();
  disposed.removeRoot('a');
  disposed[Symbol.dispose]();
  expectCode('NO_TRANSACTION', () => disposed.getRoot('a'));
  const unfinished = first.begin();
  unfinished.setRoot('a', Buffer.from('changed'));
  expectCode('LIMIT_EXCEEDED', () => first.begin(), /one transaction at a time/);
  first.close();
  first.close();
  expectCode('STORE_CLOSED', () => unfinished.commit());

  const before = readDirectory(directory);
  const second = openVolume(directory, { readOnly: true });
  commit(second, (tx) => {
    expect(['a', 'b', '\0'].map((name) => text(tx.getRoot(name)))).toEqual(['a', undefined, '\0']);
    expectCode('READ_ONLY', () => tx.createFile());
  });
  second.close();
  expect(readDirectory(directory)).toEqual(before);
});

test('an iterator or an index that outlives its transaction is refused', () => {
  const volume = checkedVolume();
  const [scan, index] = commit(volume, (tx) => [
    tx.scan(loadPages(tx, 2).file),
    tx.index(tx.createIndex({ kind: 'btree', key: 'number' })),
  ]);
  commit(volume, () => {
    expectCode('NO_TRANSACTION', () => scan.next());
    expectCode('NO_TRANSACTION', () => index.insert(1, new Uint8Array(0)));
  });
});

test('a volume and a store of objects do not open as each other', () => {
  const [volume, store] = [scratch(), scratch()];
  openVolume(volume).close();
  open(store).close();
  expectCode('NOT_A_STORE', () => open(volume), /openVolume/);
  expectCode('NOT_A_STORE', () => openVolume(store), /use open/);
  expectCode('INVALID_OPTION', () => openVolume(volume, { recovery: 'wpl' } as never), /cacheMb/);
});

describe('in a cache of 32 pages', () => {
  function setUp() {
    const volume = checkedVolume(':memory:', { cacheMb: 0.25 });
    const [hot, cold] = commit(volume, (tx) => [loadPages(tx, 20), loadPages(tx, 200)]);
    const fetchesOf = (body: (tx: Transaction) => unknown) => {
      const before = volume.stats().pagesFetched;
      commit(volume, body);
      return volume.stats().pagesFetched - before;
    };
    const reading = (oids: Iterable<string>, tx: Transaction) => {
      for (const oid of oids) tx.read(oid);
    };
    return { hot, cold, fetchesOf, reading, volume };
  }

  test('a scan inside a buffer group leaves the rest as it was; one outside does not', () => {
    const { hot, cold, fetchesOf, reading } = setUp();
    const readHot = () => fetchesOf((tx) => reading(hot.oids, tx));
    const scan = (tx: Transaction) => reading(tx.scan(cold.file), tx);
    while (readHot() > 0);
    for (const policy of ['lru', 'mru', 'lru'] as const) {
      const fetches = fetchesOf((tx) => tx.withBufferGroup({ pages: 4, policy }, () => scan(tx)));
      expect(fetches).toBeGreaterThan(180);
      expect(readHot()).toBe(0);
    }
    fetchesOf(scan);
    expect(readHot()).toBeGreaterThanOrEqual(20);
  });

  test('a loop a little larger than its group always misses under LRU, and seldom under MRU', () => {
    const { cold, fetchesOf, reading, volume } = setUp();
    const loop = (policy: 'lru' | 'mru', first: number) =>
      fetchesOf((tx) =>
        tx.withBufferGroup({ pages: 10, policy }, () => {
          for (let i = 0; i < 10; i++) reading(cold.oids.slice(first, first + 12), tx);
        }),
      );
    expect(loop('lru', 0)).toBeGreaterThanOrEqual(120);
    expect(loop('mru', 50)).toBeLessThan(45);
    commit(volume, (tx) => {
      expectCode('LIMIT_EXCEEDED', () => tx.withBufferGroup({ pages: 32 }, () => {}), /cacheMb/);
      expectCode('INVALID_OPTION', () => tx.withBufferGroup({ pages: 0 }, () => {}));
      const { oids } = tx.withBufferGroup({ pages: 1, policy: 'mru' }, () => loadPages(tx, 50));
      expect(oids.map((oid) => tx.read(oid, 7999)[0])).toEqual([...oids.keys()]);
    });
  });
});

test('a temporary volume spills to disk, logs nothing, and is empty after each transaction', () => {
  const directory = scratch();
  vi.stubEnv('TMPDIR', directory);
  const volume = checkedVolume(':temp:', { cacheMb: 0.05 });
  const { file, oids } = commit(volume, (tx) => {
    const loaded = loadPages(tx, 100);
    tx.setRoot('name', Buffer.from('value'));
    tx.sortFile(loaded.file, (a, b) => b[0] - a[0]);
    const firstBytes = [...tx.scan(loaded.file)].map((oid) => tx.read(oid)[0]);
    expect(firstBytes).toEqual([...loaded.oids.keys()].reverse());
    return loaded;
  });
  vi.unstubAllEnvs();
  expect(volume.stats()).toMatchObject({ logBytes: 0, usedPages: 0 });
  expect(volume.stats().pagesWritten).toBeGreaterThan(100);
  commit(volume, (tx) => {
    loadPages(tx, 100);
    expect(tx.getRoot('name')).toBeUndefined();
    expectCode('BAD_OID', () => tx.scan(file));
    expectCode('BAD_OID', () => tx.read(oids[0]));
  });
  expect(fs.readdirSync(directory)).toEqual([]);
});
