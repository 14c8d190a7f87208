import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openVolume, type Transaction } from '../../../core/index.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { expectCode } from '../../support/stores.js';
import {
  checkedVolume,
  commit,
  ENDINGS,
  expectSound,
  text,
  tinyVolume,
} from '../../support/volumes.js';

const PAGE = 8192;

test('objects and their versions agree with Buffers, and give back every page', () => {
  const size = fc.oneof(fc.nat(40), fc.nat(9000), fc.nat(200_000));
  const step = fc.record({
    action: fc.constantFrom('write', 'insert', 'append', 'delete', 'version', 'version', 'destroy'),
    which: fc.nat(),
    at: fc.double({ min: 0, max: 1, noNaN: true }),
    size,
    ending: fc.constantFrom(...ENDINGS),
  });
  let largest = 0;
  fc.assert(
    fc.property(fc.array(step, { maxLength: 40, size: 'max' }), fc.nat(), (steps, seed) => {
      const random = new Random(seed);
      const context = tinyVolume(random.pick([4, 5]));
      const file = commit(context.volume, (tx) => tx.createFile());
      const emptyPages = context.volume.stats().usedPages;
      const first = random.bytes(random.below(150_000));
      const model = new Map([
        [commit(context.volume, (tx) => tx.createObject(file, first)), first],
      ]);

      for (const { action, which, at, size, ending } of steps) {
        const [oid, old] = [...model][which % model.size];
        const start = action === 'append' ? old.length : Math.round(at * old.length);
        const removed = ['write', 'delete'].includes(action)
          ? Math.min(size, old.length - start)
          : 0;
        const data = random.bytes(action === 'delete' ? 0 : action === 'write' ? removed : size);
        context.step(ending, (tx) => {
          if (action === 'version' || (action === 'destroy' && model.size === 1)) {
            const version = tx.createVersion(oid);
            return () => model.set(version, old);
          }
          if (action === 'destroy') {
            tx.destroyObject(oid);
            return () => model.delete(oid);
          }
          if (action === 'append') tx.append(oid, data);
          else if (action === 'delete') tx.deleteBytes(oid, start, removed);
          else tx[action](oid, start, data);
          const parts = [old.subarray(0, start), data, old.subarray(start + removed)];
          return () => model.set(oid, Buffer.concat(parts));
        });
        commit(context.volume, (tx) => {
          for (const [id, bytes] of model) expect(bytes.equals(tx.read(id))).toBe(true);
        });
        largest = Math.max(largest, old.length);
        expectSound(context.volume);
      }
      for (const oid of random.shuffled([...model.keys()])) {
        commit(context.volume, (tx) => tx.destroyObject(oid));
        expectSound(context.volume);
      }
      expect(context.volume.stats().usedPages).toBe(emptyPages);
    }),
    { numRuns: 40 },
  );
  // More than a root and one level of nodes can hold.
  expect(largest).toBeGreaterThan(5 * 5 * PAGE);
});

test('an object keeps its id and its tag as it grows large and shrinks again', () => {
  commit(checkedVolume(), (tx) => {
    const file = tx.createFile();
    const oid = tx.createObject(file, Buffer.from('abc'), { tag: 7 });
    tx.createObject(file, new Uint8Array(8000), { near: oid });
    for (const size of [1000, 100_000]) {
      tx.insert(oid, 1, new Uint8Array(size));
      expect(tx.header(oid)).toEqual({ size: size + 3, tag: 7, frozen: false, file });
      tx.deleteBytes(oid, 1, size);
      expect(text(tx.read(oid))).toBe('abc');
    }
    tx.setTag(oid, 65_535);
    expect(tx.header(oid).tag).toBe(65_535);
  });
});

test('appending fills leaves, and deleting drops them unread', () => {
  const volume = checkedVolume(':memory:', { cacheMb: 0.1 });
  const oid = commit(volume, (tx) => tx.createObject(tx.createFile(), new Uint8Array(0)));
  const emptyPages = volume.stats().usedPages;
  commit(volume, (tx) => {
    for (let i = 0; i < 8000; i++) tx.append(oid, Buffer.alloc(1000, i));
  });
  const { usedPages, pagesFetched } = volume.stats();
  expect(8e6 / ((usedPages - emptyPages) * PAGE)).toBeGreaterThan(0.99);
  commit(volume, (tx) => tx.deleteBytes(oid, 20_000, 7_960_000));
  expect(volume.stats().pagesFetched - pagesFetched).toBeLessThan(12);
  expect(volume.stats().usedPages - emptyPages).toBeLessThan(8);
});

