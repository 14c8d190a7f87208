/** Copies a snapshot of a store, page for page, into a new store. */
import { QuickStoreError } from './base/errors.js';
import { readOptions } from './base/options.js';
import { STORAGE_RULES, type StorageOptions } from './base/storage-options.js';
import type { VerifyReport } from './base/verify-report.js';
import { connect } from './connect.js';
import { buildDirectory } from './disk/build-directory.js';
import { FileDisk } from './disk/file-disk.js';
import { PAGE_BYTES, type PageId } from './page/page.js';
import type { PageService } from './page/page-service.js';
import { EmbeddedService } from './server/embedded-service.js';

const POOL_PAGES = 1024;
const PAGES_PER_COMMIT = 8192;

/** The source is between transactions. The directory appears only once the copy has been verified. */
export function backUp(
  source: PageService,
  directory: unknown,
  verify: (copy: PageService) => VerifyReport,
): void {
  if (
    typeof directory !== 'string' ||
    !/^[^\0]+$/.test(directory) ||
    /^:\w+:$|^[a-z][a-z0-9+.-]+:\/\//i.test(directory)
  ) {
    throw new QuickStoreError('INVALID_VALUE', 'A backup is made in a directory. Give its path.');
  }
  buildDirectory(directory, (draft) => {
    const copy = new EmbeddedService(new FileDisk(draft), { poolPages: POOL_PAGES });
    try {
      copyPages(source, copy);
      const [problem] = verify(copy).problems;
      if (!problem) return;
      throw new QuickStoreError(
        'CORRUPT',
        `${source.location} is damaged, so no backup was made. ${problem.message}`,
      );
    } finally {
      copy.close();
    }
  });
}

/** `to` holds nothing. `onOpened` is called as soon as it exists. */
export function copyStoreTo(from: string, to: string, onOpened: () => void): void {
  const defaults = readOptions<StorageOptions>({}, STORAGE_RULES);
  const source = connect(from, { ...defaults, readOnly: true });
  let copy: PageService | undefined;
  try {
    copy = connect(to, defaults);
    onOpened();
    copyPages(source, copy);
  } finally {
    source.close();
    copy?.close();
  }
}

function copyPages(source: PageService, copy: PageService): void {
  const bytes = new Uint8Array(PAGE_BYTES);
  source.begin('snapshot');
  try {
    copy.begin();
    let count = 0;
    for (const page of source.allocatedPages()) {
      source.fetch(page, bytes);
      copy.shipUnlogged(copy.allocate((page - 1) as PageId), bytes);
      if (++count % PAGES_PER_COMMIT !== 0) continue;
      copy.commit([]);
      copy.begin();
    }
    // So that the copy never hands out a stamp that one of its objects has.
    copy.leaseStamps(source.leaseStamps(0));
    copy.commit([]);
  } finally {
    source.abort();
  }
}
