import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { IndexKey, IndexOptions } from '../../../core/index.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { IS_SOAK } from '../../support/soak.js';
import { expectCode } from '../../support/stores.js';
import {
  checkedVolume,
  commit,
  ENDINGS,
  expectSound,
  text,
  tinyVolume,
} from '../../support/volumes.js';

const KINDS = ['btree', 'hash'] as const;
const NOTHING = new Uint8Array(0);

type Pair = [key: string, value: string];
const order = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0);
const byPair = (a: Pair, b: Pair) => order(a[0], b[0]) || order(a[1], b[1]);
const asText = (pairs: Iterable<[string, Uint8Array]>) =>
  [...pairs].map(([key, value]): Pair => [key, text(value)!]);

/** Their long common start keeps separators long, so that nine fill a page and 200 make three levels. */
const longKey = (n: number) => `${'/'.repeat(n % 7 === 0 ? 1500 : 900)}${n}`;

describe.each(KINDS)('an index of kind %s', (kind) => {
  test('agrees with a sorted array, and gives back every page', () => {
    const step = fc.record({
      action: fc.constantFrom('insert', 'insert', 'load', 'remove', 'remove a stretch'),
      count: fc.nat(150),
      ending: fc.constantFrom(...ENDINGS),
    });
    fc.assert(
      fc.property(fc.array(step, { maxLength: 14, size: 'max' }), fc.nat(), (steps, seed) => {
        const random = new Random(seed);
        const context = tinyVolume();
        const emptyPages = context.volume.stats().usedPages;
        const id = commit(context.volume, (tx) => tx.createIndex({ kind, key: 'string' }));
        const anyKey = () => longKey(random.below(400));
        let model: Pair[] = [];
        const first = { action: 'insert', count: 400, ending: 'commit' } as const;
        for (const { action, count, ending } of [first, ...steps]) {
          context.step(ending, (tx) => {
            const index = tx.index<string>(id);
            const next = new Map(model.map((pair) => [pair.join(), pair]));
            const from = random.below(model.length + 1);
            const pairs = action.endsWith('stretch')
              ? model.slice(from, from + count)
              : action === 'remove'
                ? random
                    .shuffled(model)
                    .slice(0, count)
                    .concat([['absent', '']])
                : Array.from({ length: count }, (): Pair => [anyKey(), `${random.below(3)}`]);
            if (action === 'load') index.load(pairs.map(([k, v]) => [k, Buffer.from(v)]));
            for (const pair of pairs) {
              const args = [pair[0], Buffer.from(pair[1])] as const;
              if (action === 'insert') expect(index.insert(...args)).toBe(!next.has(pair.join()));
              if (!action.startsWith('remove')) next.set(pair.join(), pair);
              else expect(index.remove(...args)).toBe(next.delete(pair.join()));
            }
            return () => (model = [...next.values()].sort(byPair));
          });
          commit(context.volume, (tx) => {
            const index = tx.index<string>(id);
            const [key, high] = [anyKey(), anyKey()];
            const values = model.filter((pair) => pair[0] === key).map((pair) => pair[1]);
            expect(index.get(key).map(text)).toEqual(values);
            const all = asText(index.range());
            expect(kind === 'hash' ? all.sort(byPair) : all).toEqual(model);
            if (kind === 'hash') return;
            expect(asText(index.range({ gt: key, lte: high }))).toEqual(
              model.filter(([k]) => k > key && k <= high),
            );
            expect(asText(index.range({ gte: key, lt: high, reverse: true }))).toEqual(
              model.filter(([k]) => k >= key && k < high).reverse(),
            );
          });
          expectSound(context.volume);
        }
        commit(context.volume, (tx) => {
          for (const [k, v] of random.shuffled(model)) tx.index(id).remove(k, Buffer.from(v));
        });
        // The index's header, and that of its file of long entries.
        expect(context.volume.stats().usedPages).toBeLessThanOrEqual(emptyPages + 2);
        commit(context.volume, (tx) => tx.destroyIndex(id));
        expect(context.volume.stats().usedPages).toBe(emptyPages);
      }),
      { numRuns: IS_SOAK ? 15 : 6 },
    );
  });

  test('holds any number of duplicates, and is destroyed whole', () => {
    const volume = checkedVolume(':memory:', { cacheMb: 0.5 });
    const emptyPages = volume.stats().usedPages;
    commit(volume, (tx) => {
      const id = tx.createIndex({ kind, key: 'number' });
      const index = tx.index<number>(id);
      for (let i = 0; i < 20_000; i++) index.insert(i % 2, Buffer.from(String(i)));
      expect(index.remove(1, Buffer.from('777'))).toBe(true);
      expect([0, 1, 2].map((key) => index.get(key).length)).toEqual([10_000, 9999, 0]);
      tx.destroyIndex(id);
      expectCode('BAD_OID', () => index.get(0));
    });
    expect(volume.stats().usedPages).toBe(emptyPages);
  });

  test('refuses a second value for a unique key, and a load with one adds nothing', () => {
    commit(checkedVolume(), (tx) => {
      const index = tx.index<string>(tx.createIndex({ kind, key: 'string', unique: true }));
      const load = (...keys: string[]) => index.load(keys.map((key, i) => [key, Uint8Array.of(i)]));
      expectCode('UNIQUE_VIOLATION', () => load('a', 'b', 'a'), /"a"/);
      load('m', 'mm');
      expectCode('UNIQUE_VIOLATION', () => index.insert('m', Uint8Array.of(5)));
      expectCode('UNIQUE_VIOLATION', () => load('a', 'm'));
      expect([...index.range()].map(([key]) => key).sort()).toEqual(['m', 'mm']);
    });
  });

  test.each([false, true])('keeps a cursor (reverse: %s) right while it changes', (reverse) => {
    commit(checkedVolume(':memory:', { cacheMb: 0.03 }), (tx) => {
      const random = new Random(2);
      const index = tx.index<string>(tx.createIndex({ kind, key: 'string' }));
      const present = new Set(Array.from({ length: 600 }, (_, i) => longKey(i)));
      index.load([...present].map((key) => [key, NOTHING]));
      const owed = new Set(present);
      const seen: string[] = [];
      for (const [key] of index.range({ reverse })) {
        expect(present.has(key)).toBe(true);
        seen.push(key);
        owed.delete(key);
        for (const other of [key, longKey(random.below(900)), longKey(random.below(900))]) {
          // First it grows, then it shrinks, so that pages and buckets both split and merge.
          const adds = random.chance(seen.length < 200 ? 0.9 : 0.1);
          index[adds ? 'insert' : 'remove'](other, NOTHING);
          present[adds ? 'add' : 'delete'](other);
          if (!adds) owed.delete(other);
        }
      }
      expect([owed.size, new Set(seen).size]).toEqual([0, seen.length]);
      if (kind === 'btree') expect(reverse ? seen.toReversed() : seen).toEqual(seen.toSorted());
    });
  });

  test('takes keys and values up to its limits, and refuses others', () => {
    commit(checkedVolume(), (tx) => {
      const index = tx.index<string>(tx.createIndex({ kind, key: 'string' }));
      const keys = [`https://example.com/${'a'.repeat(4000)}`, '\uffff'.repeat(16_384), ''];
      for (const key of keys) index.insert(key, new Uint8Array(8192));
      expect(keys.map((key) => index.get(key)[0].length)).toEqual([8192, 8192, 8192]);
      expect([...index.range()].map(([key]) => key).sort()).toEqual(keys.sort());
      expectCode('LIMIT_EXCEEDED', () => index.insert('a'.repeat(16_385), NOTHING));
      expectCode('LIMIT_EXCEEDED', () => index.insert('a', new Uint8Array(8193)));
      expectCode('INVALID_VALUE', () => index.insert(1 as never, NOTHING));
      expectCode('INVALID_VALUE', () => index.load([['a', NOTHING], 'b' as never]));
      expectCode('INVALID_OPTION', () => index.range({ from: 'a' } as never), /gte/);
      expect(index.get('a')).toEqual([]);
    });
  });
});

