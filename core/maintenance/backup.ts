/** Copies a snapshot of a store, page for page, into a new store. */
import { QuickStoreError } from '../base/errors.js';
import type { VerifyReport } from '../base/verify-report.js';
import { isDirectoryLocation } from '../base/locations.js';
import type { PageService } from '../page/page-service.js';
import { copyPages, setApart } from './copy-pages.js';
import { buildInDirectory, type Watcher } from './new-store.js';

export type Verifier = (service: PageService) => VerifyReport;

/** The source is between transactions. The directory appears only once the copy has been verified. */
export function backUp(
  source: PageService,
  directory: unknown,
  verify: Verifier,
  watcher: Watcher = {},
): void {
  if (!isDirectoryLocation(directory)) {
    throw new QuickStoreError('INVALID_VALUE', 'A backup is made in a directory. Give its path.');
  }
  buildInDirectory(directory as string, watcher, (copy) => {
    copyVerified(source, copy, verify, watcher);
    setApart(copy);
  });
}

export function copyVerified(
  source: PageService,
  copy: PageService,
  verify: Verifier,
  { progress }: Watcher = {},
): void {
  copyPages(source, copy, 'in-parts', progress);
  progress?.(0, 1, 'verifying');
  checkSound(verify(copy), `${source.location} is damaged, so no copy was made`);
}

export function checkSound({ problems: [problem] }: VerifyReport, consequence: string): void {
  if (problem) throw new QuickStoreError('CORRUPT', `${consequence}. ${problem.message}`);
}
