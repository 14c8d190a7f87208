/** Turns checked values into the bytes of scalars, cells and bodies. */
import { setUint48, viewOf } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import { writeObjectId, type ObjectId } from '../../core/storage/object-id.js';
import type { LargeObject } from '../binding/large-object.js';
import type { Heap } from '../store/assemble.js';
import { allocate } from '../records/cells.js';
import { KEY_AT, TABLE_HEADER_BYTES, VALUE_AT, type Table } from '../records/table.js';
import { BODY_TAG } from '../format/stored-schema.js';
import { required } from '../format/types.js';
import { isFacade } from './attachment.js';
import {
  CELL_BYTES,
  CELL_CLASS_AT,
  CELL_KIND_AT,
  CellKind,
  DATE_STAMP_AT,
  inCellOrder,
} from '../format/cell.js';
import { checkValue } from './check.js';
import { isObject, kindOf } from '../format/kinds.js';
import {
  asStored,
  bodyBytesOfString,
  writePrimitive,
  type Primitive,
} from '../format/primitives.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import type { Site } from '../format/path.js';

/** A collection is encoded this many elements at a time, so a stored one is never held whole. */
const BATCH = 4096;

type Near = PageId | undefined;

/** An entry of a table, and the site of its value unless the table is a set. */
type Entry = readonly [key: unknown, value?: unknown, valueSite?: Site];

export class Encoder {
  private isInsideStored = false;

  constructor(private readonly heap: Heap) {}

  /**
   * Encodes into zeroed memory that is not a frame. Bodies and newly reached objects are placed
   * `near` a page. `reserved` is a body to fill, of the size that `bodyBytes` gave.
   */
  value(
    site: Site,
    value: unknown,
    view: DataView,
    at: number,
    near: Near,
    reserved?: ObjectId,
  ): void {
    const scalar = scalarOf(site.type);
    if (scalar) scalar.write(view, at, value as never);
    else this.intoCell(site, value, view, at, near, reserved);
  }

  elements(site: Site, values: readonly unknown[], near: Near): Uint8Array {
    const width = widthOf(site.type);
    const bytes = allocate(values.length * width);
    const view = viewOf(bytes);
    for (let i = 0; i < values.length; i++) this.value(site, values[i], view, i * width, near);
    return bytes;
  }

  /** A cell, even for a scalar. */
  cell(site: Site, value: unknown, near: Near): Uint8Array {
    const bytes = allocate(CELL_BYTES);
    this.intoCell(site, value, viewOf(bytes), 0, near);
    return bytes;
  }

  /** Adds entries whose keys the table lacks. */
  append(table: Table, keySite: Site, entries: readonly Entry[]): void {
    const { entryBytes, id } = table;
    const bytes = allocate(entries.length * entryBytes);
    const view = viewOf(bytes);
    entries.forEach(([key, value, valueSite], i) => {
      this.intoCell(keySite, key === 0 ? 0 : key, view, i * entryBytes + KEY_AT, id.page);
      if (valueSite) this.intoCell(valueSite, value, view, i * entryBytes + VALUE_AT, id.page);
    });
    table.append(bytes);
  }

  /** The size of the body that a string or an array would need. It may be unchecked. */
  bodyBytes(site: Site, value: unknown): number | undefined {
    if (Array.isArray(value)) return value.length * widthOf(site.element.type);
    return typeof value === 'string' ? bodyBytesOfString(value) : undefined;
  }

  private intoCell(
    site: Site,
    value: unknown,
    view: DataView,
    at: number,
    near: Near,
    reserved?: ObjectId,
  ): void {
    const kind = isObject(value)
      ? this.rechecking(site, value, (checked) =>
          this.object(site, checked, view, at, near, reserved),
        )
      : writePrimitive(asStored(site.type, value as Primitive), view, at, (bytes) =>
          this.body(bytes, near, reserved),
        );
    view.setUint8(at + CELL_KIND_AT, kind);
  }

  /** The check did not copy a stored collection, so a getter that ran after it may have changed that. */
  private rechecking(site: Site, value: object, encode: (checked: object) => CellKind): CellKind {
    if (this.isInsideStored || !isFacade(value)) return encode(value);
    const checked = checkValue(this.heap, site, value) as object;
    this.isInsideStored = true;
    try {
      return encode(checked);
    } finally {
      this.isInsideStored = false;
    }
  }

