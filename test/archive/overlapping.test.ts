/** Bases are taken, and commits archived, beside transactions that idle, roll back, are carried forward or stay prepared. */
import { afterEach, expect, test, vi } from 'vitest';
import { LogView } from '../../core/archive/log-view.js';
import { scratchInMemory } from '../../core/disk/scratch-file.js';
import { repair } from '../../core/maintenance/repair.js';
import { PAGE_BYTES } from '../../core/page/page.js';
import { CommitTrail } from '../../core/server/commit-trail.js';
import { openServer } from '../../core/server/open-server.js';
import { Snapshots } from '../../core/server/shared/snapshot.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import type { Fault } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { firstUnlike, Overlapping, SETTINGS } from '../crash/harness/overlapping.js';
import { expectCaughtBySeeds, type PlantedFault } from '../support/planted.js';
import { IS_SOAK, isSample, slowTest } from '../support/soak.js';
import { expectCode } from '../support/stores.js';
import { SimulatedArchive, UNCHECKED } from './harness/simulated-archive.js';

afterEach(() => vi.restoreAllMocks());

function life(seed: number) {
  const random = new Random(seed);
  const archive = new SimulatedArchive(random.fork());
  archive.beHostile();
  archive.roundChance = 0.5;
  const world = new Overlapping(random, openServer, (disk) => archive.archiving(disk));
  const promises: [number, Overlapping['committed']][] = [];
  const step = world.step.bind(world);
  world.step = () => {
    step();
    if (!random.chance(0.3)) return;
    archive.round();
    if (archive.hasCaughtUp) promises.push([archive.time, new Map(world.committed)]);
  };
  for (let crashes = 0; crashes < 4; crashes++)
    world.runAndCrash(random.pick<Fault>(['power', 'kill', 'EIO', 'ENOSPC']));
  archive.beCalm();
  world.finish();
  world.server.close();

  const stride = Math.ceil(promises.length / 25);
  const chosen = promises.filter((_, i) => i % stride === 0);
  for (const [time, pages] of [...chosen, [archive.time, world.committed] as const]) {
    const server = openServer(archive.restore(time).disk, SETTINGS);
    const snapshot = new Snapshots(server, scratchInMemory).begin([], 'undone');
    if (firstUnlike(snapshot, pages) !== undefined) throw new Error('a page is unlike the model');
    expect(server.space.countAllocated()).toBe(pages.size);
  }
  return { restores: chosen.length, ...world.carried };
}

async function run(firstSeed: number, seeds: number) {
  return Array.from({ length: seeds }, (_, i) => {
    try {
      return life(firstSeed + i);
    } catch (cause) {
      const replay = `SEED=${firstSeed + i} npx vitest run test/archive/overlapping.test.ts`;
      throw new Error(`Seed ${firstSeed + i} failed: ${cause}\nReplay it with: ${replay}`, {
        cause,
      });
    }
  });
}

test('a restore has every commit, and nothing of a transaction that had not committed', async () => {
  const { SEED, SEEDS = 30 } = process.env;
  if (SEED) return void (await run(Number(SEED), 1));
  const seeds = IS_SOAK ? 1000 : isSample() ? 6 : Number(SEEDS);
  const lives = await run(1, seeds);
  for (const key of ['restores', 'running', 'prepared'] as const)
    expect(lives.reduce((sum, each) => sum + each[key], 0)).toBeGreaterThan(seeds / 2);
}, 3_600_000);

const FAULTS: Record<string, PlantedFault['plant']> = {
  "a base that keeps unfinished transactions' bytes": () =>
    vi.spyOn(LogView.prototype, 'undoing').mockImplementation(function* () {}),
  'a base that keeps what was rolled back while it was copied': () => {
    const { entries } = LogView.prototype;
    vi.spyOn(LogView.prototype, 'entries').mockImplementation(function (this: LogView, from) {
      return entries.call(this, from, false);
    });
  },
  'a transaction that was carried forward, archived from its copies alone': () =>
    vi
      .spyOn(
        CommitTrail.prototype as unknown as { logWhole(of: { lastLsn: number }): number },
        'logWhole',
      )
      .mockImplementation(({ lastLsn }) => lastLsn),
};

slowTest.each(Object.entries(FAULTS))('it catches %s', (_, plant) =>
  expectCaughtBySeeds({ plant, causes: /unlike the model/ }, run, 300),
);

test('repair mends a page beside a prepared transaction, and refuses one that it has changed', () => {
  const random = new Random(1);
  const archive = new SimulatedArchive(random.fork());
  const world = new Overlapping(random, openServer, (disk) => archive.archiving(disk));
  const [held, other] = world.committed.keys();
  const writer = world.begin();
  writer.change(held, 'log-only', 100);
  world.prepare(writer);
  world.server.close();
  world.disk.setFile('doublewrite', world.disk.files().get('doublewrite')!.fill(0, PAGE_BYTES));

  const copy = world.disk.copy();
  copy.flipBit('volume', held * PAGE_BYTES + 99);
  expectCode('CORRUPT', () => repair(copy, archive.disk, UNCHECKED), /prepared transaction/);
  world.disk.reboot();
  world.disk.flipBit('volume', other * PAGE_BYTES + 99);
  expect(repair(world.disk, archive.disk, UNCHECKED)).toEqual([other]);
  world.reopen();
  world.finish();
});
