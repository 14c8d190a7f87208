/** `store.gc`: mark and sweep, from the root and from each object that was added or created. */
import { corrupt } from '../../core/base/errors.js';
import { NumberSet } from '../../core/base/number-set.js';
import type { PageId } from '../../core/page/page.js';
import { CellKind, cellKind, formatObjectId, holdsCells, readObjectId } from '../format/cell.js';
import { readReference, type Row } from '../format/row.js';
import { eachCell } from '../records/cells.js';
import { eachCellOfRecord } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import type { Deletion } from './deletion.js';
import type { Intake } from './intake.js';
import type { LiveValues } from './live-values.js';
import type { Moves } from './moves.js';
import { walk, walkReferences, type Visitor } from './plain-walk.js';
import type { RevisionWatch } from './revision-watch.js';

interface Parts {
  readonly records: Records;
  readonly deletion: Deletion;
  readonly intake: Pick<Intake, 'unwritten'>;
  readonly live: LiveValues;
  readonly moves: Moves;
  readonly revisions: RevisionWatch;
}

/** All that newcomers and live values lead to has been placed. Returns how many it has deleted. */
export function collectGarbage(parts: Parts): number {
  const { records, deletion, revisions } = parts;
  const marker = new Marker(parts);
  eachCell(records.bodies, records.schema.root, marker.visitCell);
  for (const row of records.extents.scan(records.schema.classes)) {
    if (records.isAdded(row)) marker.mark(row);
    marker.finish();
  }
  let count = 0;
  for (const row of records.extents.scan(records.schema.classes)) {
    if (marker.marked.has(row.stamp)) continue;
    deletion.deleteRow(row);
    count++;
  }
  if (count > 0) revisions.noteCollection();
  return count;
}

class Marker {
  readonly marked = new NumberSet();
  /** Rows whose references are still to be followed, four numbers to each. */
  private readonly pending: number[] = [];
  private readonly visitor: Visitor = { stored: (handle) => this.mark(handle) };

  constructor(private readonly parts: Parts) {}

  readonly visitCell = (view: DataView, at: number): void => {
    const { records, live, moves } = this.parts;
    const kind = cellKind(view, at);
    if (kind === CellKind.reference) return this.mark(readReference(view, at));
    if (!holdsCells(kind)) return;
    const id = readObjectId(view, at);
    // Until the commit, a body that has moved may be in several cells, or even inside itself.
    if (moves.byStamp.has(id.stamp) && !this.marked.add(id.stamp)) return;
    const cell = live.byStamp.get(id.stamp);
    if (cell) walk(cell.value, this.visitor);
    else eachCell(records.bodies, id, this.visitCell);
  };

  mark({ page, slot, stamp, classId }: Row): void {
    if (this.marked.add(stamp)) this.pending.push(classId, stamp, slot, page);
  }

  finish(): void {
    const { pending } = this;
    const { records, intake } = this.parts;
    const pop = (): number => pending.pop()!;
    while (pending.length > 0) {
      const row = { page: pop() as PageId, slot: pop(), stamp: pop(), classId: pop() };
      if (this.isDeleted(row)) continue;
      const newcomer = intake.unwritten(row);
      if (newcomer) walkReferences(newcomer, this.visitor);
      else eachCellOfRecord(records, row, this.visitCell);
    }
  }

  /** All that only this row keeps is about to be deleted, so the map of ids must agree with its page. */
  private isDeleted(row: Row): boolean {
    const { objects, ids } = this.parts.records;
    if (objects.exists(row)) return false;
    if (!ids.find(row.stamp)) return true;
    const problem = `object ${formatObjectId(row)} is in use, and could not be read`;
    throw objects.client.fail(corrupt(objects.client.service.location, problem));
  }
}
