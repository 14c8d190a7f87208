/** The crash test is worth only what it can catch. Each of these breaks the engine on purpose. */
import { afterEach, expect, test, vi } from 'vitest';
import { BufferPool } from '../../core/server/buffer-pool.js';
import { Doublewrite } from '../../core/server/files/doublewrite.js';
import { Log } from '../../core/server/log/log.js';
import { PageServer } from '../../core/server/page-server.js';
import { Analysis } from '../../core/server/recovery/analysis.js';
import { Restart } from '../../core/server/recovery/restart.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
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

const FAULTS: Record<string, () => unknown> = {
  'no sync at commit': () => skipLogSyncDuring(PageServer, 'commit'),
  'a page written before its log': () => skipLogSyncDuring(BufferPool, 'clean'),
  'undo skipped for a stolen page': () => replace(Restart, 'undo'),
  'the commit dirty page list ignored': () => replace(Analysis, 'takeCommitDirtyPages'),
  'no doublewrite': () =>
    replace(Doublewrite, 'save', (pages) =>
      Buffer.concat((pages as { bytes: Uint8Array }[]).map((page) => page.bytes)),
    ),
  'no directory sync': () => replace(SimulatedDisk, 'syncDirectory'),
};

test.each(Object.keys(FAULTS))('the seeds of the crash test catch: %s', async (name) => {
  FAULTS[name]();
  await expect(runSeeds(1, 2000)).rejects.toThrow(
    /failed: .*(matches none|verify found|Restore the store|There is no|no longer in the store).*\nReplay it with: SEED=\d+ npx vitest/,
  );
});
