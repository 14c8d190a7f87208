/** A stored date. Its facade is a real Date, with setters of its own that write through. */
import { viewOf } from '../../core/base/bytes.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Heap } from '../mapping/heap.js';
import { allocate, eachCell, peekCell } from '../records/cells.js';
import { toRow, type Row } from '../records/row.js';
import type { Restorable } from '../store/undo-log.js';
import { ATTACHMENT, Attachment, attachmentOf, hiddenProperties } from './attachment.js';
import { CELL_BYTES, CellKind, cellKind, stampInCell } from './cell.js';
import type { Site } from './site.js';

type Setter = (this: Date, ...args: unknown[]) => number;

const NATIVE = Date.prototype as unknown as Record<string, Setter>;

const SETTERS = hiddenProperties(
  Object.fromEntries(
    Object.getOwnPropertyNames(Date.prototype)
      .filter((name) => name.startsWith('set'))
      .map((name) => [
        name,
        function (this: Date, ...args: unknown[]): number {
          const stored = attachmentOf(this) as StoredDate | undefined;
          return stored ? stored.change(NATIVE[name], args) : NATIVE[name].apply(this, args);
        },
      ]),
  ),
);

/**
 * Takes back a change in place. It goes by the stamp, as the facade that was changed may have been
 * collected by then, and another made from the changed cell.
 */
const UNDO_CHANGE: Restorable<{ heap: Heap; stamp: number; time: number }> = {
  restore({ heap, stamp, time }) {
    const facade = heap.identities.get(stamp) as Date | undefined;
    if (facade) NATIVE.setTime.call(facade, time);
  },
};

export class StoredDate extends Attachment {
  readonly facade = Object.defineProperties(new Date(0), SETTERS);
  /** Where its cell was last seen. */
  private offset = 0;
  /** Never a handle: that would keep its group alive, whose dates would keep the next, and so on. */
  private readonly owner: ObjectId;

  private constructor(heap: Heap, site: Site, stamp: number, owner: ObjectId | Row) {
    super(heap, site, stamp);
    this.owner = 'classId' in owner ? toRow(owner, owner.classId) : owner;
    Object.defineProperty(this.facade, ATTACHMENT, { value: this });
    this.register();
  }

  static read(
    heap: Heap,
    site: Site,
    view: DataView,
    at: number,
    owner: ObjectId,
    offset: number,
  ): Date {
    const stamp = stampInCell(view, at);
    const live = attachmentOf(heap.identities.get(stamp)) as StoredDate | undefined;
    const stored = live ?? new StoredDate(heap, site, stamp, owner);
    stored.offset = offset;
    NATIVE.setTime.call(stored.facade, view.getFloat64(at, true));
    return stored.facade;
  }

  change(setter: Setter, args: unknown[]): number {
    this.ensureWriting();
    const { heap, owner, facade } = this;
    // Converting an argument may run any code, so that comes before the cell is looked for.
    const changed = new Date(facade.getTime());
    const time = setter.apply(changed, args);
    const offset = this.findCell();
    const bytes = allocate(8);
    viewOf(bytes).setFloat64(0, time, true);
    heap.indexing.change(owner, this.site, changed, () => heap.objects.write(owner, offset, bytes));
    heap.undoLog.add(UNDO_CHANGE, { heap, stamp: this.stamp, time: facade.getTime() });
    return NATIVE.setTime.call(facade, time);
  }

  override restore(time: unknown, stampMark: number): void {
    NATIVE.setTime.call(this.facade, time);
    super.restore(time, stampMark);
  }

  protected takeContents(): void {}

  protected dropContents(): void {}

  protected override get contents(): unknown {
    return this.facade.getTime();
  }

  private findCell(): number {
    const { objects } = this.heap;
    const isMine = (view: DataView, at: number): boolean =>
      cellKind(view, at) === CellKind.date && stampInCell(view, at) === this.stamp;
    const size = objects.exists(this.owner) ? objects.size(this.owner) : 0;
    const end = size - (size % CELL_BYTES);
    if (this.offset < end && isMine(peekCell(objects, this.owner, this.offset), 0))
      return this.offset;

    let found: number | undefined;
    eachCell(
      objects,
      this.owner,
      (view, at, offset) => isMine(view, at) && (found = offset),
      0,
      end,
    );
    if (found === undefined) throw this.gone();
    return (this.offset = found);
  }
}
