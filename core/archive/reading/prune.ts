import type { Progress } from '../../base/progress.js';
import { errnoOf } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import { numberOf, type ArchiveFile } from '../files/names.js';
import type { Catalog } from './catalog.js';
import { planLatest } from './plan.js';

/**
 * Removes what no restore to `keptFrom` or later needs. Whatever takes a file's place has been checked whole, and where
 * nothing can be restored to that time, nothing goes.
 */
export function prune(
  catalog: Catalog,
  keptFrom: number,
  progress?: Progress,
): { files: number; bytes: number } {
  const onCheck = (done: number, total: number): void => progress?.(done, total, 'files checked');
  const first = planLatest(catalog, keptFrom, () => true, onCheck);
  const doomed: ArchiveFile[] = [];
  for (const branch of first ? new Set(catalog.files.map((file) => file.branch)) : []) {
    const files = catalog.files.filter((file) => file.branch === branch);
    const isOver = (file: ArchiveFile): boolean =>
      (catalog.headerOf(file)?.latestTime ?? Infinity) <= first!.countedTime;
    // A later branch may be a copy's that lives beside this one, or have a base that is still on its way.
    if (numberOf(branch) < numberOf(first!.base.branch) && files.every(isOver)) {
      doomed.push(...files);
      continue;
    }
    const base = planLatest(catalog, keptFrom, (other) => other === branch, onCheck)?.base;
    if (!base) continue;
    const isOutdated = (file: ArchiveFile): boolean =>
      file.kind === 'base' ? file.from < base.from : file.to <= base.from;
    doomed.push(...files.filter(isOutdated));
  }

  // A base goes before its segments, so that an interruption leaves none that promises more than it has.
  doomed.sort((a, b) => Number(b.kind === 'base') - Number(a.kind === 'base'));
  const { disk } = catalog;
  const removed = { files: 0, bytes: 0 };
  for (const [i, file] of doomed.entries()) {
    progress?.(i, doomed.length, 'files removed');
    attempt('remove', disk.pathOf(file.name), () => {
      try {
        disk.remove(file.name);
        removed.files++;
        removed.bytes += catalog.headerOf(file)?.fileBytes ?? 0;
      } catch (error) {
        if (errnoOf(error) !== 'ENOENT') throw error;
      }
    });
  }
  attempt('sync', disk.pathOf(), () => disk.syncDirectory());
  return removed;
}
