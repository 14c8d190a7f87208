/** A base that no commit follows may lie well past the last segment, as a rollback also takes up log. */
import { afterEach, expect, test, vi } from 'vitest';
import { Catalog } from '../../core/archive/reading/catalog.js';
import { prune } from '../../core/archive/reading/prune.js';
import { verifyArchive } from '../../core/archive/reading/survey.js';
import { BaseCopy } from '../../core/archive/writing/base-copy.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { PAGE_BYTES } from '../../core/page/page.js';
import { PageServer } from '../../core/server/page-server.js';
import { Transaction } from '../../core/server/transaction.js';
import { archivedStore } from './harness/archived-store.js';
import { DAY_MS } from './harness/simulated-archive.js';

afterEach(() => vi.restoreAllMocks());

/** The store is open, its last commit is archived, and it has been asked for a base. */
function withBaseDue() {
  const world = archivedStore();
  const { archive, open } = world;
  const linking = vi.spyOn(PageServer.prototype, 'archiveWith');
  const store = open();
  archive.time += 8 * DAY_MS;
  store.transaction(() => (store.root.n = 1));
  const [server, rolledBack] = [linking.mock.contexts[0] as PageServer, new Transaction()];
  server.receiveImage(rolledBack, server.allocate(rolledBack), new Uint8Array(PAGE_BYTES));
  server.abort(rolledBack);
  archive.round();
  return { ...world, finish: () => store.close() };
}

test.each(['closed', 'open'])(
  "a copy of a store's files that is %s while the original takes a base loses no commit",
  (state) => {
    const { archive, disk, open, finish, valueAt } = withBaseDue();
    const copy = disk.copy();
    // An opening would remove the unfinished base, so the original has to be between two attempts.
    vi.spyOn(BaseCopy.prototype, 'copySome').mockImplementationOnce(() => {
      throw new QuickStoreError('DISK_FULL', 'planted');
    });
    archive.link!.flush();
    const early = state === 'open' ? open(copy) : undefined;
    finish();
    const store = early ?? open(copy);
    store.transaction(() => (store.root.n = 2));
    store.close();
    expect(valueAt()).toBe(2);
    expect(verifyArchive(new Catalog(archive.disk)).problems).toEqual([]);
  },
);

test('a copy of the archive that keeps what was pruned has no gap at such a base', () => {
  const { archive, finish, set } = withBaseDue();
  finish();
  const shipped = archive.disk.copy();
  prune(new Catalog(archive.disk), Infinity);
  const [time] = set([2]);
  for (const [name, bytes] of archive.disk.files()) shipped.setFile(name, bytes);
  const { spans, problems } = verifyArchive(new Catalog(shipped));
  expect(problems).toEqual([]);
  expect(spans).toMatchObject([{ toTime: time, bases: 2 }]);
});
