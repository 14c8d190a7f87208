/** Edits a stored value in the pages, behind the back of any facade that it has. */
import { holdsCells, holdsItems } from '../format/cell.js';
import { eachCell } from '../records/cells.js';
import type { Records } from '../records/records.js';
import type { Anchor } from './anchor.js';
import type { Changes } from './changes/changes.js';
import type { Release } from './release.js';
import type { PendingTerms } from './terms/pending-terms.js';
import type { TermCounts } from './terms/term-counts.js';

export interface BodyEditParts {
  readonly records: Records;
  readonly changes: Pick<Changes, 'note'>;
  readonly pendingTerms: Pick<PendingTerms, 'noteEdit'>;
  readonly release: Release;
  readonly termCounts: TermCounts;
}

/** In bytes. */
interface Range {
  readonly start: number;
  readonly removed: number;
  readonly added: number;
  /** If it is a member of a struct or a plain object. */
  readonly name?: string;
}

/** `apply` puts other bytes in the place of the range. */
export function editBody(
  { records, changes, pendingTerms, termCounts, release }: BodyEditParts,
  anchor: Anchor,
  { start, removed, added, name }: Range,
  apply: () => void,
): void {
  const { bodies } = records;
  const count = (change: 1 | -1, length: number): unknown =>
    length > 0 &&
    holdsItems(anchor.cell) &&
    termCounts.countRange(anchor, change, start, start + length);
  changes.note(anchor, name);
  pendingTerms.noteEdit(anchor);
  count(-1, removed);
  if (holdsCells(anchor.cell))
    eachCell(
      bodies,
      anchor,
      (view, at) => release.cell(view, at, anchor, name),
      start,
      start + removed,
    );
  // Its facade may have cached them.
  bodies.locate(anchor)!.frame.invalidate();
  apply();
  count(1, added);
}
