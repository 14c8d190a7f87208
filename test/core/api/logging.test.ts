/** What a volume logs, by its counters. */
import { expect, onTestFinished, test } from 'vitest';
import { openVolume } from '../../../core/index.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { scratch } from '../../support/stores.js';

type Transaction = ReturnType<ReturnType<typeof openVolume>['begin']>;

const PAGE_BYTES = 8192;

function setUp(count: number, length: number, cacheMb?: number) {
  const volume = openVolume(scratch(), { cacheMb });
  onTestFinished(() => volume.close());
  const random = new Random(1);
  const model = Array.from({ length: count }, () => Buffer.from(random.bytes(length)));
  const first = volume.begin();
  const file = first.createFile();
  const oids = model.map((bytes) => first.createObject(file, bytes));
  first.commit();

  /** The bytes that one transaction logs. */
  const logged = (body: (tx: Transaction) => unknown) => {
    const before = volume.stats().logBytes;
    const tx = volume.begin();
    body(tx);
    tx.commit();
    return volume.stats().logBytes - before;
  };
  const insert = (tx: Transaction, size: number, which = random.below(count)) => {
    const [old, data] = [model[which], random.bytes(size)];
    const at = random.below(old.length);
    tx.insert(oids[which], at, data);
    model[which] = Buffer.concat([old.subarray(0, at), data, old.subarray(at)]);
  };
  const replace = (tx: Transaction, which: number, size: number) => {
    tx.destroyObject(oids[which]);
    model[which] = Buffer.from(random.bytes(size));
    oids[which] = tx.createObject(file, model[which], { near: oids[which ^ 1] });
  };
  const check = () => {
    logged((tx) => expect(oids.filter((oid, i) => !model[i].equals(tx.read(oid)))).toEqual([]));
    expect(volume.verify().problems).toEqual([]);
  };
  return { oids, model, random, logged, insert, replace, check };
}

test('an object that fills a hole logs itself, and none of its neighbours', () => {
  const { logged, replace, check } = setUp(200, 100);
  for (const which of [3, 40, 17, 90]) {
    expect(logged((tx) => replace(tx, which, 100))).toBeLessThan(500);
  }
  check();
});

test('a full page that must join two holes logs only what lies between them', () => {
  const { oids, model, logged, replace, insert, check } = setUp(200, 100);
  const shrink = (tx: Transaction, which: number) => {
    tx.deleteBytes(oids[which], 4, 96);
    model[which] = model[which].subarray(0, 4);
  };
  logged((tx) => [2, 20, 50].forEach((which) => shrink(tx, which)));
  expect(logged((tx) => replace(tx, 22, 190))).toBeLessThan(1000);
  expect(logged((tx) => insert(tx, 80, 52))).toBeLessThan(1000);
  check();
});

test.each([
  ['small objects', 1000, 1000],
  ['a large object', 1, 100_000],
])('a transaction of many inserts into %s logs each page once', (_, count, length) => {
  const { logged, insert, check } = setUp(count, length);
  const bytes = logged((tx) => {
    for (let i = 0; i < 2000; i++) insert(tx, 100);
  });
  // The old pages' bytes before and after, and the new pages, which may be half empty.
  expect(bytes).toBeLessThan(2.2 * count * length + 2 * 2000 * 100);
  check();
});

test.each(['btree', 'hash'] as const)('so does one of many changes to a %s index', (kind) => {
  const { logged, random, check } = setUp(0, 0);
  const [keyOf, value] = [() => Buffer.from(random.bytes(4)).toString('hex'), Buffer.alloc(8)];
  const keys = Array.from({ length: 3000 }, keyOf);
  let index!: ReturnType<Transaction['createIndex']>;
  logged((tx) => {
    index = tx.createIndex({ kind, key: 'string' });
    for (const key of keys) tx.index(index).insert(key, value);
  });
  const bytes = logged((tx) => {
    for (const key of keys) {
      tx.index(index).remove(key, value);
      tx.index(index).insert(keyOf(), value);
    }
  });
  expect(bytes).toBeLessThan(40 * PAGE_BYTES);
  check();
});

test('with room for few before-images, pages are logged early, and an abort undoes them', () => {
  const { oids, logged, insert, check } = setUp(300, 1000, 0.1);
  logged((tx) => oids.forEach(() => insert(tx, 100)));
  expect(() =>
    logged((tx) => {
      for (const oid of [...oids, ...oids]) tx.insert(oid, 1, Buffer.alloc(50, 7));
      tx.abort();
      throw new Error('aborted');
    }),
  ).toThrow('aborted');
  check();
});
