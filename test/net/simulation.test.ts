import { afterEach, expect, test, vi } from 'vitest';
import { CopyKeeper } from '../../core/net/client/copy-keeper.js';
import { LocalLocks } from '../../core/net/client/local-locks.js';
import { ServedStore } from '../../core/net/server/served-store.js';
import { CopyTable } from '../../core/server/locks/copy-table.js';
import { CommitTokens } from '../../core/server/shared/commit-tokens.js';
import { Snapshot } from '../../core/server/shared/snapshot.js';
import { simulate } from './simulation/simulation.js';
import { IS_SOAK, sampled } from '../support/soak.js';

const { SEED, SEEDS } = process.env;
/** These pass as they are, so a failure among them is the planted fault's. */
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
    'pagesPropagated',
    'server crash',
    'client crash',
    'partition',
    'freeze',
  ];
  for (const event of reached) expect(tally[event], event).toBeGreaterThan(0);
});

const FAULTS: Record<string, () => unknown> = {
  'a missing callback': () => {
    const { recall } = CopyTable.prototype;
    let calls = 0;
    vi.spyOn(CopyTable.prototype, 'recall').mockImplementation(function (this: CopyTable, ...args) {
      return ++calls % 20 === 0 ? Promise.resolve() : recall.apply(this, args);
    });
  },
  'a page given up while in use': () => {
    const { tryYield } = LocalLocks.prototype;
    vi.spyOn(LocalLocks.prototype, 'tryYield').mockImplementation(function (
      this: LocalLocks,
      ...args
    ) {
      return (tryYield.apply(this, args), true);
    });
  },
  'a cache trusted after its connection is lost': () =>
    vi.spyOn(CopyKeeper.prototype, 'loseAll').mockImplementation(() => {}),
  'a commit shown to others before it is durable': () =>
    vi.spyOn(ServedStore.prototype, 'syncOf').mockReturnValue(undefined),
  'a forgotten commit token': () =>
    vi.spyOn(CommitTokens.prototype, 'note').mockImplementation(() => {}),
  'a snapshot that sees later changes': () =>
    vi.spyOn(Snapshot.prototype, 'preserve').mockImplementation(() => {}),
};

test.skipIf(SEED).each(sampled(Object.keys(FAULTS), 2))('the seeds catch: %s', async (name) => {
  FAULTS[name]();
  await expect(simulate(1, SOUND_SEEDS)).rejects.toThrow(/Seed \d+ failed/);
});
