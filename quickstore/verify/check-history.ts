/** Checks that the history has every part of every commit, in order, and can be read. */
import { StoredChange } from '../jsonl/stored-change.js';
import type { CommitTree } from '../records/history/commit-tree.js';

/** It throws CORRUPT at the first fault. */
export function checkHistory(tree: CommitTree): void {
  let mentions = 0;
  for (
    let previous, head = tree.first;
    head;
    previous = head, head = tree.next(head.commit, false)
  ) {
    const { commit, ordinal } = head;
    if (previous && ordinal !== previous.ordinal + 1)
      throw tree.damaged(commit, 'follows one that is missing');
    const earlier = mentions;
    for (const subject of tree.subjects(commit)) {
      if (!tree.mentions(subject, commit))
        throw tree.damaged(commit, 'cannot be found by its objects');
      new StoredChange(tree, commit, subject).skim();
      mentions++;
    }
    if (mentions === earlier) throw tree.damaged(commit, 'has no changes');
  }
  if (mentions !== tree.mentionCount)
    throw tree.damaged(undefined, 'lists changes that it does not have');
}
