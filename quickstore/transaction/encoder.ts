/** Turns checked values into the bytes of scalars, cells and bodies. */
import { viewOf } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import {
  CELL_BYTES,
  CELL_CLASS_AT,
  CELL_KIND_AT,
  CellKind,
  holdsCells,
  TABLE_HEADER_BYTES,
  writeDate,
  writeObjectId,
} from '../format/cell.js';
import { cellFor, kindOf, type Kind } from '../format/kinds.js';
import { ABSENT, Snapshot, type Writer } from '../format/kinds/kind.js';
import type { Path } from '../format/path.js';
import { asStored, writePrimitive, type Primitive } from '../format/primitives.js';
import { isObject } from '../format/properties.js';
import type { Row } from '../format/row.js';
import { allocate } from '../records/cells.js';
import type { Records } from '../records/records.js';
import { entryBytesOf, KEY_AT, Table, VALUE_AT } from '../records/table.js';
import { defaultOf } from '../schema/defaults.js';
import { Anchor, type Anchors, type Holder, type Place } from './anchor.js';
import { Attachment } from './attachment.js';
import type { Blobs } from './blobs/blobs.js';
import type { MappedClass } from './mapped-class.js';
import { Kept, type Checker } from './check.js';
import { Drafts } from './drafts.js';
import type { RevisionWatch } from './revision-watch.js';

/** A collection is encoded this many items at a time, so a stored one is never held whole. */
const BATCH = 4096;
/** A body up to this size gets its room before its contents, so as to sit beside its holder. */
const MAX_RESERVED_BYTES = 1024;
/** What a cell mostly takes once packed, beyond the one byte that it takes empty. */
const PACKED_GROWTH_BYTES = 6;

interface Parts {
  readonly records: Records;
  readonly anchors: Anchors;
  readonly blobs: Blobs;
  readonly checker: Checker;
  readonly revisions: Pick<RevisionWatch, 'raiseFormat'>;
  /** Gives a persistent object an id, if it has none. */
  reach(object: object, near: PageId): Row;
  /** Gives the anchor of what a cell is to hold for such a value. */
  keep(kept: Kept, place: Place): Anchor;
}

/** Bodies, and objects that are newly reached, go near the holder of their cell. */
export class Encoder implements Writer<Anchor> {
  private isInsideStored = false;
  private readonly drafts = new Drafts();

  constructor(private readonly parts: Parts) {}

  /** A field of a record, into zeroed memory that is not a frame. */
  field(path: Path, value: unknown, view: DataView, at: number, row: Row): void {
    if (path.scalar) path.scalar.write(view, at, value as never);
    else this.intoCell(value, row, path, at, view, at);
  }

  /** Gives a new record its values, in the order of its fields. */
  record(row: Row, mapped: MappedClass, values: readonly unknown[]): void {
    const { drafts } = this;
    const { recordBytes } = mapped.layout.stored;
    const at = drafts.take(recordBytes);
    const { view } = drafts;
    mapped.code.writeScalars(view, at, values);
    for (const field of mapped.cellFields) {
      const { offset } = field;
      this.intoCell(values[field.position], row, field, offset, view, at + offset);
    }
    for (const field of mapped.unknownFields) {
      const value = this.parts.checker.check(field, defaultOf(field.model), 'copy');
      if (field.scalar) field.scalar.write(view, at + field.offset, value as never);
      else this.intoCell(value, row, field, field.offset, view, at + field.offset);
    }
    this.parts.records.fill(row, drafts.giveBack(view, at, recordBytes));
  }

  /** The elements of a list, from that offset on. The result holds until anything else is encoded. */
  run(holder: Anchor, offset: number, values: readonly unknown[]): Uint8Array {
    const { drafts } = this;
    const path = holder.path.element;
    const { scalar, width } = path;
    const start = drafts.take(values.length * width);
    const { view } = drafts;
    for (let i = 0, at = 0; i < values.length; i++, at += width) {
      if (scalar) scalar.write(view, start + at, values[i] as never);
      else this.intoCell(values[i], holder, path, offset + at, view, start + at);
    }
    return drafts.giveBack(view, start, values.length * width);
  }

  /** A cell, even for a scalar. */
  cell(value: unknown, { holder, path, offset }: Place): Uint8Array {
    const bytes = allocate(CELL_BYTES);
    this.intoCell(value, holder, path, offset, viewOf(bytes), 0);
    return bytes;
  }

  /** Adds entries whose keys the table lacks, at `offset`. Except in a set, keys and values come in turn. */
  append(holder: Anchor, table: Table, offset: number, items: readonly unknown[]): void {
    table.append(this.entryCells(holder, offset, 0, items));
  }

  /** Gives the anchor its value. If it has an id, that is a body to write over. */
  fill(anchor: Anchor, kind: Kind, value: object): void {
    if (kind.encode) kind.encode(value, anchor.path, this, anchor);
    else anchor.stamp ||= this.parts.records.client.stamps.next();
  }

  /** Gives the anchor a body for a collection of so many items, which `fill` will write later. */
  reserve(anchor: Anchor, kind: Kind, value: object, items: number): void {
    const room = kind.roomFor!(value, anchor.path);
    const isSmall = room <= MAX_RESERVED_BYTES;
    const cells = room === TABLE_HEADER_BYTES ? Math.max(1, items) : room / CELL_BYTES;
    const slack = Math.min(PACKED_GROWTH_BYTES * cells, MAX_RESERVED_BYTES);
    const { drafts } = this;
    const length = isSmall ? room : 0;
    const at = drafts.take(length);
    this.create(anchor, drafts.giveBack(drafts.view, at, length), slack);
  }

