import fs from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { serviceOn, storeOn } from '../support/layers.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { expectCode, reopenable } from '../support/stores.js';

afterEach(() => vi.restoreAllMocks());

const turn = () => new Promise(setImmediate);

function simulated() {
  const disk = new SimulatedDisk(new Random(1));
  const store = storeOn(serviceOn(disk), {});
  store.transaction(() => (store.root.n = 0));
  const settled: unknown[] = [];
  const increment = () =>
    store
      .transactionAsync(() => ++store.root.n)
      .then(
        (n) => settled.push(n),
        (error) => settled.push(error.code),
      );
  return { disk, store, settled, increment };
}

test('commits in flight share one sync, off the main thread, and settle in order', async () => {
  const context = reopenable({});
  const { store } = context;
  store.transaction(() => (store.root.n = 0));
  const [foreground, background] = [vi.spyOn(fs, 'fdatasyncSync'), vi.spyOn(fs, 'fdatasync')];
  const order: number[] = [];
  const commits = Array.from({ length: 64 }, () =>
    store.transactionAsync(() => ++store.root.n).then((n) => order.push(n)),
  );
  expect([store.root.n, order]).toEqual([64, []]);
  await Promise.all(commits);
  expect(order).toEqual(Array.from({ length: 64 }, (_, i) => i + 1));
  expect([foreground.mock.calls.length, background.mock.calls.length]).toEqual([0, 1]);
  expect(context.reopen().root.n).toBe(64);
});

test('a promise waits for a sync that began after its commit', async () => {
  const { disk, settled, increment } = simulated();
  increment();
  await turn();
  increment();
  await turn();
  expect(settled).toEqual([]);
  disk.finishBackgroundSyncs();
  await turn();
  expect(settled).toEqual([1]);
  disk.finishBackgroundSyncs();
  await turn();
  expect(settled).toEqual([1, 2]);
});

test.each(['an empty transaction', 'close'])('%s waits for what is in flight', async (how) => {
  const { disk, store, settled, increment } = simulated();
  const commit = increment();
  if (how === 'close') store.close();
  else store.transaction(() => {});
  disk.crash('power');
  await commit;
  expect(settled).toEqual([1]);
  expect(storeOn(serviceOn(disk.copy()), {}).root.n).toBe(1);
});

test('a commit whose result is a stored plain object resolves, though the store has been closed', async () => {
  const { store } = simulated();
  const { root } = store;
  const commit = store.transactionAsync(() => ((root.n = 1), root));
  store.close();
  expect((await commit) === root).toBe(true);
  expectCode('STORE_CLOSED', () => root.n);
});

test('a failed sync rejects every commit in flight, and stops the store', async () => {
  const { disk, store, settled, increment } = simulated();
  increment();
  await turn();
  increment();
  disk.inject = (call) => (call === 'sync' ? 'EIO' : undefined);
  disk.finishBackgroundSyncs();
  await turn();
  await increment();
  expect(settled).toEqual(['COMMIT_UNKNOWN', 'COMMIT_UNKNOWN', 'IO_ERROR']);
  store.close();
});

test('nothing is acknowledged after a commit in flight that may have been lost', async () => {
  const { disk, store, settled, increment } = simulated();
  increment();
  disk.inject = (call) => (call === 'write' ? 'EIO' : undefined);
  expectCode('IO_ERROR', () => store.checkpoint());
  disk.inject = () => undefined;
  expectCode('IO_ERROR', () => store.transaction(() => (store.root.later = true)), /open it again/);
  await turn();
  expect(settled).toEqual(['COMMIT_UNKNOWN']);
  store.close();
});

test('a throw rolls back and rejects, and nesting is refused', async () => {
  const { store } = simulated();
  const failure = new Error('no');
  const failing = store.transactionAsync(() => {
    store.root.n = 5;
    throw failure;
  });
  expect(store.root.n).toBe(0);
  await expect(failing).rejects.toBe(failure);
  await expect(store.transactionAsync(async () => {})).rejects.toMatchObject({
    code: 'ASYNC_CALLBACK',
  });
  expectCode(
    'ASYNC_CALLBACK',
    () => store.transaction(() => void store.transactionAsync(() => {})),
    /nested/,
  );
});
