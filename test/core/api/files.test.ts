import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { expectCode, scratch } from '../../support/stores.js';
import {
  checkedVolume,
  commit,
  ENDINGS,
  expectSound,
  text,
  tinyVolume,
} from '../../support/volumes.js';

const pageOf = (oid: string) => Number(oid.split('.')[0]);
const physically = (a: string, b: string) =>
  pageOf(a) - pageOf(b) || Number(a.split('.')[1]) - Number(b.split('.')[1]);

function* numbered(count: number, bytes: number) {
  for (let i = 0; i < count; i++) yield Buffer.from(String(i).padStart(bytes));
}

test('a file agrees with a Map, and is scanned in physical order both ways', () => {
  const step = fc.record({
    action: fc.constantFrom('create', 'create', 'load', 'grow', 'destroy', 'sort'),
    ending: fc.constantFrom(...ENDINGS),
  });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30, size: 'max' }), fc.nat(), (steps, seed) => {
      const random = new Random(seed);
      const bytes = () => random.bytes(random.below(random.pick([30, 2000, 2000, 20_000])));
      const context = tinyVolume(4);
      const emptyPages = context.volume.stats().usedPages;
      const file = commit(context.volume, (tx) => tx.createFile());
      let model = new Map<string, Buffer>();
      for (const { action, ending } of steps) {
        context.step(ending, (tx) => {
          let next = new Map(model);
          tx.setLogLevel(file, random.pick(['all', 'space'] as const));
          const some = [...model.keys()].filter(() => random.chance(0.4));
          const added = Array.from({ length: random.below(12) }, bytes);
          if (action === 'create') {
            for (const data of added)
              next.set(tx.createObject(file, data, { near: some[0] }), data);
          } else if (action === 'load') {
            const oids = tx.load(file, added);
            expect([...tx.scan(file)].slice(model.size)).toEqual(oids);
            oids.forEach((oid, i) => next.set(oid, added[i]));
          } else if (action === 'sort') {
            tx.sortFile(file, Buffer.compare);
            const sorted = [...model.values()].sort(Buffer.compare);
            next = new Map([...tx.scan(file)].map((oid, i) => [oid, sorted[i]]));
          }
          for (const oid of action === 'grow' ? some : []) {
            next.set(oid, Buffer.concat([model.get(oid)!, added[0] ?? Buffer.alloc(0)]));
            tx.append(oid, added[0] ?? Buffer.alloc(0));
          }
          for (const oid of action === 'destroy' ? some : []) {
            tx.destroyObject(oid);
            next.delete(oid);
          }
          return () => (model = next);
        });
        commit(context.volume, (tx) => {
          const expected = [...model.keys()].sort(physically);
          expect([...tx.scan(file)]).toEqual(expected);
          expect([...tx.scan(file, { reverse: true })]).toEqual(expected.reverse());
          for (const [oid, data] of model) expect(data.equals(tx.read(oid))).toBe(true);
        });
        expectSound(context.volume);
      }
      commit(context.volume, (tx) => tx.destroyFile(file));
      expect(context.volume.stats().usedPages).toBe(emptyPages);
      commit(context.volume, (tx) => expectCode('BAD_OID', () => tx.scan(file)));
    }),
    { numRuns: 25 },
  );
});

test.each([false, true])(
  'a scan (reverse: %s) visits each object once while they grow, go and come',
  (reverse) => {
    commit(checkedVolume(':memory:', { cacheMb: 0.03 }), (tx) => {
      const random = new Random(1);
      const file = tx.createFile();
      const unvisited = new Set(tx.load(file, numbered(1000, 100)));
      for (const oid of tx.scan(file, { reverse })) {
        expect(unvisited.delete(oid)).toBe(true);
        if (random.chance(0.3)) tx.destroyObject(oid);
        else tx.append(oid, new Uint8Array(random.pick([500, 10_000])));
        tx.createObject(file, new Uint8Array(50));
        const other = random.pick([...unvisited]);
        if (other && random.chance(0.8)) tx.append(other, new Uint8Array(300));
        else if (other) tx.destroyObject((unvisited.delete(other), other));
      }
      expect(unvisited.size).toBe(0);
    });
  },
);