  bytes(anchor: Anchor, bytes: Uint8Array): void {
    if (anchor.stamp === 0) this.create(anchor, bytes);
    else this.parts.records.bodies.replace(anchor, bytes);
  }

  typedArray(anchor: Anchor, body: Uint8Array): void {
    this.parts.revisions.raiseFormat();
    this.bytes(anchor, body);
  }

  elements(anchor: Anchor, values: readonly unknown[]): void {
    const { client, bodies } = this.parts.records;
    const { length } = values;
    // A list is numbered before what it reaches, as the ids in the first release's manual show.
    const stamp = anchor.stamp || client.stamps.next();
    const first = this.run(anchor, 0, length <= BATCH ? values : values.slice(0, BATCH));
    if (anchor.stamp === 0) this.create(anchor, first, undefined, stamp);
    else bodies.replace(anchor, first);
    const { width } = anchor.path.element;
    for (let start = BATCH; start < length; start += BATCH) {
      const batch = this.run(anchor, start * width, values.slice(start, start + BATCH));
      bodies.edit(anchor, start * width, 0, batch);
    }
  }

  entries(anchor: Anchor, items: Iterable<unknown>): void {
    const { records, anchors } = this.parts;
    let table: Table | undefined;
    const add = (batch: readonly unknown[]): void => {
      if (table) return this.append(anchor, table, table.offsetOf(table.size), batch);
      const bytes = this.entryCells(anchor, 0, TABLE_HEADER_BYTES, batch);
      table = Table.fill(
        records,
        anchor.cell,
        bytes,
        anchor.stamp ? anchor : { near: anchor.page },
      );
      if (anchor.stamp === 0) anchors.identify(anchor, table.id);
    };
    if (Array.isArray(items) && items.length <= BATCH) return add(items);
    const batch: unknown[] = [];
    for (const item of items) if (batch.push(item) === BATCH) add(batch.splice(0));
    if (!table || batch.length > 0) add(batch);
  }

  members(holder: Anchor, values: readonly unknown[]): void {
    const { drafts } = this;
    const start = drafts.take(values.length * CELL_BYTES);
    const { view } = drafts;
    for (const member of holder.path.members) {
      const offset = member.cellIndex * CELL_BYTES;
      const value = values[member.cellIndex];
      if (value === ABSENT) view.setUint8(start + offset + CELL_KIND_AT, CellKind.absent);
      else this.intoCell(value, holder, member, offset, view, start + offset);
    }
    this.bytes(holder, drafts.giveBack(view, start, values.length * CELL_BYTES));
  }

  blob(anchor: Anchor, blob: object): void {
    this.parts.blobs.store(blob, anchor);
  }

  /** No value is being encoded. One that threw may have left its draft. */
  reset(): void {
    this.drafts.clear();
  }

  private create(anchor: Anchor, bytes: Uint8Array, slack?: number, stamp?: number): void {
    const { records, anchors } = this.parts;
    const { bodies } = records;
    const id = holdsCells(anchor.cell)
      ? bodies.createCells(bytes, anchor.page, slack, stamp)
      : bodies.create(bytes, anchor.page, stamp);
    anchors.identify(anchor, id);
  }

  /** Entries that will lie at `offset`, after so many bytes of zeros. */
  private entryCells(
    holder: Anchor,
    offset: number,
    zeros: number,
    items: readonly unknown[],
  ): Uint8Array {
    const { drafts } = this;
    const { cell, path } = holder;
    const entryBytes = entryBytesOf(cell);
    const step = cell === CellKind.set ? 1 : 2;
    const length = zeros + (items.length / step) * entryBytes;
    const start = drafts.take(length);
    const { view } = drafts;
    for (let i = 0, at = zeros; i < items.length; i += step, at += entryBytes) {
      const key = items[i];
      this.intoCell(
        key === 0 ? 0 : key,
        holder,
        path.key,
        offset + at + KEY_AT,
        view,
        start + at + KEY_AT,
      );
      if (cell === CellKind.set) continue;
      const valuePath = cell === CellKind.map ? path.element : path.property(key as string);
      this.intoCell(
        items[i + 1],
        holder,
        valuePath,
        offset + at + VALUE_AT,
        view,
        start + at + VALUE_AT,
      );
    }
    return drafts.giveBack(view, start, length);
  }

  /** `offset` is where the cell will be in its holder, and `at` where it is in the view. */
  private intoCell(
    value: unknown,
    holder: Holder,
    path: Path,
    offset: number,
    view: DataView,
    at: number,
  ): void {
    let cell: CellKind = CellKind.reference;
    const kind = isObject(value) && path.takes !== 'ref' ? kindOfChecked(value) : undefined;
    if (kind) {
      cell = this.value(value as object, kind, { holder, path, offset }, view, at);
    } else if (isObject(value)) {
      if (path.takes === 'struct') this.parts.revisions.raiseFormat();
      const row = this.parts.reach(value, holder.page);
      view.setUint16(at + CELL_CLASS_AT, row.classId, true);
      writeObjectId(view, at, row);
    } else {
      const stored = typeof value === 'number' ? asStored(path.takes, value) : (value as Primitive);
      cell = writePrimitive(stored, view, at, this.parts.records.bodies, holder.page);
    }
    view.setUint8(at + CELL_KIND_AT, cell);
  }

  private value(value: object, kind: Kind, place: Place, view: DataView, at: number): CellKind {
    const { path, holder, offset } = place;
    const isKept = value instanceof Kept;
    const anchor = isKept
      ? this.parts.keep(value, place)
      : new Anchor(cellFor(kind, path), path, holder, offset);
    if (!isKept) this.copy(anchor, kind, value);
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

function kindOfChecked(value: object): Kind | undefined {
  return value instanceof Snapshot || value instanceof Kept ? value.kind : kindOf(value);
}
