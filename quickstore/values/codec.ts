/** Turns checked values into the bytes of scalars, cells and bodies, and back. */
import { bufferOf, getUint48, viewOf } from '../../core/base/bytes.js';
import { corrupt } from '../../core/base/errors.js';
import type { PageId } from '../../core/page/page.js';
import { readObjectId, writeObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { listOf } from '../collections/list-of.js';
import { StoredList } from '../collections/stored-list.js';
import type { Heap } from '../mapping/heap.js';
import { BODY_TAG } from '../schema/stored-schema.js';
import type { Type } from '../schema/types.js';
import {
  CELL_BYTES,
  CELL_CLASS_AT,
  CELL_KIND_AT,
  CellKind,
  cellKind,
  hasBody,
  MAX_SHORT_STRING,
  SHORT_STRING_LENGTH_AT,
} from './cell.js';
import { scalarOf, widthOf } from './scalars.js';

const BEYOND_LATIN1 = /[\u0100-\uffff]/;

export class Codec {
  constructor(private readonly heap: Heap) {}

  /** The view may be a frame's: all that is needed is read from it before any other page is. */
  decode(type: Type, view: DataView, at: number, label: string): unknown {
    const scalar = scalarOf(type);
    if (scalar) return scalar.read(view, at);
    const { heap } = this;
    const kind = cellKind(view, at);
    switch (kind) {
      case CellKind.reference:
        return (
          heap.identities.get(getUint48(view, at + 6)) ??
          heap.objectAt(readObjectId(view, at), view.getUint16(at + CELL_CLASS_AT, true))
        );
      case CellKind.list:
        return (
          heap.identities.get(getUint48(view, at + 6)) ??
          new StoredList(heap, readObjectId(view, at), elementType(type), label).array
        );
      case CellKind.shortString:
        return readShortString(view, at);
      case CellKind.latin1String:
      case CellKind.utf16String: {
        const bytes = bufferOf(heap.objects.read(readObjectId(view, at)));
        return bytes.toString(kind === CellKind.latin1String ? 'latin1' : 'utf16le');
      }
      case CellKind.number:
        return view.getFloat64(at, true);
      case CellKind.int64:
        return view.getBigInt64(at, true);
      case CellKind.false:
      case CellKind.true:
        return kind === CellKind.true;
      case CellKind.null:
        return null;
      case CellKind.undefined:
        return undefined;
      default:
        throw corrupt(heap.location, `${label} holds a value of unknown kind`);
    }
  }

  /**
   * Encodes into zeroed memory that is not a frame. Bodies and newly reached objects are placed
   * `near` a page. `reserved` is a body to fill, of the size that `bodyBytes` gave.
   */
  encode(
    type: Type,
    value: unknown,
    view: DataView,
    at: number,
    near: PageId | undefined,
    reserved?: ObjectId,
  ): void {
    const scalar = scalarOf(type);
    if (scalar) return scalar.write(view, at, value as never);
    view.setUint8(at + CELL_KIND_AT, this.encodeCell(type, value, view, at, near, reserved));
  }

  encodeElements(type: Type, values: readonly unknown[], near: PageId | undefined): Uint8Array {
    const width = widthOf(type);
    const bytes = new Uint8Array(values.length * width);
    const view = viewOf(bytes);
    for (let i = 0; i < values.length; i++) this.encode(type, values[i], view, i * width, near);
    return bytes;
  }

  /** The size of the body that the value would need, if it needs one. It may be unchecked. */
  bodyBytes(type: Type, value: unknown): number | undefined {
    if (Array.isArray(value)) return value.length * widthOf(elementType(type));
    if (typeof value !== 'string') return undefined;
    if (BEYOND_LATIN1.test(value)) return 2 * value.length;
    return value.length > MAX_SHORT_STRING ? value.length : undefined;
  }

  /** Destroys the bodies of values that have been overwritten. `bytes` is a copy of them. */
  release(type: Type, bytes: Uint8Array): void {
    if (mayHaveBody(type)) this.heap.client.asOneChange(() => this.destroyBodies(type, bytes));
  }

  private destroyBodies(type: Type, bytes: Uint8Array): void {
    const { objects, identities } = this.heap;
    const view = viewOf(bytes);
    for (let at = 0; at < bytes.length; at += CELL_BYTES) {
      const kind = cellKind(view, at);
      if (!hasBody(kind)) continue;
      const id = readObjectId(view, at);
      if (kind === CellKind.list) {
        listOf(identities.get(id.stamp))?.detach();
        if (mayHaveBody(elementType(type))) this.destroyBodies(elementType(type), objects.read(id));
      }
      objects.destroy(id);
    }
  }

  /** Whether the stored value is this very collection, so that assigning it would change nothing. */
  holds(type: Type, view: DataView, at: number, value: unknown): boolean {
    if (typeof value !== 'object' || scalarOf(type)) return false;
    if (cellKind(view, at) !== CellKind.list) return false;
    return this.heap.identities.get(getUint48(view, at + 6)) === value && value !== null;
  }

  private encodeCell(
    type: Type,
    value: unknown,
    view: DataView,
    at: number,
    near: PageId | undefined,
    reserved: ObjectId | undefined,
  ): CellKind {
    switch (typeof value) {
      case 'undefined':
        return CellKind.undefined;
      case 'boolean':
        return value ? CellKind.true : CellKind.false;
      case 'bigint':
        view.setBigInt64(at, value, true);
        return CellKind.int64;
      case 'number':
        view.setFloat64(at, roundTo(type, value), true);
        return CellKind.number;
      case 'string': {
        const isWide = BEYOND_LATIN1.test(value);
        if (!isWide && value.length <= MAX_SHORT_STRING) return writeShortString(view, at, value);
        const bytes = Buffer.from(value, isWide ? 'utf16le' : 'latin1');
        writeObjectId(view, at, this.storeBody(bytes, near, reserved));
        return isWide ? CellKind.utf16String : CellKind.latin1String;
      }
    }
    if (value === null) return CellKind.null;
    if (Array.isArray(value)) {
      const bytes = this.encodeElements(elementType(type), value, near);
      writeObjectId(view, at, this.storeBody(bytes, near, reserved));
      return CellKind.list;
    }
    const handle = this.heap.intake.reach(value as object, near);
    writeObjectId(view, at, handle);
    view.setUint16(at + CELL_CLASS_AT, handle.mapped.id, true);
    return CellKind.reference;
  }

  private storeBody(bytes: Uint8Array, near?: PageId, reserved?: ObjectId): ObjectId {
    const { objects, file } = this.heap;
    if (!reserved) return objects.create(file, bytes, BODY_TAG, near);
    objects.write(reserved, 0, bytes);
    return reserved;
  }
}

/** What the elements of an array are, where one is stored as `type`. */
export function elementType(type: Type): Type {
  if (type.kind === 'optional') return elementType(type.inner);
  return type.kind === 'list' ? type.element : type;
}

function mayHaveBody(type: Type): boolean {
  if (type.kind === 'optional') return mayHaveBody(type.inner);
  return type.kind !== 'ref' && !scalarOf(type);
}

/** An optional number reads back just as a required one of the same type would. */
function roundTo(type: Type, value: number): number {
  const { kind } = type.kind === 'optional' ? type.inner : type;
  if (kind === 'number' || kind === 'any') return value;
  return kind === 'float32' ? Math.fround(value) : value + 0;
}

function writeShortString(view: DataView, at: number, text: string): CellKind {
  for (let i = 0; i < text.length; i++) view.setUint8(at + i, text.charCodeAt(i));
  view.setUint8(at + SHORT_STRING_LENGTH_AT, text.length);
  return CellKind.shortString;
}

function readShortString(view: DataView, at: number): string {
  const codes: number[] = [];
  const length = view.getUint8(at + SHORT_STRING_LENGTH_AT);
  for (let i = 0; i < length; i++) codes.push(view.getUint8(at + i));
  return String.fromCharCode(...codes);
}
