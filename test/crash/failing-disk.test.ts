import { describe, expect, test } from 'vitest';
import type { RecoveryScheme } from '../../quickstore/index.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { makeNotes, Note, plainNotes } from '../support/notes.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { expectCode, RECOVERY_SCHEMES, TIGHT } from '../support/stores.js';

function setUp(recovery: RecoveryScheme) {
  const disk = new SimulatedDisk(new Random(3));
  const open = () => storeOn(serviceOn(disk), { classes: [Note], recovery, ...TIGHT });
  const store = open();
  store.transaction(() => (store.root.notes = makeNotes(20)));
  return { disk, open, store, committed: plainNotes(store.root.notes) };
}

describe.each(RECOVERY_SCHEMES)('under %s', (recovery) => {
  test('a full disk refuses the transaction, and work goes on once there is room', () => {
    const { disk, store, committed } = setUp(recovery);
    const grow = () =>
      store.transaction(() => {
        for (const note of store.root.notes) note.count++;
        store.root.more = makeNotes(200);
      });
    for (const room of [0, 5000, 100_000, 300_000]) {
      disk.capacityBytes = disk.usedBytes + room;
      expectCode('DISK_FULL', grow, /simulated.*Free some space/);
      expect(plainNotes(store.root.notes)).toEqual(committed);
      expect(store.root.more).toBeUndefined();
      expect(store.verify().problems).toEqual([]);
    }
    disk.capacityBytes = Infinity;
    grow();
    expect([store.root.notes[0].count, store.root.more.length]).toEqual([1, 200]);
    expect(store.verify().problems).toEqual([]);
  });

  test('neither rollback nor restart needs any new space', () => {
    const { disk, open, store, committed } = setUp(recovery);
    disk.capacityBytes = disk.usedBytes + 50_000;
    let crashed!: SimulatedDisk;
    const churn = () => {
      for (let round = 0; round < 100_000; round++) {
        for (const note of store.root.notes) note.text = String(round % 10).repeat(3000);
        crashed = disk.copy();
      }
    };
    expectCode('DISK_FULL', () => store.transaction(churn));
    disk.capacityBytes = 0;
    expect(plainNotes(store.root.notes)).toEqual(committed);
    store.close();
    expect(plainNotes(open().root.notes)).toEqual(committed);

    crashed ??= disk.copy();
    crashed.capacityBytes = 0;
    const restarted = storeOn(serviceOn(crashed), { classes: [Note] });
    expect(plainNotes(restarted.root.notes)).toEqual(committed);
  });

  test('after a failed sync nothing is written until the store is reopened', () => {
    const { disk, open, store } = setUp(recovery);
    disk.inject = (call) => (call === 'sync' ? 'EIO' : undefined);
    const error = expectCode('COMMIT_UNKNOWN', () => store.transaction(() => (store.root.n = 1)));
    expect(error.cause).toMatchObject({ code: 'EIO' });

    const calls: string[] = [];
    disk.inject = (call) => void calls.push(call);
    expectCode('IO_ERROR', () => store.transaction(() => (store.root.n = 2)), /open it again/);
    expectCode('IO_ERROR', () => store.checkpoint());
    store.close();
    expect(calls).toEqual([]);

    const reopened = open();
    expect([undefined, 1]).toContain(reopened.root.n);
    reopened.transaction(() => (reopened.root.n = 3));
  });
});

test('a transaction that catches a disk error still cannot commit', () => {
  const { disk, store, committed } = setUp('pd-esm');
  disk.capacityBytes = disk.usedBytes;
  expectCode('DISK_FULL', () =>
    store.transaction(() => {
      store.root.notes[0].count = 5;
      expectCode('DISK_FULL', () => (store.root.notes[1].text = 'x'.repeat(1e6)));
      disk.capacityBytes = Infinity;
    }),
  );
  expect(plainNotes(store.root.notes)).toEqual(committed);
});

test('a disk that refuses to overwrite, as a full copy-on-write one does, is survived too', () => {
  const { disk, store } = setUp('pd-redo');
  disk.inject = (call) => (call === 'write' ? 'ENOSPC' : undefined);
  expectCode('DISK_FULL', () => store.transaction(() => store.root.notes[0].count++));
  disk.inject = () => undefined;
  store.transaction(() => (store.root.notes[0].count += 10));
  expect(store.root.notes[0].count).toBe(10);
});

test('a read outside a transaction, just after the store has recovered itself, is right', () => {
  const disk = new SimulatedDisk(new Random(1));
  const store = storeOn(serviceOn(disk), { classes: [Note] });
  const note = store.transaction(() => store.create(Note, { count: 7, text: 'kept' }));
  for (const read of [() => note.count === 7, () => note.text === 'kept']) {
    store.transaction(() => store.create(Note, { count: 0, text: '' }));
    expect(store.read(read)).toBe(true);
    disk.inject = (call) => (call === 'write' ? 'EIO' : undefined);
    expectCode('IO_ERROR', () => store.checkpoint());
    disk.inject = () => undefined;
    expect(read()).toBe(true);
  }
  store.close();
});
