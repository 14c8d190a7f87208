/**
 * A stored date. Its facade is a real Date, with setters of its own that write through. In a shared
 * store another client may change it while it is held, so there it has getters too, which read first.
 */
import { viewOf } from '../../core/base/bytes.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Heap } from '../store/assemble.js';
import { INSPECT, unreadable, type InspectOptions } from './inspect.js';
import { allocate, eachCell, peekCell } from '../records/cells.js';
import { toRow, type Row } from '../format/row.js';
import type { Restorable } from '../transaction/journal.js';
import {
  ATTACHMENT,
  Attachment,
  attachmentOf,
  hiddenProperties,
} from '../transaction/attachment.js';
import { CELL_BYTES, CellKind, cellKind, stampInCell } from '../format/cell.js';
import type { Site } from '../format/path.js';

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

/** Node would show the time as last read, and under `%o` the hidden properties too. */
function inspect(this: Date, _: unknown, options: InspectOptions): unknown {
  try {
    return new Date(this.getTime());
  } catch (error) {
    return unreadable('Date', error, options);
  }
}

const OWN_PROPERTIES = { ...SETTERS, ...hiddenProperties({ [INSPECT]: inspect }) };

const GETTERS = hiddenProperties(
  Object.fromEntries(
    Object.getOwnPropertyNames(Date.prototype)
      .filter((name) => /^(get|to|valueOf)/.test(name))
      .map((name) => [
        name,
        function (this: Date, ...args: unknown[]): unknown {
          (attachmentOf(this) as StoredDate | undefined)?.refresh();
          return NATIVE[name].apply(this, args);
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
  readonly facade = Object.defineProperties(new Date(0), OWN_PROPERTIES);
  /** Where its cell was last seen. */
  private offset = 0;
  /** Never a handle: that would keep its group alive, whose dates would keep the next, and so on. */
  private readonly owner: ObjectId;

  private constructor(heap: Heap, site: Site, stamp: number, owner: ObjectId | Row) {
    super(heap, site, stamp);
    this.owner = 'classId' in owner ? toRow(owner, owner.classId) : owner;
    if (heap.client.sharing) Object.defineProperties(this.facade, GETTERS);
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
    const before = facade.getTime();
    const changed = new Date(before);
    const time = setter.apply(changed, args);
    if (this.isDetached) return NATIVE.setTime.call(facade, time);
    const offset = this.findCell();
    if (offset === undefined) throw this.gone();
    const bytes = allocate(8);
    viewOf(bytes).setFloat64(0, time, true);
    heap.indexing.change(owner, this.site, changed, () => {
      heap.undoLog.add(UNDO_CHANGE, { heap, stamp: this.stamp, time: before });
      heap.objects.write(owner, offset, bytes);
      NATIVE.setTime.call(facade, time);
    });
    return time;
  }

  /** One that is no longer in the store keeps the time that it last had. */
  refresh(): void {
    const { transactions, objects } = this.heap;
    if (transactions.isClosed) return;
    transactions.ensureReading();
    const offset = this.findCell();
    if (offset === undefined) return;
    NATIVE.setTime.call(this.facade, peekCell(objects, this.owner, offset).getFloat64(0, true));
  }

  override restore(time: unknown, stampMark: number): void {
    NATIVE.setTime.call(this.facade, time);
    super.restore(time, stampMark);
  }

  protected takeContents(): void {}

  protected dropContents(): void {}

  protected override get contents(): unknown {
    return NATIVE.getTime.call(this.facade);
  }

  private findCell(): number | undefined {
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
    this.offset = found ?? this.offset;
    return found;
  }
}
