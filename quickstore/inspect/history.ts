/** The history of a store, for the command line. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { PageService } from '../../core/page/page-service.js';
import { withSnapshot } from '../../core/storage/with-snapshot.js';
import { changesOf, headingOf } from '../jsonl/history-entries.js';
import { ROOT } from '../jsonl/history-lines.js';
import type { Change, HistoryEntry } from '../jsonl/history-types.js';
import { ROOT_SUBJECT } from '../records/history/commit-tree.js';
import { parseId } from '../records/id-map.js';
import { openRecords } from '../records/open-records.js';

interface Wanted {
  /** An object's id, or `root`. */
  readonly id: string | undefined;
  readonly reverse: boolean;
  readonly limit: number;
}

/** `visit` reads the changes one at a time. False if the store keeps no history. */
export function readHistory(
  service: PageService,
  { id, reverse, limit }: Wanted,
  visit: (heading: Omit<HistoryEntry, 'changes'>, changes: Iterable<Change>) => void,
): boolean {
  const subject = id === ROOT ? ROOT_SUBJECT : id === undefined ? id : parseId(id) || NaN;
  if (Number.isNaN(subject))
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${JSON.stringify(id)} is no id. An id has 15 digits, as show prints it.`,
    );
  return withSnapshot(service, (storage) => {
    const { history } = openRecords(storage);
    const { tree } = history;
    let head = history.next(reverse ? Number.MAX_SAFE_INTEGER : 0, reverse, subject);
    for (; head && limit-- > 0; head = history.next(head.commit, reverse, subject))
      visit(headingOf(head), changesOf(tree!, head.commit, subject));
    return tree !== undefined;
  });
}
