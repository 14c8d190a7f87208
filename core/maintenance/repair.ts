/**
 * Rebuilds the damaged pages of a volume, in a copy of the store's files that takes their place only if it verifies.
 *
 * A page is given its committed contents as of the end of the log, and an LRC above all the log's. So a restart redoes
 * nothing on it, and what it undoes there changes nothing.
 *
 * If the store has been written since with no archive, the archive's page may be out of date. It is then used only if it
 * has the checksum that the damaged one still bears.
 */
import { isHeading } from '../archive/files/entry.js';
import { anotherStoresArchive } from '../archive/files/names.js';
import { LogView } from '../archive/log-view.js';
import { Catalog } from '../archive/reading/catalog.js';
import { PageBuilder } from '../archive/reading/page-builder.js';
import { planLatest, type Plan } from '../archive/reading/plan.js';
import { replay } from '../archive/reading/replay.js';
import { QuickStoreError } from '../base/errors.js';
import type { Progress } from '../base/progress.js';
import type { Disk } from '../disk/disk.js';
import { Fuse, type StoreFile } from '../disk/store-file.js';
import { PAGE_BYTES, PageBuffer, type Lsn, type PageId } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import { openStoreFile, StoreFiles } from '../server/files/store-files.js';
import { HeldDisk } from '../server/files/successor.js';
import { withoutCommit } from '../server/log/group-commit.js';
import { decodePrepare, RecordType } from '../server/log/log-record.js';
import { surveyLog } from '../server/open-server.js';
import { pagesOf } from '../server/prepared.js';
import { checkSound, type Verifier } from './backup.js';
import { DamagedStore } from './damaged-store.js';
import { openOn, withService } from './new-store.js';
import { replaceFiles } from './rewrite.js';

const UNCHANGED = 'so nothing was changed';

/** Returns the pages that it mended, of which 0 is the volume's header. */
export function repair(disk: Disk, archive: Disk, verify: Verifier, progress?: Progress): PageId[] {
  const catalog = new Catalog(archive);
  let mended: PageId[] = [];
  const check = (files: Disk, isReadOnly: boolean): void => {
    progress?.(0, 1, 'verifying');
    withService(openOn(files, { readOnly: isReadOnly }), (service) =>
      checkSound(
        verify(service),
        `${disk.pathOf()} has damage that repair cannot mend, ${UNCHANGED}`,
      ),
    );
  };
  withoutCommit(() =>
    replaceFiles(disk, () => {
      const [present, successor] = [new HeldDisk(disk, 'present'), new HeldDisk(disk, 'successor')];
      const store = new DamagedStore(present);
      try {
        if (catalog.storeId !== undefined && catalog.storeId !== store.storeId)
          throw anotherStoresArchive(archive, 'Give the one that this store has kept.');
        mended = store.findDamage(progress);
        if (mended.length === 0) return (check(present, true), false);
        store.copyTo(successor, progress);
        rebuild(successor, store, mended, catalog, progress);
      } finally {
        store.close();
      }
      check(successor, false);
      return true;
    }),
  );
  return mended;
}

function rebuild(
  disk: Disk,
  store: DamagedStore,
  damaged: readonly PageId[],
  catalog: Catalog,
  progress?: Progress,
): void {
  const files = new StoreFiles(disk, 'read');
  let volume: StoreFile | undefined;
  try {
    const { tail, batch, hasCrashed } = surveyLog(files);
    const wanted = PageIds.from(damaged.filter((page) => page > 0));
    // Restart mends those that a crash tore.
    for (const { sealedAs } of hasCrashed ? batch.pages : []) wanted.delete(sealedAs);
    if (wanted.size === 0) return;
    const log = new LogView(files.logFile, files.salt, tail.endLsn);
    checkNonePrepared(log, wanted, store.path);

    const { plan, resumeLsn } = findPlan(catalog, log, progress);
    volume = openStoreFile(disk, 'volume', 'write', new Fuse());
    const builder = new PageBuilder(volume, files.salt, tail.endLsn - 1, (page) =>
      wanted.has(page),
    );
    const tag = replay(catalog, plan, builder.apply, progress);
    for (const entry of resumeLsn ? log.entries({ lsn: resumeLsn, tag }, false) : [])
      if (!isHeading(entry)) builder.apply(entry);
    builder.finish(wanted);
    if (!resumeLsn)
      for (const page of wanted) matchRemains(volume, page, store, files.salt, catalog);
    volume.sync();
  } finally {
    volume?.close();
    files.close();
  }
}

/** The branch that the log follows on from, and where; or else the latest. */
function findPlan(
  catalog: Catalog,
  log: LogView,
  progress?: Progress,
): { plan: Plan; resumeLsn?: Lsn } {
  const onCheck = (done: number, total: number): void => progress?.(done, total, 'files checked');
  let latest: Plan | undefined;
  for (const branch of [...catalog.branches.keys()].reverse()) {
    const plan = planLatest(catalog, Infinity, (other) => other === branch, onCheck);
    if (!plan) continue;
    const resumeLsn = log.resume({
      lsn: plan.endLsn,
      tag: (plan.segments.at(-1) ?? plan.base).tag,
    });
    if (resumeLsn !== undefined) return { plan, resumeLsn };
    latest ??= plan;
  }
  if (latest) return { plan: latest };
  throw new QuickStoreError('CORRUPT', `${catalog.disk.pathOf()} has no whole base, ${UNCHANGED}.`);
}

function matchRemains(
  volume: StoreFile,
  page: PageId,
  store: DamagedStore,
  salt: number,
  { disk }: Catalog,
): void {
  const [rebuilt, remains] = [new PageBuffer(), store.read(page)];
  volume.read(rebuilt.bytes, page * PAGE_BYTES);
  rebuilt.lrc = remains.lrc;
  rebuilt.seal(page, salt);
  if (rebuilt.checksum === remains.checksum) return volume.write(rebuilt.bytes, page * PAGE_BYTES);
  throw new QuickStoreError(
    'CORRUPT',
    `${disk.pathOf()} lacks the latest commits of ${store.path}, and its copy of page ${page} may be out of date, ${UNCHANGED}. \`restore\` gives what the archive has, and \`dump --salvage\` what is left of the store.`,
  );
}

/** An archive has only what has committed. */
function checkNonePrepared(log: LogView, wanted: PageIds, path: string): void {
  for (const { type, body } of log.unfinished()) {
    if (type !== RecordType.prepare) continue;
    const { gtid, changed, allocated } = decodePrepare(body);
    const page = [...pagesOf([...changed, ...allocated])].find((each) => wanted.has(each));
    if (page === undefined) continue;
    throw new QuickStoreError(
      'CORRUPT',
      `${path}: the damaged page ${page} has changes of the prepared transaction ${JSON.stringify(gtid)}, which no archive has, ${UNCHANGED}. Use \`restore\`.`,
    );
  }
}