test('near puts an object on the page of another of its file', () => {
  commit(checkedVolume(), (tx) => {
    const file = tx.createFile();
    const [first] = tx.load(file, numbered(10, 3000));
    const small = new Uint8Array(10);
    expect(pageOf(tx.createObject(file, small))).not.toBe(pageOf(first));
    expect(pageOf(tx.createObject(file, small, { near: first }))).toBe(pageOf(first));
    expectCode('INVALID_VALUE', () => tx.createObject(tx.createFile(), small, { near: first }));
  });
});

test('a load that fails adds nothing', () => {
  commit(checkedVolume(), (tx) => {
    const file = tx.createFile();
    expectCode('INVALID_VALUE', () => tx.load(file, [...numbered(50, 1000), 'text' as never]));
    expect([...tx.scan(file)]).toEqual([]);
  });
});

test('a file far larger than the cache is sorted, stably, with its tags and frozen objects', () => {
  const volume = checkedVolume(scratch(), { cacheMb: 0.1 });
  const keyOf = (data: Uint8Array) => Number(text(data)) % 97;
  commit(volume, (tx) => {
    const file = tx.createFile();
    const oids = tx.load(file, numbered(5000, 300));
    tx.setTag(oids[97], 9);
    tx.freeze(oids[97]);
    tx.sortFile(file, (a, b) => keyOf(a) - keyOf(b));
    const sorted = [...tx.scan(file)];
    const expected = [...oids.keys()].sort((a, b) => (a % 97) - (b % 97));
    expect(sorted.map((oid) => Number(text(tx.read(oid))))).toEqual(expected);
    expect(tx.header(sorted[1])).toMatchObject({ tag: 9, frozen: true });
    expectCode('BAD_OID', () => tx.read(oids[0]));
  });
});

test('a comparison that throws or writes leaves the file as it was', () => {
  commit(checkedVolume(':memory:', { cacheMb: 0.03 }), (tx) => {
    const file = tx.createFile();
    const oids = tx.load(file, numbered(500, 300));
    let calls = 0;
    const failLate = () => (++calls < 1000 ? -1 : expect.unreachable('late'));
    expect(() => tx.sortFile(file, failLate)).toThrow(/late/);
    expectCode('READ_ONLY', () => tx.sortFile(file, () => (tx.destroyObject(oids[0]), 0)));
    expect([...tx.scan(file)]).toEqual(oids);
  });
});

test("the log level 'space' keeps new pages out of the log, and is still atomic", () => {
  const volume = checkedVolume(scratch(), { cacheMb: 0.1, serverCacheMb: 0.1 });
  const logged = (level: 'all' | 'space', end: 'commit' | 'abort') => {
    const file = commit(volume, (tx) => tx.createFile());
    const before = volume.stats().logBytes;
    const tx = volume.begin();
    tx.setLogLevel(file, level);
    tx.load(file, numbered(2000, 1000));
    tx[end]();
    expect(commit(volume, (tx) => [...tx.scan(file)].length)).toBe(end === 'commit' ? 2000 : 0);
    return volume.stats().logBytes - before;
  };
  expect(logged('all', 'commit')).toBeGreaterThan(2e6);
  expect(logged('space', 'commit')).toBeLessThan(1e5);
  logged('space', 'abort');
});

test('a scan starts from any object, both ways', () => {
  commit(checkedVolume(scratch()), (tx) => {
    const [file, other] = [tx.createFile(), tx.createFile()];
    const oids = tx.load(file, numbered(30, 1000));
    tx.append(oids[9], Buffer.alloc(5000));
    oids.forEach((from, i) => {
      expect([...tx.scan(file, { from })]).toEqual(oids.slice(i));
      expect([...tx.scan(file, { from, reverse: true })]).toEqual(oids.slice(0, i + 1).reverse());
    });
    const begun = tx.scan(file, { from: oids[27] });
    tx.destroyObject(oids[27]);
    expect([...begun]).toEqual(oids.slice(28));
    expectCode('BAD_OID', () => tx.scan(file, { from: oids[27] }));
    expectCode('INVALID_VALUE', () => tx.scan(other, { from: oids[0] }), /same file/);
  });
});
