/**
 * A handle, as an object's accessors use it. It holds no field's value: the page is the truth. These are
 * the slow paths, taken when an accessor finds its frame protected.
 */
import { copyBytes, viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { CELL_BYTES } from '../format/cell.js';
import { isObject } from '../format/properties.js';
import type { Row } from '../format/row.js';
import { allocate } from '../records/cells.js';
import { lacks, lengthen } from '../records/record-fields.js';
import type { MappedClass, MappedField } from '../transaction/mapped-class.js';
import { noteFixedValues } from '../transaction/fixed-values.js';
import { attachHandle, deleted, Handle, type State } from '../transaction/handle.js';
import type { Accessors, FieldAccess } from './accessors.js';
import { adopt } from './adoption.js';
import type { Cells } from './facade.js';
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

/** A schema change, while some records are still in an older layout. */
export interface Rewriting {
  isPending(row: Row): boolean;
  read(handle: FieldAccess, field: MappedField): unknown;
  migrate(row: Row): void;
}

/** The fields to which `migrate` has yet to give values. */
export interface Unset {
  hasAny(classId: number): boolean;
  checkSet(row: Row, name: string): void;
  noteSet(row: Row, name: string): void;
}

/** What the handles of one class of one store have in common. */
export interface BoundClass {
  readonly mapped: MappedClass;
  readonly accessors: Accessors;
  /** For an object that has none of the fields yet. */
  readonly descriptors: readonly PropertyDescriptor[];
  readonly hasLateFields: boolean;
  readonly cells: Cells;
  readonly opening: {
    readonly rewriting: Rewriting | undefined;
    readonly unset: Unset | undefined;
  };
  /** Another client has indexed a field that the accessors would write straight to a frame. So they are given none. */
  isOutdated: boolean;
}

export class MappedHandle extends Handle implements FieldAccess, Resident {
  private frame = UNMAPPED;
  private at = 0;

  constructor(
    readonly bound: BoundClass,
    object: object,
    state: State,
    era: number,
  ) {
    super(bound.mapped, object, state, era);
  }

  exists(): boolean {
    if (this.frame.isReadable) return true;
    const { transactions, records } = this.bound.cells;
    transactions.ensureReading();
    return this.isPlain || records.bodies.exists(this) || this.followRevert();
  }

  adopt(): void {
    const { accessors, cells } = this.bound;
    if (this.state === 'written') noteFixedValues(this.object, this.mapped);
    if (this.state === 'written') adopt(this, accessors, cells.semantics.refusesNewProperties);
    else attachHandle(this);
    this.become('stored');
  }

  read(field: MappedField): unknown {
    const { cells, opening } = this.bound;
    if (opening.rewriting?.isPending(this)) return opening.rewriting.read(this, field);
    opening.unset?.checkSet(this, field.name);
    if (!field.isCustom) return this.storedValue(field);
    this.readableFrame();
    return cells.customValues.read(this, field);
  }

  storedValue(field: MappedField): unknown {
    const { cells } = this.bound;
    if (field.isLate && this.lacks(field)) return field.lateValue;
    const { view } = this.readableFrame();
    const at = this.at + field.offset;
    return field.scalar
      ? field.scalar.read(view, at)
      : cells.decoder.cell(field, view, at, this, field.offset);
  }

  write(field: MappedField, given: unknown): void {
    const { transactions, values, records, indexing } = this.bound.cells;
    const { rewriting } = this.bound.opening;
    transactions.ensureWriting(field);
    rewriting?.migrate(this);
    if (field.isCustom) return this.bound.cells.customValues.write(this, field, given);
    if (isObject(given) && !field.scalar && this.holds(field, given)) return;
    const value = field.scalar?.accepts(given) ? given : values.accept(field, given, this);
    this.readableFrame();
    if (field.scalar && !field.isIndexed) return this.store(field, value);
    if (field.mayIndexLate && !rewriting) {
      records.lateEntries.note(this, field.indexes);
      return this.store(field, value);
    }
    indexing.changeField(this, field, given, () => this.store(field, value));
  }

  assign(field: MappedField, value: unknown, checked: unknown): void {
    const { records, indexing } = this.bound.cells;
    this.readableFrame();
    if (!field.scalar && this.holds(field, value)) return;
    records.client.asOneChange(() => {
      indexing.changeField(this, field, value, () => this.store(field, checked));
      this.dropCaches();
    });
  }

  mayCache(value: unknown): boolean {
    return this.bound.cells.loans.mayCache(value, this);
  }

  /** The slow half of an update hook. */
  announce(ranges: readonly Range[]): void {
    const { host, records, transactions } = this.bound.cells;
    host.hookCalls++;
    if (!transactions.isWriting || this.bound.opening.rewriting) return;
    try {
      const frame = this.readableFrame();
      const size = this.bound.hasLateFields ? records.bodies.size(this) : Infinity;
      for (const { start, end } of ranges)
        if (start < size)
          transactions.client.announce(frame, this.at + start, this.at + Math.min(end, size));
    } catch (error) {
      // The object is deleted or the transaction is doomed, so the store that follows throws too.
      if (!(error instanceof QuickStoreError)) throw error;
    }
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.bound.accessors.unbind(this.object);
  }

  dropCaches(): void {
    this.bound.accessors.dropCaches(this.object);
  }

  /** For one that is not where it was. False unless a revert has brought it back, to another place. */
  private followRevert(): boolean {
    const { history, ids } = this.bound.cells.records;
    const row = history.settings && ids.find(this.stamp);
    if (!row) return false;
    this.page = row.page;
    this.slot = row.slot;
    return true;
  }

  private lacks(field: MappedField): boolean {
    this.readableFrame();
    return lacks(this.bound.cells.records.bodies, this, field);
  }

  private holds(field: MappedField, value: unknown): boolean {
    if (field.isLate && this.lacks(field)) return false;
    const { view } = this.readableFrame();
    return this.bound.cells.values.holds(view, this.at + field.offset, value);
  }

  private store(field: MappedField, value: unknown): void {
    const { offset, scalar } = field;
    if (field.isLate && this.lacks(field)) lengthen(this.bound.cells.records, this);
    this.bound.opening.unset?.noteSet(this, field.name);
    if (scalar) {
      const { bytes, view } = SCRATCH[scalar.bytes];
      scalar.write(view, 0, value as never);
      return this.readableFrame().store(this.at + offset, bytes);
    }
    const { encoder, release } = this.bound.cells;
    const cell = encoder.cell(value, { holder: this, path: field, offset });
    // Encoding may have moved the record, or pushed its page out of the cache.
    const frame = this.readableFrame();
    const old = allocate(CELL_BYTES);
    copyBytes(frame.bytes, this.at + offset, old, 0, CELL_BYTES);
    frame.store(this.at + offset, cell);
    release.cell(viewOf(old), 0, this, field.name);
  }

  /** The read fault. */
  private readableFrame(): MappedFrame {
    const { host, records } = this.bound.cells;
    if (host.makeReadable(this.frame)) return this.frame;
    const located =
      records.objects.tryLocate(this) ?? (this.followRevert() && records.objects.locate(this));
    if (!located) throw deleted(this.mapped);
    const at = located.page.dataAt(located.slot);
    // With no call between the two stores.
    this.frame = (located.page.frame as MappedFrame).admit(this);
    this.at = at;
    const { accessors, isOutdated, opening } = this.bound;
    if (!isOutdated && !opening.unset?.hasAny(this.classId))
      accessors.bind(this.object, this.frame, at, located.page.length(located.slot));
    return this.frame;
  }
}
