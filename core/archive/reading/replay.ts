/** Gives the changes that take an empty volume to a planned point, in order, in bounded memory. */
import { QuickStoreError } from '../../base/errors.js';
import type { Progress } from '../../base/progress.js';
import type { Lsn } from '../../page/page.js';
import { chainFrom } from '../files/chain.js';
import { isHeading, type Change } from '../files/entry.js';
import { FileReader } from '../files/file-reader.js';
import type { Catalog } from './catalog.js';
import type { Plan } from './plan.js';

/** Returns the tag of the last commit. */
export function replay(
  catalog: Catalog,
  { base, segments, endLsn }: Plan,
  apply: (change: Change) => void,
  progress?: Progress,
): number {
  const total = [base, ...segments].reduce((sum, f) => sum + catalog.headerOf(f)!.fileBytes, 0);
  let done = 0;
  const onBlock = (bytes: number): void => {
    done = Math.min(total, done + bytes);
    progress?.(Math.ceil(done / 1024), Math.ceil(total / 1024), 'KB of the archive');
  };
  progress?.(0, Math.ceil(total / 1024), 'KB of the archive');

  let tag = catalog.headerOf(base)!.fromTag;
  let upcoming = [...segments].reverse();
  /** An archiver may merge the next segment into another at any moment. */
  const openNext = (lsn: Lsn): [FileReader, Lsn] => {
    for (;;) {
      while (upcoming.length > 0 && upcoming.at(-1)!.to <= lsn) upcoming.pop();
      const next = upcoming.at(-1);
      if (!next) throw broken(catalog, `it lacks the commits from log position ${lsn}`);
      try {
        return [new FileReader(catalog.disk, next.name), next.to];
      } catch (error) {
        catalog.note(error);
        upcoming = chainFrom(catalog.branches.get(base.branch) ?? [], lsn).reverse();
      }
    }
  };
  const replayStretch = (fromLsn: Lsn, toLsn: Lsn, withUndoing: boolean): void => {
    for (let lsn = fromLsn; lsn < toLsn;) {
      const [reader, to] = openNext(lsn);
      try {
        let isWanted = false;
        for (const entry of reader.entries(onBlock)) {
          if (!isHeading(entry)) {
            if (isWanted) apply(entry);
            continue;
          }
          if (entry.lsn >= toLsn) break;
          isWanted = entry.lsn >= lsn && (entry.kind === 'commit' || withUndoing);
          if (!isWanted || entry.kind !== 'commit') continue;
          if (entry.previousTag !== tag)
            throw broken(catalog, `the commit at log position ${entry.lsn} is of another history`);
          tag = entry.tag;
        }
      } finally {
        reader.close();
      }
      lsn = to;
    }
  };

  FileReader.use(catalog.disk, base.name, (reader) => {
    for (const entry of reader.entries(onBlock)) {
      if (isHeading(entry)) replayStretch(base.from, base.to, true);
      else apply(entry);
    }
  });
  replayStretch(base.to, endLsn, false);
  return tag;
}

function broken({ disk }: Catalog, problem: string): QuickStoreError {
  return new QuickStoreError('CORRUPT', `${disk.pathOf()}: ${problem}.`);
}
