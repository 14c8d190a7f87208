import { afterEach, expect, test, vi } from 'vitest';
import { PageServer } from '../../core/server/page-server.js';
import { expectCaughtBySeeds } from '../support/planted.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import { RECOVERY_SCHEMES } from '../support/stores.js';
import { runArchived, type Tampering } from './harness/archived-life.js';

afterEach(() => vi.restoreAllMocks());

test('through crashes and faults on either disk, a restore is the model as of its commit', async () => {
  const { SEED } = process.env;
  expect((await runArchived(Number(SEED ?? 1), 1)).restores).toBeGreaterThan(0);
});

slowTest(
  'so it is under every scheme, through gaps, later bases and merges',
  async () => {
    const seeds = IS_SOAK ? 1000 : Number(process.env.SEEDS ?? 40);
    const tally = await runArchived(2, seeds);
    expect([...tally.schemes]).toEqual(expect.arrayContaining([...RECOVERY_SCHEMES]));
    expect(tally.branches).toBeGreaterThan(1.2 * seeds);
    for (const name of ['archiveFaults', 'failedCalls', 'laterBases', 'merges'] as const)
      expect(tally[name], name).toBeGreaterThan(seeds / 2);
  },
  3_600_000,
);

slowTest('it catches a missing segment', async () => {
  const tampering: Tampering = { archive() {} };
  const plant = () =>
    vi.spyOn(tampering, 'archive').mockImplementation((disk, random) => {
      const segments = (disk.list() as string[]).filter((name) => name.endsWith('.commits'));
      disk.setFile(random.pick(segments));
    });
  const fault = { plant, causes: /lacks an archived commit/ };
  await expectCaughtBySeeds(fault, (first, count) => runArchived(first, count, tampering), 30);
});

slowTest('it catches unlogged pages that are left out', async () => {
  const plant = () => {
    const { receiveUnlogged } = PageServer.prototype;
    vi.spyOn(PageServer.prototype, 'receiveUnlogged').mockImplementation(function (
      this: PageServer,
      ...args
    ) {
      const { trail } = this as unknown as { trail: { link: unknown } };
      const { link } = trail;
      trail.link = undefined;
      try {
        receiveUnlogged.apply(this, args);
      } finally {
        trail.link = link;
      }
    });
  };
  await expectCaughtBySeeds({ plant, causes: /verify found|not the model/ }, runArchived, 30);
});
