/** What the latest commits cost, from the end of a log. */

/** It reads the first of these, and a larger one only if that has too few commits. */
const WINDOWS_BYTES = [2 ** 14, 2 ** 18, 2 ** 22];

export interface CommitSummary {
  readonly position: number;
  readonly pages: number;
  readonly logBytes: number;
  /** Its first records were not read. */
  readonly isAtLeast: boolean;
  readonly time?: number;
}

export interface LoggedRecord {
  readonly lsn: number;
  readonly type: string;
  readonly transaction: number;
  readonly bytes: number;
  readonly page?: number;
}

/** Newest first. `read` gives the records that start at a position above 0, or after it. */
export function recentCommits(
  count: number,
  endLsn: number,
  read: (fromLsn: number) => Iterable<LoggedRecord>,
): CommitSummary[] {
  let commits: CommitSummary[] = [];
  for (const windowBytes of WINDOWS_BYTES) {
    commits = commitsIn(read(Math.max(1, endLsn - windowBytes)));
    if (commits.length > count || windowBytes >= endLsn) break;
  }
  return commits.slice(-count).reverse();
}

function commitsIn(records: Iterable<LoggedRecord>): CommitSummary[] {
  const running = new Map<number, { pages: Set<number>; logBytes: number; isAtLeast: boolean }>();
  const commits: CommitSummary[] = [];
  for (const { lsn, type, transaction, bytes, page } of records) {
    // A transaction's id is the position of its first record.
    const own = running.get(transaction) ?? {
      pages: new Set(),
      logBytes: 0,
      isAtLeast: lsn !== transaction,
    };
    running.set(transaction, own);
    own.logBytes += bytes;
    if (page !== undefined) own.pages.add(page);
    if (type === 'commit') commits.push({ ...own, position: lsn, pages: own.pages.size });
    if (type === 'commit' || type === 'aborted') running.delete(transaction);
  }
  return commits;
}
