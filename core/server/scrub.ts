import { hasCode } from '../base/errors.js';
import type { Damage } from '../page/page-service.js';
import type { StoreFiles } from './files/store-files.js';
import type { Log } from './log/log.js';

/** Checks some of the pages; and with the first of them, all that is not a page. */
export function scrub(files: StoreFiles, log: Log, firstPage: number, count: number): Damage[] {
  const pages = files.volume.scrub(firstPage, count);
  if (firstPage > 0) return pages;
  const problems = [...files.scrub(), ...pages];
  try {
    const records = log.reader.scan(files.anchor.state.checkpointLsn, log.durableLsn);
    for (const record of records) void record;
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error;
    problems.push({ message: error.message });
  }
  return problems;
}
