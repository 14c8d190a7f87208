/** After a failed sync, reads show bytes that the disk does not have. Restart must not be fooled. */
import { expect, test } from 'vitest';
import { RING_POSITION } from '../../core/server/files/anchor.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { makeNotes, Note } from '../support/notes.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { expectCode } from '../support/stores.js';

const SEEDS = Array.from({ length: 12 }, (_, seed) => seed);

function openOn(disk: SimulatedDisk) {
  return storeOn(serviceOn(disk, { minLogBytes: 65_536, poolPages: 64 }), { classes: [Note] });
}

function failLogSync(disk: SimulatedDisk, skipping: number) {
  disk.inject = (call, file) =>
    call === 'sync' && file === 'log' && skipping-- === 0 ? 'EIO' : undefined;
}

test.each(SEEDS)('a torn tail is erased for good, though the first try is lost (%i)', (seed) => {
  const source = new SimulatedDisk(new Random(seed));
  let store = openOn(source);
  store.transaction(() => (store.root.notes = makeNotes(30)));
  store.close();
  const closed = source.files().get('log')!;
  store = openOn(source);
  store.transaction(() => store.root.notes.forEach((note: Note) => note.count++));

  // The commit's first record is lost, and the rest are debris that a like transaction would join.
  const torn = source.files().get('log')!;
  const start = torn.findIndex((byte, at) => at >= RING_POSITION && byte !== closed[at]);
  const disk = source.copy();
  disk.setFile('log', Buffer.from(torn).fill(0, start, start + 40));

  const untroubled = disk.copy();
  openOn(untroubled);

  failLogSync(disk, 2);
  expectCode('IO_ERROR', () => openOn(disk));
  expect(openOn(disk).root.notes[29].count).toBe(0);
  disk.crash('power');
  const [found, erased] = [disk, untroubled].map((d) => d.files().get('log')!.subarray(start));
  expect(found.equals(erased)).toBe(true);
});

test.each(SEEDS)('both anchors are on the disk before a commit relies on them (%i)', (seed) => {
  const disk = new SimulatedDisk(new Random(seed));
  let store = openOn(disk);
  store.transaction(() => (store.root.notes = makeNotes(30)));
  store.checkpoint();
  failLogSync(disk, 1); // Closing syncs nothing but the two anchors.
  expectCode('COMMIT_UNKNOWN', () => store.close());

  store = openOn(disk);
  store.transaction(() => (store.root.notes[0].count = 7));
  disk.crash('power');
  const damaged = disk.copy();
  damaged.flipBit('log', 8192 + 20);
  expect(openOn(damaged).root.notes[0].count).toBe(7);
});
