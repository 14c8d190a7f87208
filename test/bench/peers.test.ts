import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadPeer } from '../../dist/bench/peers/peers.js';
import { turnsOf } from '../../dist/bench/turns.js';
import type { Database } from '../../dist/oo7/database.js';
import { generate, heapDatabase, OPERATIONS } from '../../dist/oo7/index.js';
import { SIZES } from '../../dist/oo7/sizes.js';
import { PEERS } from '../support/peers.js';
import { scratch } from '../support/stores.js';

const SETTING = { size: SIZES.tiny, connections: 3, update: 'increment' } as const;

function generated(database: Database) {
  generate(database, SETTING.size, SETTING.connections);
  return database;
}

function describeParts(database: Database) {
  const lines = database.transaction(() =>
    Array.from(database.atomicParts(), ({ id, x, buildDate, from }) =>
      [id, x, buildDate, ...from.map((each) => [each.from.id, each.to.id, each.length])].join(' '),
    ),
  );
  return lines.sort();
}

describe.runIf(PEERS).each(['sqlite', 'lmdb', 'sqlite-cached', 'lmdb-cached'] as const)(
  '%s',
  (name) => {
    function start() {
      const mapper = loadPeer(name, { directory: scratch(), packages: PEERS!, cacheMb: 1 })();
      onTestFinished(() => mapper.close());
      return { mapper, peer: generated(mapper.database()), heap: generated(heapDatabase()) };
    }

    test('keeps the same objects as the heap, with the connections to each part', () => {
      const { peer, heap } = start();
      for (const [op, { run }] of Object.entries(OPERATIONS)) {
        const [count, expected] = [peer, heap].map((each) =>
          each.transaction(() => run(each, SETTING)),
        );
        expect([count, describeParts(peer)], op).toEqual([expected, describeParts(heap)]);
      }
    });

    test('rolls back', () => {
      const { peer, heap } = start();
      const fail = () => {
        OPERATIONS.T2B.run(peer, SETTING);
        OPERATIONS.INSERT.run(peer, SETTING);
        throw new Error('Stop.');
      };
      expect(() => peer.transaction(fail)).toThrow('Stop.');
      peer.transaction(() => {});
      expect(describeParts(peer)).toEqual(describeParts(heap));
    });

    test.runIf(name.endsWith('cached'))('reads no row of an object that it holds', () => {
      const { mapper, peer } = start();
      const readAll = () => {
        for (const { run, writes } of Object.values(OPERATIONS))
          if (!writes) peer.transaction(() => run(peer, SETTING));
      };
      readAll();
      const decoders = ['partFrom', 'baseFrom', 'compositeFrom', 'complexFrom'].map((method) =>
        vi.spyOn(mapper as unknown as Record<string, () => void>, method),
      );
      readAll();
      for (const decoder of decoders) expect(decoder).not.toHaveBeenCalled();
    });
  },
);

test('turns give each entrant all its runs, in orders that vary', () => {
  const turns = [...turnsOf(['a', 'b', 'c'], 21, 2)];
  const runsOf = (name: string) =>
    turns.reduce((sum, [entrant, runs]) => sum + (entrant === name ? runs : 0), 0);
  expect(['a', 'b', 'c'].map(runsOf)).toEqual([21, 21, 21]);
  const openers = turns.filter((_, index) => index % 3 === 0).map(([entrant]) => entrant);
  expect(new Set(openers).size).toBeGreaterThan(1);
});
