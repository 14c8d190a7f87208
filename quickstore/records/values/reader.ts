/** Reads the fields of objects straight from their records, or from what a transaction holds in their place. */
import type { Frame } from '../../../core/client/frame.js';
import { dataAtHome } from '../../../core/storage/slotted-page.js';
import { CellKind, cellKind, readObjectId } from '../../format/cell.js';
import { NOBODY, OPAQUE, readKey } from '../../format/keys.js';
import { BYTES, DATE, kindOf } from '../../format/kinds.js';
import { asStored, type Primitive } from '../../format/primitives.js';
import { isObject } from '../../format/properties.js';
import { readReference, type Row } from '../../format/row.js';
import { ANY, type StoredType } from '../../format/stored-type.js';
import { required } from '../../format/types.js';
import type { FieldLayout } from '../layout.js';
import { lacks } from '../record-fields.js';
import type { Records } from '../records.js';
import type { Composite, Value } from './composite.js';
import { PlainComposite } from './plain-composite.js';
import { StoredComposite, type Source } from './stored-composite.js';

/** What a transaction holds outside the pages until it commits. */
export interface Overlay {
  /** The object made with `new`, if the row's record is still empty. */
  unwritten(row: Row): object | undefined;
  fieldOf(unwritten: object, name: string): unknown;
  /** The application's collection, if the body with the stamp is still empty. */
  liveValue(stamp: number): object | undefined;
  /** Undefined unless it is in the store. */
  rowOf(object: object): Row | undefined;
  /** It is told of each of the application's collections, dates and bytes that is read. */
  meet?(value: object): void;
}

export class Reader implements Source {
  /** That of the last record. */
  private frame: Frame | undefined = undefined;

  constructor(
    readonly records: Records,
    private readonly overlay?: Overlay,
  ) {}

  exists(row: Row): boolean {
    return this.records.objects.exists(row);
  }

  /** The object exists. Undefined too for a field that its class lacks. */
  field(row: Row, name: string): Value {
    return this.read(row, this.records.layouts[row.classId].fields.get(name));
  }

  /** As `field`, for many rows. */
  column(name: string): (row: Row) => Value {
    const { layouts } = this.records;
    let classId = -1;
    let field: FieldLayout | undefined;
    return (row) => {
      if (row.classId !== classId) field = layouts[(classId = row.classId)].fields.get(name);
      return this.read(row, field);
    };
  }

  /** The store's entry points. */
  root(): Composite {
    return new StoredComposite(this, this.records.schema.root, CellKind.dictionary, ANY);
  }

  cell(type: StoredType, view: DataView, at: number): Value {
    const kind = cellKind(view, at);
    if (kind === CellKind.reference) return readReference(view, at);
    if (kind < CellKind.blob) return readKey(this.records.bodies, view, at);
    const id = readObjectId(view, at);
    const live = this.overlay?.liveValue(id.stamp);
    return live ? this.plain(type, live) : new StoredComposite(this, id, kind, required(type));
  }

  plain(type: StoredType, value: unknown): Value {
    if (typeof value === 'symbol' || typeof value === 'function') return OPAQUE;
    if (!isObject(value)) return asStored(required(type).kind, value as Primitive);
    const kind = kindOf(value);
    if (!kind) return this.overlay?.rowOf(value) ?? NOBODY;
    this.overlay?.meet?.(value);
    if (kind === DATE) return new Date((value as Date).getTime());
    if (kind === BYTES) return new Uint8Array(value as Uint8Array);
    return new PlainComposite(this, value, kind, required(type));
  }

  private read(row: Row, field: FieldLayout | undefined): Value {
    if (!field) return undefined;
    const { overlay } = this;
    const unwritten = overlay?.unwritten(row);
    if (unwritten) return this.plain(field.type, overlay!.fieldOf(unwritten, field.name));
    const { records } = this;
    if (records.unset) records.unset.checkSet(row, field.name);
    if (field.isLate && lacks(records.bodies, row, field)) return field.lateValue;
    let { frame } = this;
    let at =
      frame?.page === row.page && frame.isReadable
        ? dataAtHome(frame.view, row.slot, row.stamp)
        : -1;
    if (at < 0) {
      ({ frame, at } = records.bodies.locateRecord(row));
      this.frame = frame;
    }
    const { view } = frame!;
    return field.scalar
      ? (field.scalar.read(view, at + field.offset) as Value)
      : this.cell(field.type, view, at + field.offset);
  }
}
