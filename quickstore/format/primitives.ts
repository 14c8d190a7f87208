/** The cells of the values that JavaScript calls primitive. */
import { corrupt } from '../../core/base/errors.js';
import {
  CellKind,
  cellKind,
  MAX_SHORT_STRING,
  readObjectId,
  SHORT_STRING_LENGTH_AT,
  writeObjectId,
  type ObjectId,
} from './cell.js';
import { required, type TypeOver } from './types.js';

export type Primitive = undefined | null | boolean | number | bigint | string;

/** Where the bodies of cells are read from. */
export interface BodySource {
  readonly client: { readonly service: { readonly location: string } };
  size(id: ObjectId): number;
  readInto(id: ObjectId, start: number, into: Uint8Array): void;
  read(id: ObjectId): Uint8Array;
}

const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** The view may be a frame's: all that is needed is read from it before any other page is. */
export function readPrimitive(bodies: BodySource, view: DataView, at: number): Primitive {
  const kind = cellKind(view, at);
  switch (kind) {
    case CellKind.shortString:
      return readShortString(view, at);
    case CellKind.latin1String:
    case CellKind.utf16String:
      return readBody(bodies, view, at).toString(
        kind === CellKind.latin1String ? 'latin1' : 'utf16le',
      );
    case CellKind.number:
      return view.getFloat64(at, true);
    case CellKind.int64:
      return view.getBigInt64(at, true);
    case CellKind.bigint: {
      const body = readBody(bodies, view, at);
      const magnitude = BigInt(`0x${body.toString('hex', 1)}`);
      return body[0] === 1 ? -magnitude : magnitude;
    }
    case CellKind.false:
    case CellKind.true:
      return kind === CellKind.true;
    case CellKind.null:
      return null;
    case CellKind.undefined:
    case CellKind.absent:
      return undefined;
    default:
      throw corrupt(bodies.client.service.location, `a value is of the unknown kind ${kind}`);
  }
}

/** Fills in all of a cell but its kind, which it returns. */
export function writePrimitive(
  value: Primitive,
  view: DataView,
  at: number,
  storeBody: (bytes: Uint8Array) => ObjectId,
): CellKind {
  switch (typeof value) {
    case 'string': {
      const isWide = BEYOND_LATIN1.test(value);
      if (!isWide && value.length <= MAX_SHORT_STRING) return writeShortString(view, at, value);
      writeObjectId(view, at, storeBody(Buffer.from(value, isWide ? 'utf16le' : 'latin1')));
      return isWide ? CellKind.utf16String : CellKind.latin1String;
    }
    case 'number':
      view.setFloat64(at, value, true);
      return CellKind.number;
    case 'bigint': {
      if (BigInt.asIntN(64, value) === value) {
        view.setBigInt64(at, value, true);
        return CellKind.int64;
      }
      const digits = (value < 0n ? -value : value).toString(16);
      const hex = `${value < 0n ? '01' : '00'}${digits.length % 2 ? '0' : ''}${digits}`;
      writeObjectId(view, at, storeBody(Buffer.from(hex, 'hex')));
      return CellKind.bigint;
    }
    case 'boolean':
      return value ? CellKind.true : CellKind.false;
    default:
      return value === null ? CellKind.null : CellKind.undefined;
  }
}

/** The size of the body that a string needs, if it needs one. */
export function bodyBytesOfString(text: string): number | undefined {
  if (BEYOND_LATIN1.test(text)) return 2 * text.length;
  return text.length > MAX_SHORT_STRING ? text.length : undefined;
}

/** A number in a cell reads back just as a scalar of the same type would. */
export function asStored<T>(type: TypeOver<unknown>, value: T): T | number {
  if (typeof value !== 'number') return value;
  const { kind } = required(type);
  if (kind === 'number' || kind === 'any') return value;
  return kind === 'float32' ? Math.fround(value) : value + 0;
}

function readBody(bodies: BodySource, view: DataView, at: number): Buffer {
  const id = readObjectId(view, at);
  const bytes = Buffer.allocUnsafe(bodies.size(id));
  bodies.readInto(id, 0, bytes);
  return bytes;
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