  private object(
    site: Site,
    value: object,
    view: DataView,
    at: number,
    near: Near,
    reserved?: ObjectId,
  ): CellKind {
    const { heap } = this;
    const type = required(site.type);
    const owning = (kind: CellKind, body: ObjectId): CellKind => {
      writeObjectId(view, at, body);
      return kind;
    };
    switch (type.kind === 'ref' ? 'instance' : kindOf(value)) {
      case 'instance': {
        const handle = heap.intake.reach(value, near);
        view.setUint16(at + CELL_CLASS_AT, handle.classId, true);
        return owning(CellKind.reference, handle);
      }
      case 'list': {
        const kind = scalarOf(site.element.type) ? CellKind.packedList : CellKind.list;
        return owning(kind, this.list(site.element, value as unknown[], near, reserved));
      }
      case 'date':
        view.setFloat64(at, (value as Date).getTime(), true);
        setUint48(view, at + DATE_STAMP_AT, heap.client.stamps.next());
        return CellKind.date;
      case 'bytes':
        return owning(CellKind.bytes, this.body(value as Uint8Array, near));
      case 'blob':
        return owning(CellKind.blob, heap.blobs.store(value as LargeObject, site.label, near));
      case 'set':
        return owning(CellKind.set, this.table(CellKind.set, site, value, near));
      case 'map':
        return owning(CellKind.map, this.table(CellKind.map, site, value, near));
      case 'dictionary': {
        if (type.kind !== 'struct') {
          return owning(CellKind.dictionary, this.table(CellKind.dictionary, site, value, near));
        }
        const bytes = allocate(type.members.length * CELL_BYTES);
        inCellOrder(type.members).forEach(({ name, type }, i) => {
          if (!Object.hasOwn(value, name)) bytes[i * CELL_BYTES + CELL_KIND_AT] = CellKind.absent;
          else
            this.intoCell(
              site.member(name, type),
              Reflect.get(value, name),
              viewOf(bytes),
              i * CELL_BYTES,
              near,
            );
        });
        return owning(CellKind.struct, this.body(bytes, near));
      }
    }
  }

  private list(site: Site, values: unknown[], near: Near, reserved?: ObjectId): ObjectId {
    const { length } = values;
    const batch = (start: number): Uint8Array =>
      this.elements(site, length <= BATCH ? values : values.slice(start, start + BATCH), near);
    const id = this.body(batch(0), near, reserved);
    for (let start = BATCH; start < length; start += BATCH) {
      this.heap.objects.splice(id, start * widthOf(site.type), 0, batch(start));
    }
    return id;
  }

  private table(kind: CellKind, site: Site, source: object, near: Near): ObjectId {
    const table = this.heap.records.table(this.body(allocate(TABLE_HEADER_BYTES), near), kind);
    const batch: Entry[] = [];
    for (const entry of entriesOf(kind, site, source)) {
      if (batch.push(entry) === BATCH) this.append(table, site.key, batch.splice(0));
    }
    if (batch.length > 0) this.append(table, site.key, batch);
    return table.id;
  }

  private body(bytes: Uint8Array, near: Near, reserved?: ObjectId): ObjectId {
    const { objects, file } = this.heap;
    if (!reserved) return objects.create(file, bytes, BODY_TAG, near);
    objects.write(reserved, 0, bytes);
    return reserved;
  }
}

function* entriesOf(kind: CellKind, site: Site, source: object): Iterable<Entry> {
  if (kind === CellKind.dictionary) {
    for (const name of Object.keys(source))
      yield [name, Reflect.get(source, name), site.member(name)];
    return;
  }
  const { type } = site.key;
  let entries: Iterable<[unknown, unknown]> = (source as Map<unknown, unknown>).entries();
  if (required(type).kind === 'float32') {
    // Rounding may make two keys one.
    entries = new Map(Array.from(entries, ([key, value]) => [asStored(type, key), value]));
  }
  for (const [key, value] of entries)
    yield kind === CellKind.set ? [key] : [key, value, site.element];
}
