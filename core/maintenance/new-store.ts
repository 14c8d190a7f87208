/** Makes a store that is seen whole or not at all. It is always filled as a draft, in a directory. */
import { hasCode } from '../base/errors.js';
import type { Progress } from '../base/progress.js';
import type { StorageOptions } from '../base/storage-options.js';
import { isDirectoryLocation } from '../base/locations.js';
import { connect } from '../connect.js';
import type { Disk } from '../disk/disk.js';
import { withTemporaryDirectory } from '../disk/drafts.js';
import { FileDisk } from '../disk/file-disk.js';
import type { PageService } from '../page/page-service.js';
import { isPostgresLocation } from '../postgres/location.js';
import { EmbeddedService } from '../server/embedded-service.js';
import type { ServerSettings } from '../server/settings.js';
import { buildDirectory } from './build-directory.js';
import { checkEmpty, copyPages } from './copy-pages.js';

const POOL_PAGES = 1024;

export interface Watcher {
  readonly progress?: Progress;
  /** Told of a directory that should be discarded if the process is interrupted. */
  readonly onDraft?: (directory: string) => void;
}

type Fill = (draft: PageService) => void;

export function buildStore(
  location: string,
  settings: Required<StorageOptions>,
  watcher: Watcher,
  fill: Fill,
): void {
  if (isDirectoryLocation(location)) return buildInDirectory(location, watcher, fill);
  refuseUnlessEmpty(location, settings);
  withTemporaryDirectory((directory) => {
    watcher.onDraft?.(directory);
    withService(openOn(new FileDisk(directory)), (draft) => {
      fill(draft);
      // The draft makes its random skip now, as PostgreSQL or an older server would never make it.
      draft.leaseStamps(1);
      withService(connect(location, settings), (target) =>
        copyPages(draft, target, 'at-once', watcher.progress),
      );
    });
  });
}

export function buildInDirectory(directory: string, { onDraft }: Watcher, fill: Fill): void {
  buildDirectory(directory, (draft) => {
    onDraft?.(draft);
    withService(openOn(new FileDisk(draft)), fill);
  });
}

export function openOn(disk: Disk, settings: Partial<ServerSettings> = {}): PageService {
  return new EmbeddedService(disk, { poolPages: POOL_PAGES, ...settings });
}

/** Closes it afterwards. */
export function withService<T>(service: PageService, use: (service: PageService) => T): T {
  let result: T;
  try {
    result = use(service);
  } catch (error) {
    try {
      service.close();
    } catch {
      // The first failure is the one to report.
    }
    throw error;
  }
  service.close();
  return result;
}

/** Only so as to say it before the work: the copy makes sure. */
function refuseUnlessEmpty(location: string, settings: Required<StorageOptions>): void {
  try {
    withService(connect(location, { ...settings, create: false }), (target) => {
      target.begin();
      checkEmpty(target);
    });
  } catch (error) {
    // PostgreSQL will make it. A server has only the stores that it started with.
    if (!hasCode(error, 'NOT_A_STORE') || !isPostgresLocation(location)) throw error;
  }
}
