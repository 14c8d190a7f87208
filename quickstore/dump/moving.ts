/** `dump`, `load` and `compact`, which is the one piped into the other. */
import type { Progress } from '../../core/base/progress.js';
import { workspaceFor } from '../../core/connect.js';
import { checkSound, copyVerified } from '../../core/maintenance/backup.js';
import { isUnusedCopy, setApart } from '../../core/maintenance/copy-pages.js';
import { rewriteStore, type Disk } from '../../core/maintenance/rewrite.js';
import type { PageService } from '../../core/page/page-service.js';
import { Sorter, type SortSpace } from '../../core/sort/external-sort.js';
import { withSnapshot } from '../../core/storage/with-snapshot.js';
import { openRecords, tryOpenRecords } from '../records/open-records.js';
import type { Records } from '../records/records.js';
import { verifyService } from '../verify/verify.js';
import { DumpLoader, type Counts, type LoadSettings } from './load-dump.js';
import { DumpWriter, type DumpSettings } from './write-dump.js';

const SORT_MB = 8;

const workspaceOf = ({ location }: PageService): SortSpace => workspaceFor(location, SORT_MB);

export function dumpStore(
  service: PageService,
  settings: DumpSettings,
  write: (line: string) => void,
): void {
  withSnapshot(service, (storage) =>
    withLines(openRecords(storage), settings, (lines) => {
      for (const line of lines) write(line);
    }),
  );
}

/** Nobody else can see the store, which is empty. `lines` includes the blank ones. */
export function loadStore(
  service: PageService,
  lines: Iterator<string>,
  options: Omit<LoadSettings, 'workspace'> = {},
): Counts {
  const workspace = workspaceOf(service);
  const counts = Sorter.using(workspace, undefined, (origins) =>
    new DumpLoader(service, lines, origins, { ...options, workspace }).load(),
  );
  // What `compact` makes is no copy, unless the store that it replaces was one.
  const { source } = options;
  if (!source || isUnusedCopy(source.objects.client.service)) setApart(service);
  return counts;
}

/** Both the store and its successor are verified, as the one is about to be thrown away. */
export function compactStore(disk: Disk, progress?: Progress, upgrade = false): void {
  rewriteStore(disk, (old, successor) => {
    if (!withSnapshot(old, tryOpenRecords))
      return copyVerified(old, successor, verifyService, { progress });
    progress?.(0, 1, 'verifying');
    checkSound(verifyService(old), `${old.location} is damaged, so it was left as it is`);
    withSnapshot(old, (storage) => {
      const source = openRecords(storage);
      withLines(source, { progress, pointsToVersions: true }, (lines) =>
        loadStore(successor, lines, { progress, source, upgrade }),
      );
    });
    progress?.(0, 1, 'verifying');
    checkSound(
      verifyService(successor),
      `The copy was not sound, so ${old.location} was left as it is`,
    );
  });
}

function withLines(
  records: Records,
  settings: DumpSettings,
  use: (lines: Generator<string>) => void,
): void {
  Sorter.using(workspaceOf(records.client.service), undefined, (sorter) =>
    use(new DumpWriter(records, sorter, settings).lines()),
  );
}
