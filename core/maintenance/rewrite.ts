import { QuickStoreError } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import type { PageService } from '../page/page-service.js';
import { claimDirectory } from '../server/files/store-directory.js';
import { HeldDisk, settleSuccessor, switchToSuccessor } from '../server/files/successor.js';
import { DEFAULT_SETTINGS } from '../server/settings.js';
import { openOn, withService } from './new-store.js';

export type { Disk };

/**
 * Has `fill` make the store anew, and puts the result in its place, with the same id. A crash at any
 * point leaves the old one or the new.
 */
export function rewriteStore(
  disk: Disk,
  fill: (source: PageService, successor: PageService) => void,
): void {
  replaceFiles(disk, () => {
    withService(openOn(new HeldDisk(disk, 'present'), { readOnly: true }), (source) => {
      checkNonePrepared(source);
      const { storeId } = source;
      withService(openOn(new HeldDisk(disk, 'successor'), { storeId }), (successor) =>
        fill(source, successor),
      );
    });
    return true;
  });
}

/** Locks the store. `build` leaves its successor closed, or returns false if it has made none. */
export function replaceFiles(disk: Disk, build: () => boolean): void {
  const lock = claimDirectory(disk, { ...DEFAULT_SETTINGS, create: false });
  try {
    if (build()) switchToSuccessor(disk);
  } catch (error) {
    try {
      settleSuccessor(disk, true);
    } catch {
      // The next opening does it.
    }
    throw error;
  } finally {
    lock.release();
  }
}

function checkNonePrepared({ twoPhase, location }: PageService): void {
  const [first] = twoPhase!.prepared();
  if (!first) return;
  throw new QuickStoreError(
    'STORE_LOCKED',
    `${location} has the prepared transaction ${JSON.stringify(first.gtid)}. Finish that first.`,
  );
}
