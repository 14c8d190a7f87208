import { expect, test } from 'vitest';
import { serviceOn, storeOn } from '../support/layers.js';
import { makeNotes, Note } from '../support/notes.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { openChecked, RECOVERY_SCHEMES, scratch } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

const MB = 2 ** 20;

test.each(RECOVERY_SCHEMES)('under endless %s commits the log reuses its space', (recovery) => {
  const checkpointBytes = 128 * 1024;
  const service = serviceOn(new SimulatedDisk(new Random(1)), { checkpointBytes, poolPages: 64 });
  const store = storeOn(service, { classes: [Note], recovery });
  const notes = makeNotes(10);
  for (const note of notes) store.transaction(() => store.add(note));
  let largest = 0;
  for (let commit = 0; service.counters().checkpoints < 30; commit++) {
    store.transaction(() => (notes[commit % 10].text = String(commit % 7).repeat(3000)));
    largest = Math.max(largest, service.usage().logCapacityBytes);
  }
  // Two intervals and a transaction, which at this size the file reaches by doubling.
  expect(largest).toBeLessThanOrEqual(4 * checkpointBytes);
  expect(store.verify().problems).toEqual([]);
});

test('with the default settings the log stays under 48 MB, and is cut down at closing', () => {
  const directory = scratch();
  const store = openChecked(directory, { classes: [Note], recovery: 'sl-esm' });
  store.transaction(() => (store.root.bytes = new Array(30_000).fill(0)));
  let largest = 0;
  for (let commit = 1; store.stats().logBytes < 150 * MB; commit++) {
    store.transaction(() => store.root.bytes.fill(commit));
    largest = Math.max(largest, store.stats().logCapacityBytes);
  }
  expect(largest).toBeGreaterThan(16 * MB);
  expect(largest).toBeLessThanOrEqual(48 * MB);
  store.close();
  expect(openChecked(directory).stats().logCapacityBytes).toBe(128 * 1024);
});

slowTest(
  'the work of restart follows the log since the checkpoint, not the size of the store',
  () => {
    const restartCalls = (notes: number, commits: number) => {
      const disk = new SimulatedDisk(new Random(1));
      const settings = { checkpointBytes: 1e9, poolPages: 256, doublewritePages: 1 };
      const open = () => storeOn(serviceOn(disk, settings), { classes: [Note] });
      let store = open();
      store.transaction(() => (store.root.notes = makeNotes(notes)));
      store.close();
      store = open();
      for (let i = 0; i < commits; i++)
        store.transaction(() => (store.root.notes[2 * i].text += '!'));
      disk.crash('power');
      disk.reboot();
      const before = disk.calls;
      open();
      return disk.calls - before;
    };
    const small = restartCalls(100, 5);
    expect(restartCalls(5000, 5)).toBeLessThan(1.5 * small);
    expect(restartCalls(100, 50)).toBeGreaterThan(2 * small);
  },
);
