import { afterEach, expect, test, vi } from 'vitest';
import { CopyKeeper } from '../../core/net/client/copy-keeper.js';
import { LocalLocks } from '../../core/net/client/local-locks.js';
import { ServedStore } from '../../core/net/server/served-store.js';
import { CopyTable } from '../../core/server/locks/copy-table.js';
import { CommitTokens } from '../../core/server/shared/commit-tokens.js';
import { Snapshots } from '../../core/server/shared/snapshot.js';
import { simulate } from './simulation/simulation.js';
import { expectCaughtBySeeds, type PlantedFault } from '../support/planted.js';
import { IS_SOAK, sampled, slowTest } from '../support/soak.js';

const { SEED, SEEDS } = process.env;
const SOUND_SEEDS = IS_SOAK ? 60 : 20;

afterEach(() => vi.restoreAllMocks());

test('every order of messages, and every crash, leaves a serializable history', async () => {
  const tally = await simulate(Number(SEED ?? 1), Number(SEEDS ?? (SEED ? 1 : SOUND_SEEDS)));
  if (SEED) return console.log(tally);
  const reached = [
    'committed',
    'unknown',
    'deadlocks',
    'escalations',
    'snapshots',
    'pagesPropagated',
    'server crash',
    'client crash',
    'partition',
    'freeze',
  ];
  for (const event of reached) expect(tally[event], event).toBeGreaterThan(0);
});

const STALE = /a (read|seal) was stale/;

slowTest.skipIf(SEED)('a cached write lock is kept until the server has rolled back', async () => {
  // Few seeds meet it. If a change moves this one's messages, look for another with the fault planted.
  const seed = 3297;
  await simulate(seed, 1);
  vi.spyOn(LocalLocks.prototype, 'isRollingBack', 'get').mockReturnValue(false);
  await expect(simulate(seed, 1)).rejects.toThrow(STALE);
});

const FAULTS: Record<string, PlantedFault> = {
  'a missing callback': {
    plant() {
      const { recall } = CopyTable.prototype;
      let calls = 0;
      vi.spyOn(CopyTable.prototype, 'recall').mockImplementation(function (
        this: CopyTable,
        ...args
      ) {
        return ++calls % 20 === 0 ? Promise.resolve(true) : recall.apply(this, args);
      });
    },
    causes: STALE,
  },
  'a page given up while in use': {
    plant() {
      const { tryYield } = LocalLocks.prototype;
      vi.spyOn(LocalLocks.prototype, 'tryYield').mockImplementation(function (
        this: LocalLocks,
        ...args
      ) {
        return (tryYield.apply(this, args), true);
      });
    },
    // Two transactions overlap on it, so one overwrites the other or neither comes first.
    causes: /a commit was lost|half of a commit is stored|the history has a cycle/,
  },
  'a cache trusted after its connection is lost': {
    plant: () => vi.spyOn(CopyKeeper.prototype, 'loseAll').mockImplementation(() => {}),
    causes: STALE,
  },
  'a commit shown to others before it is durable': {
    plant: () => vi.spyOn(ServedStore.prototype, 'syncOf').mockReturnValue(undefined),
    causes: /what was read is not stored/,
  },
  'a forgotten commit token': {
    plant: () => vi.spyOn(CommitTokens.prototype, 'note').mockImplementation(() => {}),
    causes: /a rollback was stored/,
  },
  'a reader that yields a page, and gets no snapshot': {
    plant() {
      const { tryYield } = LocalLocks.prototype;
      vi.spyOn(LocalLocks.prototype, 'tryYield').mockImplementation(function (
        this: LocalLocks,
        ...args
      ) {
        return !!tryYield.apply(this, args);
      });
    },
    causes: /the history has a cycle|a seal was stale/,
  },
  'a snapshot that sees later changes': {
    plant: () => vi.spyOn(Snapshots.prototype, 'preserve').mockImplementation(() => {}),
    // It sees part of a commit, and so comes both before and after it.
    causes: /the history has a cycle/,
  },
};

slowTest.skipIf(SEED).each(sampled(Object.keys(FAULTS), 4))('the seeds catch: %s', (name) =>
  expectCaughtBySeeds(FAULTS[name], simulate, 300),
);