const KEYS: Record<IndexOptions['key'], fc.Arbitrary<IndexKey>> = {
  number: fc.oneof(fc.double({ noNaN: true }), fc.integer()).map((key) => key + 0),
  bigint: fc.oneof(fc.bigInt(), fc.bigInt(-300n, 300n)),
  string: fc
    .array(fc.oneof(fc.nat(0xffff), fc.constantFrom(0, 1, 0x7e, 0x7f, 0x3fff, 0xd800, 0xffff)))
    .map((units) => String.fromCharCode(...units)),
  bytes: fc.array(fc.constantFrom(0, 1, 127, 128, 255)).map((bytes) => Uint8Array.from(bytes)),
};

test.each(Object.keys(KEYS) as IndexOptions['key'][])('%s keys order as < does', (type) => {
  const plain = (key: IndexKey) => (key instanceof Uint8Array ? String.fromCharCode(...key) : key);
  commit(checkedVolume(), (tx) => {
    fc.assert(
      fc.property(fc.uniqueArray(KEYS[type], { selector: plain, size: 'medium' }), (keys) => {
        const index = tx.index(tx.createIndex({ kind: 'btree', key: type }));
        for (const key of keys) index.insert(key, Uint8Array.of(255));
        const sorted = keys.toSorted((a, b) => order(plain(a), plain(b)));
        expect([...index.range()].map(([key]) => key)).toEqual(sorted);
        const above = [...index.range({ gt: sorted[0] })].map(([key]) => key);
        expect(above).toEqual(sorted.slice(1));
      }),
    );
  });
});

test('-0 and 0 are one key, NaN is none, and a hash index takes no bounds', () => {
  commit(checkedVolume(), (tx) => {
    const index = tx.index<number>(tx.createIndex({ kind: 'hash', key: 'number' }));
    index.insert(-0, NOTHING);
    expect(index.get(0)).toHaveLength(1);
    expectCode('INVALID_VALUE', () => index.insert(NaN, NOTHING));
    expectCode('INVALID_OPTION', () => index.range({ gt: 0 }), /no order/);
  });
});
