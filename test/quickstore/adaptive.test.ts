import { expect, test } from 'vitest';
import type { Frame } from '../../core/client/frame.js';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { define, t, type OpenOptions } from '../../quickstore/index.js';
import { clientOn, inTransaction, serviceOn } from '../support/layers.js';
import { IS_SOAK } from '../support/soak.js';
import { reopenable, rolledBack } from '../support/stores.js';

const FIELDS = 1000;
const PAGE_MB = 1 / 128;

/** Each has a page to itself, of 125 blocks. */
const Wide = define(
  class {
    [name: string]: number;
  },
  {
    name: 'Wide',
    fields: Object.fromEntries(
      Array.from({ length: FIELDS }, (_, i) => [`f${i}`, { type: t.number, default: 0 }]),
    ),
  },
);
type Wide = InstanceType<typeof Wide>;

function pages(count: number, options: OpenOptions = {}) {
  const context = reopenable({ classes: [Wide], ...options });
  const { store } = context;
  const objects = store.transaction(() => Array.from({ length: count }, () => store.create(Wide)));
  /** What the last of several such transactions costs. */
  const cost = (body: (object: Wide) => void, times = 3, some = objects) => {
    let before = store.stats();
    for (let i = 0; i < times; i++) {
      before = store.stats();
      store.transaction(() => some.forEach(body));
    }
    const after = store.stats();
    const keys = ['writeFaults', 'logRecords', 'logBytes', 'pagesShipped', 'pagesFetched'] as const;
    return Object.fromEntries(keys.map((key) => [key, after[key] - before[key]]));
  };
  return { ...context, objects, cost };
}

const every = (stride: number) => (object: Wide) => {
  for (let i = 0; i < FIELDS; i += stride) object[`f${i}`]++;
};

/** Changes nearly every byte. */
const scramble = (object: Wide) => {
  for (let i = 0; i < FIELDS; i++) object[`f${i}`] = Math.sin(object[`f${i}`] + i + 1) * 1e9;
};

test('sparse changes are captured as blocks, and dense ones as pages, as the workload turns', () => {
  const { cost } = pages(4);
  expect(cost(every(400)).writeFaults).toBe(4 * 3);
  // The first time, a page is promoted once it has proved dense.
  expect(cost(every(16), 1).writeFaults).toBeLessThan(4 * 8);
  expect(cost(every(16)).writeFaults).toBe(4);
  expect(cost(every(400)).writeFaults).toBe(4 * 3);
});

test('pages that change all over are logged whole, until they no longer do', () => {
  const [adaptive, diffing] = [pages(8), pages(8, { recovery: 'pd-redo' })];
  const whole = adaptive.cost(scramble);
  expect(whole.pagesShipped).toBeGreaterThanOrEqual(7);
  expect(whole.logBytes).toBeLessThan(0.7 * diffing.cost(scramble).logBytes);
  expect(adaptive.cost(every(400), 200)).toMatchObject({ pagesShipped: 0, logRecords: 9 });
});

test('whichever way a page travels, it commits and rolls back, even as it leaves the cache', () => {
  const { store, objects, reopen } = pages(12, { cacheMb: 6 * PAGE_MB, recoveryBufferMb: PAGE_MB });
  const models = objects.map((object) => ({ ...object }));
  const changes = [every(400), scramble, scramble, every(16), scramble];
  for (let round = 0; round < (IS_SOAK ? 30 : 12); round++) {
    const change = (all: Wide[]) => {
      for (let i = 0; i < 2 + (round % 4) * 8; i++) changes[(round + i) % 5](all[i % 12]);
    };
    if (round % 3 === 2) rolledBack(store, () => change(objects));
    else store.transaction(() => (change(objects), change(models)));
  }
  expect(store.stats().pagesShipped).toBeGreaterThan(0);
  expect([...reopen().all(Wide)].map((object) => ({ ...object }))).toEqual(models);
});

test('a short recovery buffer borrows what the cache does not use', () => {
  const memory = { cacheMb: 200 * PAGE_MB, recoveryBufferMb: 2 * PAGE_MB };
  const twice = (options: OpenOptions) => {
    const { cost, objects } = pages(20, options);
    return cost(every(16), 4, [...objects, ...objects]).logRecords - 1;
  };
  expect([twice(memory), twice({ ...memory, recovery: 'sd-redo' })]).toEqual([20, 40]);
});

test('a short cache borrows from the recovery buffer', () => {
  const memory = { cacheMb: 40 * PAGE_MB, recoveryBufferMb: 40 * PAGE_MB };
  const misses = (options: OpenOptions) => pages(50, options).cost(every(400), 4).pagesFetched;
  expect(misses(memory)).toBe(0);
  expect(misses({ ...memory, recovery: 'sd-redo' })).toBeGreaterThan(10);
});

test('the frames that the cache gives up are let go, however often memory changes hands', () => {
  const service = serviceOn(new MemoryDisk(), { poolPages: 100 });
  const client = clientOn(service, 'adaptive', { cachePages: 64, recoveryBufferBytes: 8192 });
  const all = inTransaction(client, () => Array.from({ length: 70 }, () => client.allocate().page));
  const fill = (count: number, length: number, value: number) =>
    inTransaction(client, () => {
      for (const page of all.slice(0, count))
        client.write(client.fetch(page), 16, new Uint8Array(length).fill(value));
    });
  for (let round = 1; round <= 5; round++) {
    fill(70, 1, round);
    expect(client.cache.capacityPages).toBe(64);
    for (let value = 1; value <= 4; value++) fill(4, 3000, value);
    expect(client.cache.capacityPages).toBeLessThan(64);
  }
  const { announced } = client.barrier as unknown as { announced: Frame[] };
  expect(announced.length).toBeLessThanOrEqual(64);
  client.close();
});
