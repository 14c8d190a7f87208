import type { Term } from '../../records/terms/term-index.js';

/** The terms that an index has been lent for one value: those that were put in, less those taken out since. */
export class LentTerms {
  added: Term[] = [];
  removed: Term[] = [];
  /** What those come to. It is made at the first removal. */
  private counts: Map<Term, number> | undefined = undefined;

  /** Gives a step that puts it back as it now is. */
  undoStep(): () => void {
    const { added, removed } = this;
    const lengths = [added.length, removed.length];
    return () => {
      this.reset(added, removed);
      [added.length, removed.length] = lengths;
    };
  }

  reset(added: Term[], removed: Term[] = []): void {
    this.added = added;
    this.removed = removed;
    this.counts = undefined;
  }

  /** False, with nothing changed, if that would take out more than there is: some change went unseen. */
  edit(added: readonly Term[], removed: readonly Term[]): boolean {
    const counts =
      removed.length > 0
        ? (this.counts ??= tally(new Map(), this.added, this.removed))
        : this.counts;
    if (counts) tally(counts, added, removed);
    if (removed.some((term) => counts!.get(term)! < 0)) return ((this.counts = undefined), false);
    for (const term of added) this.added.push(term);
    for (const term of removed) this.removed.push(term);
    return true;
  }
}

function tally(
  counts: Map<Term, number>,
  added: readonly Term[],
  removed: readonly Term[],
): Map<Term, number> {
  for (const term of added) counts.set(term, (counts.get(term) ?? 0) + 1);
  for (const term of removed) counts.set(term, (counts.get(term) ?? 0) - 1);
  return counts;
}
