/** The cells of the values that JavaScript calls primitive. */
import { corrupt } from '../../core/base/errors.js';
import type { PageId } from '../../core/page/page.js';
import {
  CellKind,
  cellKind,
  MAX_SHORT_STRING,
  readObjectId,
  SHORT_STRING_LENGTH_AT,
  writeObjectId,
  type ObjectId,
} from './cell.js';
import type { Type } from './types.js';

export type Primitive = undefined | null | boolean | number | bigint | string;

/** Where the bodies of cells are read from. */
export interface BodySource {
  readonly client: { readonly service: { readonly location: string } };
  read(id: ObjectId): Uint8Array;
  readText(id: ObjectId, encoding: 'latin1' | 'utf16le' | 'hex'): string;
}

/** Where they are written to. It keeps none of the bytes that it is given. */
export interface BodySink {
  create(bytes: Uint8Array, near: PageId): ObjectId;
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
      return bodies.readText(
        readObjectId(view, at),
        kind === CellKind.latin1String ? 'latin1' : 'utf16le',
      );
    case CellKind.number:
      return view.getFloat64(at, true);
    case CellKind.int64:
      return view.getBigInt64(at, true);
    case CellKind.bigint: {
      const hex = bodies.readText(readObjectId(view, at), 'hex');
      const magnitude = BigInt(`0x${hex.slice(2)}`);
      return hex.startsWith('01') ? -magnitude : magnitude;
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
  bodies: BodySink,
  near: PageId,
): CellKind {
  switch (typeof value) {
    case 'string': {
      if (value.length <= MAX_SHORT_STRING && tryWriteShortString(view, at, value))
        return CellKind.shortString;
      const isWide = BEYOND_LATIN1.test(value);
      writeObjectId(
        view,
        at,
        bodies.create(Buffer.from(value, isWide ? 'utf16le' : 'latin1'), near),
      );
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
      writeObjectId(view, at, bodies.create(Buffer.from(hex, 'hex'), near));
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
export function asStored<T>(kind: Type['kind'], value: T): T | number {
  if (typeof value !== 'number' || kind === 'number' || kind === 'any') return value;
  return kind === 'float32' ? Math.fround(value) : value + 0;
}

/** False, with nothing written, if it has a character beyond Latin-1. */
function tryWriteShortString(view: DataView, at: number, text: string): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) > 0xff) return false;
  for (let i = 0; i < text.length; i++) view.setUint8(at + i, text.charCodeAt(i));
  view.setUint8(at + SHORT_STRING_LENGTH_AT, text.length);
  return true;
}

/** For each length, an array to gather the characters in. */
const CODES = Array.from({ length: MAX_SHORT_STRING + 1 }, (_, length) =>
  new Array<number>(length).fill(0),
);

function readShortString(view: DataView, at: number): string {
  const codes = CODES[Math.min(view.getUint8(at + SHORT_STRING_LENGTH_AT), MAX_SHORT_STRING)];
  for (let i = 0; i < codes.length; i++) codes[i] = view.getUint8(at + i);
  return String.fromCharCode.apply(undefined, codes);
}
