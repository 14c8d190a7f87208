/** The records of old transactions are copied to the end of the log, and nothing is lost by that. */
import { afterEach, expect, test, vi } from 'vitest';
import { CarryForward, type Copy } from '../../core/server/recovery/carry-forward.js';
import { Checkpointer } from '../../core/server/recovery/checkpointer.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { IS_SOAK, isSample, slowTest } from '../support/soak.js';
import { firstUnlike, Overlapping, runOverlapping, SETTINGS } from './harness/overlapping.js';

afterEach(() => vi.restoreAllMocks());

test('transactions that are carried forward survive crashes and failing calls', () => {
  if (process.env.SEED) return void runOverlapping(Number(process.env.SEED), 1);
  const seeds = IS_SOAK ? 3000 : isSample() ? 6 : 60;
  const carried = runOverlapping(1, seeds);
  expect(carried.running).toBeGreaterThan(seeds);
  expect(carried.prepared).toBeGreaterThan(seeds);
});

type Methods = Record<string, (...args: never[]) => unknown>;

/** Has `alter` change what a method of the carrier returns. */
function afterCarrier<T>(name: string, alter: (result: T) => T) {
  const methods = CarryForward.prototype as unknown as Methods;
  const real = methods[name];
  vi.spyOn(methods, name).mockImplementation(function (this: unknown, ...args) {
    return alter(real.apply(this, args) as T);
  });
}

const FAULTS: [string, () => unknown, RegExp][] = [
  [
    'an update left behind',
    () =>
      afterCarrier<{ updates: number[] }>('plan', (plan) => ({
        ...plan,
        updates: plan.updates.slice(1),
      })),
    /a page unlike the model/,
  ],
  [
    'images looked for where they were',
    () => afterCarrier<Copy>('write', (copy) => ({ ...copy, images: new Map() })),
    /log I\/O stays in the ring/,
  ],
  [
    'the checkpoint that names the copies written in the open',
    () => {
      const methods = Checkpointer.prototype as unknown as Methods;
      vi.spyOn(methods, 'appendEnclosed').mockImplementation(methods.append);
    },
    /the prepared transactions|a page unlike the model/,
  ],
];

slowTest.each(FAULTS)('the seeds catch %s', (_, plant, failure) => {
  plant();
  expect(() => runOverlapping(1, 300)).toThrow(failure);
});

/** Two intervals and four times its own share, which at this size the file reaches by doubling. */
function boundFor({ loggedBytes }: { loggedBytes: number }) {
  return 2 * (2 * SETTINGS.checkpointBytes + 4 * loggedBytes);
}

/** A store with a transaction that has changed a page, and then stopped. */
function withIdleWriter() {
  const world = new Overlapping(new Random(1));
  const idle = world.begin();
  const [page] = world.committed.keys();
  for (let i = 0; i < 5; i++) idle.change(page, 'log-and-pages', 4000);
  return { world, idle, page, transaction: idle.client.transaction };
}

test('a transaction that runs alone is never copied, however long it grows', () => {
  const { world, idle, page, transaction } = withIdleWriter();
  const { id } = transaction;
  while (world.server.counters().checkpoints < 30) idle.change(page, 'log-and-pages', 4000);
  expect(transaction.id).toBe(id);
});

test('copying takes less of the log than the commits that make it necessary', () => {
  const { world, transaction } = withIdleWriter();
  const start = world.server.endLsn;
  let copiedBytes = 0;
  for (let commits = 0; commits < 200; commits++) {
    const { id } = transaction;
    world.commitOne();
    if (transaction.id !== id) copiedBytes += transaction.loggedBytes;
  }
  expect(copiedBytes).toBeGreaterThan(0);
  expect(copiedBytes).toBeLessThan((world.server.endLsn - start) / 2);
});

slowTest(
  'a prepared transaction does not keep the log of a store that is closed before each checkpoint',
  () => {
    const { world, idle, transaction } = withIdleWriter();
    world.prepare(idle);
    for (let life = 0; life < 160; life++) {
      world.commitOne();
      world.server.close();
      world.reopen();
    }
    const bound = boundFor(transaction);
    expect(world.server.endLsn).toBeGreaterThan(2 * bound);
    expect(world.server.usage().logCapacityBytes).toBeLessThan(bound);
    world.finish();
  },
);

test('an open snapshot keeps none of the log, and still shows its moment', () => {
  const { world, transaction } = withIdleWriter();
  const snapshot = world.openSnapshot();
  const then = new Map(world.committed);
  while (world.server.endLsn < 1_000_000) world.commitOne();
  expect(world.server.usage().logCapacityBytes).toBeLessThan(boundFor(transaction));
  expect(firstUnlike(snapshot, then)).toBeUndefined();
  expect(firstUnlike(snapshot, world.committed)).toBeDefined();
});

test('with no room on the disk for its copy, a transaction stays where it is and can commit', () => {
  const { world, idle, transaction } = withIdleWriter();
  const { id } = transaction;
  const carrier = vi.spyOn(CarryForward.prototype, 'isDue').mockReturnValue(false);
  const spareBytes = () => id + world.server.usage().logCapacityBytes - world.server.endLsn;
  const isTight = () => spareBytes() - transaction.reservedBytes < transaction.loggedBytes / 2;
  while (world.server.endLsn < 200_000 || !isTight()) world.commitOne();
  carrier.mockRestore();
  const copy = vi.spyOn(CarryForward.prototype, 'copy');
  world.disk.capacityBytes = world.disk.usedBytes;
  world.server.checkpoint();
  expect(copy).toHaveReturnedWith(undefined);
  expect(transaction.id).toBe(id);
  world.commit(idle);
  world.disk.capacityBytes = Infinity;
  world.reopen();
});
