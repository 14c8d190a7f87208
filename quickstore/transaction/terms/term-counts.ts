/**
 * Keeps the term indexes counting what is in the pages. Whoever changes a field, or a part of one, takes its terms
 * away before, and adds them after. Live values and newcomers are not in the pages: `PendingTerms` adds theirs.
 *
 * Invariants:
 *  1. No body moves into or out of a field that has terms: it is copied. So its anchor always leads to its
 *     field, whatever other clients have done.
 *  2. A body that has left its cell has had its terms taken away, and its edits count for nothing.
 */
import { QuickStoreError } from '../../../core/base/errors.js';
import type { Row } from '../../format/row.js';
import { ANY } from '../../format/stored-type.js';
import { required } from '../../format/types.js';
import type { Records } from '../../records/records.js';
import { Reader } from '../../records/values/reader.js';
import { StoredComposite } from '../../records/values/stored-composite.js';
import { Anchor, fieldAround, findCellOf, type Holder } from '../anchor.js';
import type { Moves } from '../moves.js';

const NOTHING: readonly never[] = [];

interface Parts {
  readonly records: Records;
  readonly moves: Pick<Moves, 'adrift' | 'byStamp'>;
  /** Whether a body is that of a live value. If so, that value may be coming or going. */
  passesLive(stamp: number): boolean;
}

export class TermCounts {
  private readonly reader: Reader;

  constructor(private readonly parts: Parts) {
    this.reader = new Reader(parts.records, {
      unwritten: () => undefined,
      fieldOf: () => undefined,
      rowOf: () => undefined,
      liveValue: (stamp) => (parts.passesLive(stamp) ? NOTHING : undefined),
    });
  }

  /** For a record that has just been filled, or is about to be destroyed. With a name, only for that field. */
  countRow(row: Row, change: 1 | -1, name?: string): void {
    for (const index of this.parts.records.layouts[row.classId].termIndexes) {
      if (!index.isUnbuilt && (name ?? index.field) === index.field)
        index.count(row, this.reader.field(row, index.field), change);
    }
  }

  /** For some of the bytes of a body; by default all from `start` on. */
  countRange(anchor: Anchor, change: 1 | -1, start = 0, end?: number): void {
    const { records, moves } = this.parts;
    if (records.hasGainedTerms) this.checkPlace(anchor);
    if (!anchor.path.hasTerms || moves.adrift(anchor)) return;
    const { row, name, isWhole } = fieldAround(anchor);
    const layout = records.layouts[row.classId];
    const type = isWhole ? required(layout.fields.get(name)!.type) : ANY;
    const part = new StoredComposite(this.reader, anchor, anchor.cell, type, start, end);
    for (const index of layout.termIndexes) {
      if (index.field === name && (isWhole || index.kind === 'referrers'))
        index.count(row, part, change);
    }
  }

  /** No value moves into or out of a field that has terms. But another client may have moved it before the field had any. */
  private checkPlace(anchor: Anchor): void {
    const { records, moves } = this.parts;
    for (
      let at: Holder = anchor;
      at instanceof Anchor && at.holder && !moves.byStamp.has(at.stamp);
      at = at.holder
    ) {
      if (findCellOf(records.bodies, at) !== undefined) continue;
      throw new QuickStoreError(
        'SCHEMA_MISMATCH',
        `${at.path.label} has been moved by another client, and an index has been added since. Read it from its new place, and change that.`,
      );
    }
  }
}
