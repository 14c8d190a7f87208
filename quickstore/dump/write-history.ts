/** The lines of a dump that hold the history. Those of each change are as the store keeps them. */
import type { History } from '../records/history/history.js';
import { formatCommit } from '../records/history/settings.js';

/** None if the store has never kept one. With no `withCommits`, it has only the settings. */
export function* historyLines(history: History, withCommits: boolean): Iterable<string> {
  const { settings, tree } = history;
  if (!settings) return;
  const { base, kept } = settings;
  yield JSON.stringify({
    history: kept ? { days: kept.days, commits: kept.commits } : false,
    base: formatCommit(base),
    breaks: kept?.breaks.map((each) => ({ ...each, after: formatCommit(each.after) })),
  });
  if (!tree || !withCommits) return;
  for (let head = history.next(0, false); head; head = tree.next(head.commit, false)) {
    const { commit, time, label } = head;
    yield JSON.stringify({ commit: formatCommit(commit), time: new Date(time), label });
    for (const subject of tree.subjects(commit)) yield* tree.lines(commit, subject);
  }
}