test.each([10, 100_000])('a frozen object of %i bytes refuses every change', (size) => {
  commit(checkedVolume(), (tx) => {
    const data = new Random(1).bytes(size);
    const oid = tx.createObject(tx.createFile(), data, { tag: 3 });
    tx.freeze(oid);
    const one = Uint8Array.of(1);
    expectCode('FROZEN', () => tx.write(oid, 0, one));
    expectCode('FROZEN', () => tx.insert(oid, 0, one));
    expectCode('FROZEN', () => tx.append(oid, one));
    expectCode('FROZEN', () => tx.deleteBytes(oid, 0, 1));
    expectCode('FROZEN', () => tx.setTag(oid, 1));

    const version = tx.createVersion(oid);
    tx.write(version, 5, Uint8Array.of(~data[5]));
    expect(tx.header(version)).toMatchObject({ size, tag: 3, frozen: false });
    expect(tx.header(oid).frozen).toBe(true);
    expect(data.equals(tx.read(oid))).toBe(true);
    expect(data.equals(tx.read(version))).toBe(false);
  });
});

describe.each([10, 100_000])('with an object of %i bytes', (size) => {
  const one = Uint8Array.of(9);
  const calls: Record<string, (tx: Transaction, oid: string, bad: number) => unknown> = {
    'the start of a read': (tx, oid, bad) => tx.read(oid, bad),
    'the length of a read': (tx, oid, bad) => tx.read(oid, 0, bad),
    'the start of a write': (tx, oid, bad) => tx.write(oid, bad, one),
    'the start of an insertion': (tx, oid, bad) => tx.insert(oid, bad, one),
    'the start of a deletion': (tx, oid, bad) => tx.deleteBytes(oid, bad, 0),
    'the length of a deletion': (tx, oid, bad) => tx.deleteBytes(oid, 0, bad),
  };
  test.each(Object.keys(calls))('%s is checked, and a bad one changes nothing', (name) => {
    const volume = checkedVolume();
    const oid = commit(volume, (tx) => tx.createObject(tx.createFile(), new Uint8Array(size)));
    const { logBytes } = volume.stats();
    commit(volume, (tx) => {
      for (const bad of [-1, 0.5, size + 1, NaN, Infinity, 2 ** 53, '1', 1n, null]) {
        expectCode('INVALID_VALUE', () => calls[name](tx, oid, bad as number));
      }
      expectCode('INVALID_VALUE', () => tx.write(oid, size - 1, new Uint8Array(2)));
      expectCode('INVALID_VALUE', () => tx.append(oid, 'text' as never));
      expectCode('INVALID_VALUE', () => tx.setTag(oid, 65_536));
      expect(tx.read(oid, size)).toHaveLength(0);
    });
    expect(volume.stats().logBytes).toBe(logBytes);
  });
});

test("a stale or invented id is BAD_OID, never another object's bytes", () => {
  const volume = checkedVolume();
  const file = commit(volume, (tx) => tx.createFile());
  const aborted = volume.begin();
  const neverCommitted = aborted.createObject(file, Buffer.from('aborted'));
  aborted.abort();
  commit(volume, (tx) => {
    const destroyed = tx.createObject(file, Buffer.from('old'));
    tx.destroyObject(destroyed);
    const live = tx.createObject(file, Buffer.from('new'));
    expect(live.split('.', 2)).toEqual(destroyed.split('.', 2));
    const index = tx.createIndex({ kind: 'btree', key: 'string' });
    tx.index(index).insert('x'.repeat(5000), new Uint8Array(0));

    for (const id of [destroyed, neverCommitted, file, index, '', `0${live}`, 7, undefined]) {
      expectCode('BAD_OID', () => tx.read(id as string));
    }
    expectCode('BAD_OID', () => tx.read('4294967300.0.1'));
    expectCode('BAD_OID', () => tx.scan(live));
    expectCode('BAD_OID', () => tx.index(file));
    // No guess reaches the volume's own objects, either.
    for (let page = 1; page < 12; page++) {
      for (let stamp = 1; stamp < 12; stamp++) {
        const guess = `${page}.0.${stamp}`;
        if (guess !== live) expectCode('BAD_OID', () => tx.destroyObject(guess));
      }
    }
  });
});

test('what is read and what was written are copies', () => {
  const volume = openVolume(':memory:');
  commit(volume, (tx) => {
    const data = Buffer.from('abc');
    const oid = tx.createObject(tx.createFile(), data);
    data.fill(0);
    tx.read(oid).fill(0);
    expect(text(tx.read(oid))).toBe('abc');
  });
  volume.close();
});
