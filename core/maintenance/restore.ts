/** Makes a new store from an archive. It keeps the original's id, so that it may go on with that archive, on a branch of its own. */
import { Catalog } from '../archive/reading/catalog.js';
import { PageBuilder } from '../archive/reading/page-builder.js';
import type { Plan } from '../archive/reading/plan.js';
import { replay } from '../archive/reading/replay.js';
import { findPoint, type Target } from '../archive/reading/restore-point.js';
import { numberOf } from '../archive/files/names.js';
import { roundUp } from '../base/bytes.js';
import type { Progress } from '../base/progress.js';
import type { Disk } from '../disk/disk.js';
import { FileDisk } from '../disk/file-disk.js';
import { Fuse } from '../disk/store-file.js';
import { FIRST_MAP_PAGE, type Lsn, type PageId } from '../page/page.js';
import { Anchor } from '../server/files/anchor.js';
import { saltOf } from '../server/files/file-header.js';
import { claimDirectory } from '../server/files/store-directory.js';
import { openStoreFile } from '../server/files/store-files.js';
import { HeldDisk } from '../server/files/successor.js';
import { withoutCommit } from '../server/log/group-commit.js';
import { DEFAULT_SETTINGS } from '../server/settings.js';
import { startOfRestored } from '../server/stamp-source.js';
import { checkSound, type Verifier } from './backup.js';
import { buildDirectory } from './build-directory.js';
import { openOn, withService, type Watcher } from './new-store.js';

/** Its log starts this far past the original's, so that no client takes it for the store that it last saw. */
const LOG_GAP = 2 ** 32;

export interface Restored {
  readonly branch: number;
  /** The position of its last commit in the original's log; or that of the base, if no commit follows it. */
  readonly commit: number;
  readonly time: number;
  readonly isBaseAlone: boolean;
  readonly warnings: readonly string[];
}

/** The directory appears only once the store has been verified. */
export function restore(
  archive: string,
  directory: string,
  target: Target,
  verify: Verifier,
  { progress, onDraft }: Watcher = {},
): Restored {
  let restored!: Restored;
  buildDirectory(directory, (draft) => {
    onDraft?.(draft);
    restored = restoreOn(new FileDisk(archive), new FileDisk(draft), target, verify, progress);
  });
  return restored;
}

/** Into an empty directory that nobody else is looking at. */
export function restoreOn(
  archive: Disk,
  disk: Disk,
  target: Target,
  verify: Verifier,
  progress?: Progress,
): Restored {
  const catalog = new Catalog(archive);
  const { plan, warnings } = findPoint(catalog, target, progress);
  const settings = { ...DEFAULT_SETTINGS, storeId: catalog.storeId };
  const lock = withoutCommit(() => claimDirectory(disk, settings));
  try {
    withoutCommit(() => fill(disk, catalog, plan, progress));
    progress?.(0, 1, 'verifying');
    withService(openOn(new HeldDisk(disk, 'present'), { readOnly: true }), (service) =>
      checkSound(
        verify(service),
        `What ${archive.pathOf()} holds for that moment is damaged, so no store was made`,
      ),
    );
  } finally {
    lock.release();
  }
  const { base, lsn: commit, time, isBaseAlone } = plan;
  return { branch: numberOf(base.branch), commit, time, isBaseAlone, warnings };
}

function fill(disk: Disk, catalog: Catalog, plan: Plan, progress?: Progress): void {
  const salt = saltOf(Buffer.from(catalog.storeId!, 'hex'));
  const fuse = new Fuse();
  const volume = openStoreFile(disk, 'volume', 'write', fuse);
  try {
    const log = openStoreFile(disk, 'log', 'write', fuse);
    try {
      const anchor = Anchor.read(log, salt);
      let { volumePages } = anchor.state;
      for (const file of [plan.base, ...plan.segments])
        volumePages = Math.max(volumePages, catalog.headerOf(file)!.volumePages);
      const builder = new PageBuilder(volume, salt, 0, (page) => page < volumePages);
      replay(catalog, plan, builder.apply, progress);
      builder.finish(pagesBelow(volumePages));
      volume.sync();

      const lastLsn = catalog.files.reduce((lsn, { to }) => Math.max(lsn, to), 0);
      const lsn = (roundUp(lastLsn, LOG_GAP) + LOG_GAP) as Lsn;
      const stampCeiling = startOfRestored(catalog.stampCeiling);
      anchor.update({
        startLsn: lsn,
        checkpointLsn: lsn,
        durableLsn: lsn,
        volumePages,
        stampCeiling,
      });
    } finally {
      log.close();
    }
  } finally {
    volume.close();
  }
}

function* pagesBelow(count: number): Iterable<PageId> {
  for (let page = FIRST_MAP_PAGE; page < count; page++) yield page;
}
