/** The crash test is worth only what it can catch. Each of these breaks the engine on purpose. */
import { afterEach, expect, test, vi } from 'vitest';
import { PageClient } from '../../core/client/page-client.js';
import { BufferPool } from '../../core/server/buffer-pool.js';
import { Doublewrite } from '../../core/server/files/doublewrite.js';
import { Log } from '../../core/server/log/log.js';
import { PageServer } from '../../core/server/page-server.js';
import { Analysis } from '../../core/server/recovery/analysis.js';
import { Restart } from '../../core/server/recovery/restart.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import { CRASHES_PER_SEED } from '../../quickstore/recovery/crash-test/life.js';
import { TermIndex } from '../../quickstore/records/terms/term-index.js';
import { expectCaughtBySeeds, type PlantedFault } from '../support/planted.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { slowTest } from '../support/soak.js';
import { runSeeds } from './harness/seeded-run.js';

type Methods = Record<string, (...args: unknown[]) => unknown>;

afterEach(() => vi.restoreAllMocks());

function replace(target: { prototype: unknown }, name: string, fake: Methods[string] = () => {}) {
  return vi.spyOn(target.prototype as Methods, name).mockImplementation(fake);
}

/** While the method runs, forcing the log writes it but does not sync it. */
function skipLogSyncDuring(target: { prototype: unknown }, name: string) {
  const method = (target.prototype as Methods)[name];
  const { force, write } = Log.prototype as unknown as Methods;
  replace(target, name, function (this: unknown, ...args) {
    Object.assign(Log.prototype, { force: write });
    try {
      return method.apply(this, args);
    } finally {
      Object.assign(Log.prototype, { force });
    }
  });
}

/** While a page makes room, it announces its slots but not the records that it moves. */
function hideMovedRecords() {
  const { makeRoom } = SlottedPage.prototype as unknown as Methods;
  const { announce } = PageClient.prototype;
  replace(SlottedPage, 'makeRoom', function (this: unknown, ...args) {
    PageClient.prototype.announce = function (frame, start, end) {
      if (end - start === 4) announce.call(this, frame, start, end);
    };
    try {
      return makeRoom.apply(this, args);
    } finally {
      PageClient.prototype.announce = announce;
    }
  });
}

const FAULTS: Record<string, PlantedFault> = {
  'no sync at commit': {
    plant: () => skipLogSyncDuring(PageServer, 'commit'),
    causes: /has lost an acknowledged commit/,
  },
  'a page written before its log': {
    plant: () => skipLogSyncDuring(BufferPool, 'clean'),
    causes: /is newer than the log beside it|log: it ends .* before the volume does/,
  },
  'undo skipped for a stolen page': {
    plant: () => replace(Restart, 'undo'),
    causes: /holds part of a transaction/,
  },
  'the commit dirty page list ignored': {
    plant: () => replace(Analysis, 'takeCommitDirtyPages'),
    causes: /holds part of a transaction|has lost an acknowledged commit/,
  },
  'no doublewrite': {
    plant: () =>
      replace(Doublewrite, 'save', (pages) =>
        Buffer.concat((pages as { bytes: Uint8Array }[]).map((page) => page.bytes)),
      ),
    causes: /volume: page \d+, .* fails its checksum/,
  },
  'records moved within a page, and not logged': {
    plant: hideMovedRecords,
    causes: /holds part of a transaction|has lost an acknowledged commit/,
  },
  'postings that outlast a rollback': {
    plant: () => replace(TermIndex, 'forget'),
    causes: /stale entry|missing from the index|the back-link|the referrers/,
  },
  'no directory sync': {
    plant: () => replace(SimulatedDisk, 'syncDirectory'),
    causes: /the file is missing/,
  },
};

slowTest.each(Object.keys(FAULTS))('the seeds of the crash test catch: %s', (name) =>
  expectCaughtBySeeds(
    FAULTS[name],
    (first, count) => runSeeds(first, count * CRASHES_PER_SEED),
    200,
  ),
);

test('a failure says how to replay it', async () => {
  FAULTS['no sync at commit'].plant();
  await expect(runSeeds(1, 2000)).rejects.toThrow(
    /^Seed (\d+) failed: .*\nReplay it with: SEED=\1 npx vitest/,
  );
});
