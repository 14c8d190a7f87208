/** Turns checked values into the bytes of scalars, cells and bodies. */
import { viewOf } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import {
  CELL_BYTES,
  CELL_CLASS_AT,
  CELL_KIND_AT,
  CellKind,
  TABLE_HEADER_BYTES,
  writeDate,
  writeObjectId,
  type ObjectId,
} from '../format/cell.js';
import { cellFor, kindOf, type Kind } from '../format/kinds.js';
import type { Entry, Member, Writer } from '../format/kinds/kind.js';
import type { Path } from '../format/path.js';
import {
  asStored,
  bodyBytesOfString,
  writePrimitive,
  type Primitive,
} from '../format/primitives.js';
import { isObject } from '../format/properties.js';
import type { Row } from '../format/row.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { required } from '../format/types.js';
import { allocate } from '../records/cells.js';
import type { Records } from '../records/records.js';
import { KEY_AT, VALUE_AT } from '../records/table.js';
import { Anchor, type Anchors, type Place } from './anchor.js';
import { Attachment } from './attachment.js';
import type { Blobs } from './blobs/blobs.js';
import type { MappedClass } from './catalog.js';
import { Kept, type Checker } from './check.js';

/** A collection is encoded this many elements at a time, so a stored one is never held whole. */
const BATCH = 4096;

interface Parts {
  readonly records: Records;
  readonly anchors: Anchors;
  readonly blobs: Blobs;
  readonly checker: Checker;
  /** Gives a persistent object an id, if it has none. */
  reach(object: object, near: PageId): Row;
  /** Gives the anchor of what a cell is to hold for such a value. */
  keep(kept: Kept, place: Place): Anchor;
}

/** Bodies, and objects that are newly reached, go near the holder of their cell. */
export class Encoder implements Writer<Anchor> {
  private isInsideStored = false;

  constructor(private readonly parts: Parts) {}

  /**
   * A field of a record, into zeroed memory that is not a frame. `reserved` is a body to fill, of the
   * size that `bodyBytes` gave.
   */
  field(
    path: Path,
    value: unknown,
    view: DataView,
    at: number,
    row: Row,
    reserved?: ObjectId,
  ): void {
    const scalar = scalarOf(path.type);
    if (scalar) scalar.write(view, at, value as never);
    else this.intoCell(value, { holder: row, path, offset: at }, view, at, reserved);
  }

  /** Gives a new record its values, in the order of its fields. */
  record(
    row: Row,
    { fields, layout }: MappedClass,
    values: readonly unknown[],
    reserved: readonly (ObjectId | undefined)[] = [],
  ): void {
    const record = allocate(layout.stored.recordBytes);
    const view = viewOf(record);
    fields.forEach((field, i) =>
      this.field(field, values[i], view, field.offset, row, reserved[i]),
    );
    this.parts.records.bodies.write(row, 0, record);
  }

  /** The elements of a list, from that offset on. */
  run(holder: Anchor, offset: number, values: readonly unknown[]): Uint8Array {
    const path = holder.path.element;
    const [scalar, width] = [scalarOf(path.type), widthOf(path.type)];
    const bytes = allocate(values.length * width);
    const view = viewOf(bytes);
    for (let i = 0, at = 0; i < values.length; i++, at += width) {
      if (scalar) scalar.write(view, at, values[i] as never);
      else this.intoCell(values[i], { holder, path, offset: offset + at }, view, at);
    }
    return bytes;
  }

  /** A cell, even for a scalar. */
  cell(value: unknown, place: Place): Uint8Array {
    const bytes = allocate(CELL_BYTES);
    this.intoCell(value, place, viewOf(bytes), 0);
    return bytes;
  }

  /** Adds entries whose keys the table lacks. */
  append(holder: Anchor, entries: readonly Entry[]): void {
    const table = this.parts.records.table(holder, holder.cell);
    const { entryBytes } = table;
    const start = table.offsetOf(table.size);
    const bytes = allocate(entries.length * entryBytes);
    const view = viewOf(bytes);
    const put = (path: Path, value: unknown, at: number): void =>
      this.intoCell(value, { holder, path, offset: start + at }, view, at);
    entries.forEach(([key, value, valuePath], i) => {
      put(holder.path.key, key === 0 ? 0 : key, i * entryBytes + KEY_AT);
      if (valuePath) put(valuePath, value, i * entryBytes + VALUE_AT);
    });
    table.append(bytes);
  }

