/** Reads the history as `store.history` gives it. */
import type { CommitTree, Head } from '../records/history/commit-tree.js';
import { formatCommit } from '../records/history/settings.js';
import type { Change, HistoryEntry } from './history-types.js';
import { StoredChange } from './stored-change.js';

/** With a subject, only its own. */
export function* changesOf(tree: CommitTree, commit: number, subject?: number): Iterable<Change> {
  for (const stamp of subject === undefined ? tree.subjects(commit) : [subject])
    yield* new StoredChange(tree, commit, stamp).changes();
}

export function headingOf({ commit, time, label }: Head): Omit<HistoryEntry, 'changes'> {
  return { commit: formatCommit(commit), time: new Date(time), label };
}

export function entryOf(tree: CommitTree, head: Head, subject?: number): HistoryEntry {
  return { ...headingOf(head), changes: [...changesOf(tree, head.commit, subject)] };
}
