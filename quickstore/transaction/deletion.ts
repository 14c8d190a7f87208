/** Deletes objects: one by one, or all that nothing keeps. */
import { corrupt } from '../../core/base/errors.js';
import { NumberSet } from '../../core/base/number-set.js';
import type { PageId } from '../../core/page/page.js';
import { formatObjectId, readObjectId } from '../../core/storage/object-id.js';
import { eachCell } from '../records/cells.js';
import { readReference, type Row } from '../format/row.js';
import { ADDED_BIT } from '../format/stored-schema.js';
import { CellKind, cellKind, holdsCells } from '../format/cell.js';
import { releaseCell } from './release.js';
import { handleOf } from './handle.js';
import type { Handle } from '../binding/mapped-handle.js';
import type { Heap } from '../store/assemble.js';
import { walkReferences } from './plain-walk.js';

/** The object exists. Its class need not be one that the application has. */
export function deleteRow(heap: Heap, row: Row): void {
  const { records, objects } = heap;
  heap.client.asOneChange(() => {
    const newcomer = unwrittenHandle(heap, row);
    if (newcomer) {
      heap.intake.delete(newcomer);
    } else {
      records.reindex(row, 'remove');
      const { cellBytes } = records.layouts[row.classId];
      eachCell(objects, row, (view, at) => releaseCell(heap, view, at), 0, cellBytes);
    }
    records.destroy(row);
  });
}

/** Mark and sweep, from the root and from each object that was added or created. */
export function collectGarbage(heap: Heap): number {
  const { records, objects } = heap;
  heap.intake.placeAll();
  const marker = new Marker(heap);
  eachCell(objects, records.schema.root, marker.visitCell);
  for (const row of records.extents.scan(records.schema.classes)) {
    const { page, slot } = objects.locate(row);
    if (page.tag(slot) & ADDED_BIT) marker.mark(row);
    marker.finish();
  }
  let count = 0;
  for (const row of records.extents.scan(records.schema.classes)) {
    if (marker.marked.has(row.stamp)) continue;
    deleteRow(heap, row);
    count++;
  }
  if (count > 0) heap.revisions.noteCollection();
  return count;
}

/** The handle of an object made with `new`, whose record is still empty. */
export function unwrittenHandle(heap: Heap, { stamp }: Row): Handle | undefined {
  const handle =
    heap.intake.newcomers.length > 0 ? handleOf(heap.identities.get(stamp)) : undefined;
  return handle?.hasAccessors === false ? handle : undefined;
}

class Marker {
  readonly marked = new NumberSet();
  /** Rows whose references are still to be followed, four numbers to each. */
  private readonly pending: number[] = [];

  constructor(private readonly heap: Heap) {}

  readonly visitCell = (view: DataView, at: number): void => {
    const kind = cellKind(view, at);
    if (kind === CellKind.reference) this.mark(readReference(view, at));
    else if (holdsCells(kind)) eachCell(this.heap.objects, readObjectId(view, at), this.visitCell);
  };

  mark({ page, slot, stamp, classId }: Row): void {
    if (this.marked.add(stamp)) this.pending.push(classId, stamp, slot, page);
  }

  finish(): void {
    const { heap, pending } = this;
    const pop = (): number => pending.pop()!;
    while (pending.length > 0) {
      const row = { page: pop() as PageId, slot: pop(), stamp: pop(), classId: pop() };
      if (this.isDeleted(row)) continue;
      const newcomer = unwrittenHandle(heap, row);
      if (newcomer) {
        walkReferences(newcomer.object, newcomer.mapped, {
          stored: (to) => this.mark(handleOf(to)!),
        });
      } else {
        eachCell(heap.objects, row, this.visitCell, 0, heap.records.layouts[row.classId].cellBytes);
      }
    }
  }

  /** All that only this row keeps is about to be deleted, so the map of ids must agree with its page. */
  private isDeleted(row: Row): boolean {
    const { objects, records, client } = this.heap;
    if (objects.exists(row)) return false;
    if (!records.ids.find(row.stamp)) return true;
    const problem = `object ${formatObjectId(row)} is in use, and could not be read`;
    throw client.fail(corrupt(client.service.location, problem));
  }
}