  /** Gives the anchor its value. If it has an id, that is a body to write over. */
  fill(anchor: Anchor, kind: Kind, value: object): void {
    if (kind.encode) kind.encode(value, anchor.path, this, anchor);
    else anchor.stamp ||= this.parts.records.client.stamps.next();
  }

  /** The size of the body that a string or an array would need. It may be unchecked. */
  bodyBytes(path: Path, value: unknown): number | undefined {
    if (Array.isArray(value)) return value.length * widthOf(path.element.type);
    return typeof value === 'string' ? bodyBytesOfString(value) : undefined;
  }

  bytes(anchor: Anchor, bytes: Uint8Array): void {
    const { records, anchors } = this.parts;
    if (anchor.stamp === 0) anchors.identify(anchor, records.bodies.create(bytes, anchor.page));
    else records.bodies.splice(anchor, 0, records.bodies.size(anchor), bytes);
  }

  elements(anchor: Anchor, values: readonly unknown[]): void {
    const { length } = values;
    const width = widthOf(anchor.path.element.type);
    const batch = (start: number): Uint8Array =>
      this.run(
        anchor,
        start * width,
        length <= BATCH ? values : values.slice(start, start + BATCH),
      );
    this.bytes(anchor, batch(0));
    for (let start = BATCH; start < length; start += BATCH) {
      this.parts.records.bodies.splice(anchor, start * width, 0, batch(start));
    }
  }

  entries(anchor: Anchor, entries: Iterable<Entry>): void {
    if (anchor.stamp === 0) this.bytes(anchor, allocate(TABLE_HEADER_BYTES));
    const batch: Entry[] = [];
    for (const entry of entries)
      if (batch.push(entry) === BATCH) this.append(anchor, batch.splice(0));
    if (batch.length > 0) this.append(anchor, batch);
  }

  members(holder: Anchor, members: readonly Member[]): void {
    const bytes = allocate(members.length * CELL_BYTES);
    const view = viewOf(bytes);
    members.forEach((member, i) => {
      const offset = i * CELL_BYTES;
      if (member) this.intoCell(member[1], { holder, path: member[0], offset }, view, offset);
      else bytes[offset + CELL_KIND_AT] = CellKind.absent;
    });
    this.bytes(holder, bytes);
  }

  blob(anchor: Anchor, blob: object): void {
    this.parts.blobs.store(blob, anchor);
  }

  private intoCell(
    value: unknown,
    place: Place,
    view: DataView,
    at: number,
    reserved?: ObjectId,
  ): void {
    const kind = isObject(value)
      ? this.object(value, place, view, at, reserved)
      : writePrimitive(asStored(place.path.type, value as Primitive), view, at, (bytes) => {
          const { records } = this.parts;
          if (!reserved) return records.bodies.create(bytes, place.holder.page);
          records.bodies.write(reserved, 0, bytes);
          return reserved;
        });
    view.setUint8(at + CELL_KIND_AT, kind);
  }

  private object(
    value: object,
    place: Place,
    view: DataView,
    at: number,
    reserved?: ObjectId,
  ): CellKind {
    const { path, holder, offset } = place;
    const isKept = value instanceof Kept;
    const kind = isKept
      ? value.kind
      : required(path.type).kind === 'ref'
        ? undefined
        : kindOf(value);
    if (!kind) {
      const row = this.parts.reach(value, holder.page);
      view.setUint16(at + CELL_CLASS_AT, row.classId, true);
      writeObjectId(view, at, row);
      return CellKind.reference;
    }
    const anchor = isKept
      ? this.parts.keep(value, place)
      : new Anchor(cellFor(kind, path), path, holder, offset);
    if (!isKept) this.copy(reserved ? anchor.identify(reserved) : anchor, kind, value);
    if (anchor.cell !== CellKind.date) return (writeObjectId(view, at, anchor), anchor.cell);
    return writeDate(view, at, ((isKept ? value.value : value) as Date).getTime(), anchor.stamp);
  }

  /** The check did not copy a stored collection, so a getter that ran after it may have changed that. */
  private copy(anchor: Anchor, kind: Kind, value: object): void {
    if (this.isInsideStored || !Attachment.behind(value)) return this.fill(anchor, kind, value);
    const checked = this.parts.checker.check(anchor.path, value, 'duplicate', anchor.holder);
    this.isInsideStored = true;
    try {
      this.fill(anchor, kind, checked as object);
    } finally {
      this.isInsideStored = false;
    }
  }
}
