import { describe, expect, test } from 'vitest';
import { RING_POSITION } from '../../core/server/files/anchor.js';
import { QuickStoreError, type RecoveryScheme } from '../../quickstore/index.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { makeNotes, Note, plainNotes } from '../support/notes.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { expectCode } from '../support/stores.js';

const FILES = ['volume', 'log', 'doublewrite'];
const COMMITS = 6;
const SETTINGS = { checkpointBytes: 1e9, poolPages: 16 };

function openOn(disk: SimulatedDisk, recovery: RecoveryScheme = 'pd-esm') {
  return storeOn(serviceOn(disk, SETTINGS), { classes: [Note], recovery });
}

/** A store that was closed, or that lost power with some commits only in its log. */
function build(ending: 'closed' | 'crashed', recovery?: RecoveryScheme) {
  const disk = new SimulatedDisk(new Random(7));
  let store = openOn(disk, recovery);
  store.transaction(() => (store.root.notes = makeNotes(30)));
  store.close();
  const earlier = disk.files();
  store = openOn(disk, recovery);
  const states = [];
  for (let commit = 1; commit <= COMMITS; commit++) {
    store.transaction(() => {
      for (const index of [0, commit * 4]) store.root.notes[index].count += 0x01010101;
    });
    states.push(plainNotes(store.root.notes));
  }
  if (ending === 'closed') store.close();
  else disk.crash('power');
  return { disk: disk.copy(), states, earlier };
}

/** What the application gets from a disk: its data, or an error. */
function outcome(disk: SimulatedDisk) {
  const before = disk.files();
  let service, store;
  try {
    service = serviceOn(disk, SETTINGS);
    store = storeOn(service, { classes: [Note] });
    return { notes: plainNotes(store.root.notes), report: store.verify() };
  } catch (error) {
    expect(error).toBeInstanceOf(QuickStoreError);
    expect(error).toMatchObject({ code: 'CORRUPT' });
    const wasOpen = service !== undefined;
    store?.close();
    const isUntouched = [...disk.files()].every(([name, bytes]) => bytes.equals(before.get(name)!));
    return { error: error as QuickStoreError, wasOpen, isUntouched };
  }
}

function expectRefusal(disk: SimulatedDisk, message: RegExp) {
  const { error, isUntouched } = outcome(disk);
  expect(error?.message).toMatch(message);
  expect(isUntouched).toBe(true);
}

describe.each([
  ['closed', 'pd-esm'],
  ['crashed', 'pd-redo'],
  ['crashed', 'wpl'],
] as const)('a store that %s under %s', (ending, recovery) => {
  test.each(FILES)('never gives wrong data, whichever bit of its %s is flipped', (name) => {
    const { disk, states } = build(ending, recovery);
    const random = new Random(name.length);
    const contents = disk.files().get(name)!;
    // Zeros are mostly unused space, so the flips favour the rest.
    const used = [...contents.keys()].filter((position) => contents[position] !== 0);
    let refusals = 0;
    for (let trial = 0; trial < 120; trial++) {
      const damaged = disk.copy();
      const position = [random.below(contents.length), random.pick(used)][trial % 2];
      damaged.flipBit(name, position);
      const { notes, report, error, wasOpen, isUntouched } = outcome(damaged);
      if (error) {
        refusals++;
        expect(error.message).toMatch(new RegExp(`/simulated/${name}: .*byte \\d+`));
        // A restart that met no damage has rightly rewritten the files.
        if (ending === 'closed' || !wasOpen) expect(isUntouched).toBe(true);
      } else if (ending === 'crashed' && name === 'log' && notes[0].count < 0x06060606) {
        expect(notes, 'only the last batch can pass for a torn tail').toEqual(states.at(-2));
      } else {
        expect(notes).toEqual(states.at(-1));
        if (ending === 'closed' && name === 'volume') expect(report.ok).toBe(false);
      }
    }
    expect(refusals).toBeGreaterThan(0);
  });

  test.each(FILES)('is refused if its %s is cut short', (name) => {
    const { disk } = build(ending, recovery);
    const contents = disk.files().get(name)!;
    for (const length of [0, 10, 8192, contents.length >> 1, contents.length - 1]) {
      const damaged = disk.copy();
      damaged.setFile(name, contents.subarray(0, length));
      expectRefusal(damaged, new RegExp(`/simulated/${name}: the file is cut short at byte \\d+`));
    }
  });

  test.each(FILES)('is refused if its %s is missing, or from another store', (name) => {
    const { disk } = build(ending, recovery);
    disk.setFile(name);
    expectRefusal(disk, new RegExp(`/simulated/${name}: the file is missing`));
    disk.setFile(name, build(ending, recovery).disk.files().get(name));
    expectRefusal(disk, new RegExp(`/simulated/${name}: .* from another store`));
  });
});

test.each(['volume', 'log'])('an older copy of the %s is refused', (name) => {
  const { disk, earlier } = build('closed');
  disk.setFile(name, earlier.get(name));
  expectRefusal(disk, /older than the log|before the volume does|is damaged/);
});

test('an older volume is refused though the doublewrite file holds a current map', () => {
  const { disk, earlier } = build('closed');
  const store = openOn(disk);
  store.transaction(() => store.root.notes[0].count++);
  store.checkpoint();
  store.transaction(() => store.root.notes[0].count++);
  disk.crash('power');
  const mixed = disk.copy();
  mixed.setFile('volume', earlier.get('volume'));
  expectRefusal(mixed, /older than the log/);
});

test('a page of zeros, or a page in the wrong place, is damage', () => {
  const { disk } = build('closed');
  const volume = disk.files().get('volume')!;
  disk.setFile('volume', Buffer.from(volume).fill(0, 6 * 8192, 7 * 8192));
  expectRefusal(disk, /page 6, at byte 49152/);
  disk.setFile('volume', Buffer.from(volume).copyWithin(6 * 8192, 8 * 8192, 9 * 8192));
  expectRefusal(disk, /page 6, at byte 49152/);
});

test('damage to the last synced batch is a torn tail, and to any earlier one is refused', () => {
  const disk = new SimulatedDisk(new Random(1));
  const store = openOn(disk, 'pd-redo');
  const batchPositions = [1, 2, 3].map((value) => {
    const before = disk.files().get('log')!;
    store.transaction(() => (store.root.value = value));
    const after = disk.files().get('log')!;
    return after.findIndex((byte, at) => at >= RING_POSITION && byte !== before[at]);
  });
  disk.crash('power');
  const [first, second, last] = batchPositions.map((position) => {
    const damaged = disk.copy();
    damaged.flipBit('log', position);
    return damaged;
  });
  expectRefusal(first, /the record at log position \d+, at byte \d+, is damaged/);
  expectRefusal(second, /the record at log position \d+, at byte \d+, is damaged/);
  expect(openOn(last).root.value).toBe(2);
});

test('one damaged anchor is survived and mended; two are refused', () => {
  const { disk, states } = build('closed');
  disk.flipBit('log', 8192 + 20);
  const once = disk.copy();
  expect(outcome(once)).toMatchObject({ notes: states.at(-1), report: { ok: true } });
  disk.flipBit('log', 12288 + 20);
  expectCode('CORRUPT', () => openOn(disk), /both anchors/);
});
