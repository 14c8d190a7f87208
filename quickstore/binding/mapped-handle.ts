/**
 * What ties one of the application's objects to its record. It holds no field's value: the page is
 * the truth. These are the slow paths, taken when an accessor finds its frame protected.
 */
import { copyBytes, viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { allocate } from '../records/cells.js';
import type { Row } from '../format/row.js';
import { CELL_BYTES } from '../format/cell.js';
import { checkValue } from '../transaction/check.js';
import { holds, releaseCells } from '../transaction/release.js';
import type { MappedClass, MappedField } from '../transaction/catalog.js';
import { pendingHandles } from '../transaction/handle.js';
import type { Heap } from '../store/assemble.js';
import type { Group } from '../transaction/identity-table.js';
import { UNMAPPED, type MappedFrame, type Resident } from './mapped-frame.js';

/** For each width, memory to encode a scalar in. Writing a scalar never re-enters. */
const SCRATCH = Array.from({ length: 9 }, (_, width) => {
  const bytes = new Uint8Array(width);
  return { bytes, view: viewOf(bytes) };
});

/** Some bytes of a record. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

export class Handle implements Row, Resident {
  /** An object made with `new` has no id until something needs one. */
  page: PageId = NO_PAGE;
  slot = 0;
  stamp = 0;
  /** False while it is still the plain object that `new` made. */
  hasAccessors = false;
  group: Group | undefined = undefined;
  private frame = UNMAPPED;
  private at = 0;
  /** When the object was last known not to have been collected as garbage. */
  private era: number;

  constructor(
    readonly heap: Heap,
    readonly mapped: MappedClass,
    readonly object: object,
  ) {
    this.era = heap.revisions.era;
  }

  get classId(): number {
    return this.mapped.id;
  }

  identify({ page, slot, stamp }: ObjectId): void {
    this.page = page;
    this.slot = slot;
    this.stamp = stamp;
    this.group = this.heap.identities.add(stamp, this.object);
  }

  /** Makes the object an unstored one again. */
  disown(): void {
    pendingHandles.delete(this.object);
    if (this.page !== NO_PAGE) this.heap.identities.delete(this.stamp);
  }

  exists(): boolean {
    this.heap.transactions.ensureReading();
    return this.page === NO_PAGE || this.heap.objects.exists(this);
  }

  /** Throws if `gc` may have deleted it since it was loaded, and it is gone: nothing should link to it. */
  checkNotCollected(): void {
    const { era } = this.heap.revisions;
    if (this.era === era) return;
    if (!this.exists()) throw deleted(this.mapped);
    this.era = era;
  }

  read(field: MappedField): unknown {
    const { migration, decoder } = this.heap;
    if (migration?.isPending(this)) return migration.read(this, field);
    const { view } = this.readableFrame();
    const at = this.at + field.offset;
    return field.scalar
      ? field.scalar.read(view, at)
      : decoder.cell(field, view, at, this, field.offset);
  }

  write(field: MappedField, given: unknown): void {
    const { heap } = this;
    heap.transactions.ensureWriting(field.label);
    heap.migration?.migrate(this);
    const value = field.scalar?.accepts(given) ? given : checkValue(heap, field, given);
    const { view } = this.readableFrame();
    if (!field.scalar && holds(heap, view, this.at + field.offset, value)) return;
    if (field.scalar && !field.isIndexed) return this.store(field, value);
    if (field.mayIndexLate && !heap.migration) {
      heap.records.lateEntries.note(this, field.indexes);
      return this.store(field, value);
    }
    heap.indexing.change(this, field, value, () => this.store(field, value));
  }

  /** The slow half of an update hook. */
  announce(ranges: readonly Range[]): void {
    const { heap } = this;
    heap.settings.host.hookCalls++;
    if (!heap.transactions.isWriting || heap.migration) return;
    try {
      const frame = this.readableFrame();
      for (const { start, end } of ranges)
        heap.client.announce(frame, this.at + start, this.at + end);
    } catch (error) {
      // The object is deleted or the transaction is doomed, so the store that follows throws too.
      if (!(error instanceof QuickStoreError)) throw error;
    }
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.mapped.accessors.unbind(this.object);
  }

  private store(field: MappedField, value: unknown): void {
    const { offset, scalar } = field;
    if (scalar) {
      const { bytes, view } = SCRATCH[scalar.bytes];
      scalar.write(view, 0, value as never);
      return this.readableFrame().store(this.at + offset, bytes);
    }
    const cell = this.heap.encoder.cell(field, value, this.page);
    // Encoding may have moved the record, or pushed its page out of the cache.
    const frame = this.readableFrame();
    const old = allocate(CELL_BYTES);
    copyBytes(frame.bytes, this.at + offset, old, 0, CELL_BYTES);
    frame.store(this.at + offset, cell);
    releaseCells(this.heap, old);
  }

  /** The read fault. */
  private readableFrame(): MappedFrame {
    if (this.heap.makeReadable(this.frame)) return this.frame;
    const located = this.heap.objects.tryLocate(this);
    if (!located) throw deleted(this.mapped);
    const at = located.page.dataAt(located.slot);
    // With no call between the two stores.
    this.frame = (located.page.frame as MappedFrame).admit(this);
    this.at = at;
    this.mapped.accessors.bind(this.object, this.frame, this.at);
    return this.frame;
  }
}

export function deleted({ name }: MappedClass): QuickStoreError {
  return new QuickStoreError(
    'OBJECT_DELETED',
    `This ${name} is no longer in the store: it was deleted, or made by a transaction that rolled back. Test for that with store.has.`,
  );
}
