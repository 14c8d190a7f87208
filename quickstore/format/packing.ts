/**
 * The packed form of a small body of cells, which leaves out their zeros.
 *
 * It is the number of cells, then each cell as a code and what follows that, then any padding. Numbers are
 * varints, as `varints.ts` writes them.
 *
 * | Code                          | Is followed by                                                        |
 * | ----------------------------- | --------------------------------------------------------------------- |
 * | a kind that has only zeros    | nothing                                                               |
 * | number, int64                 | its 8 bytes                                                           |
 * | date                          | its 8 bytes of time; its stamp, less the last stamp, signed           |
 * | a kind with a body            | an id: its page less the last page, signed; its slot; its stamp, so   |
 * | reference                     | an id. Its class is that of the last reference                        |
 * | 128, a reference              | its class; an id                                                      |
 * | 129, a 32-bit integer         | the integer, signed                                                   |
 * | 130, a table's mark           | nothing: its sequence number is one above the last, and its hash is 0 |
 * | 131, the same but for a hash  | the 4 bytes of its hash                                               |
 * | 132, any other mark or header | its sequence number; its hash, or its flag                            |
 * | 144 to 158, a short string    | its characters, of which there are as many as the code is above 144   |
 *
 * Each "last" starts at 0 in each body.
 */
import { getUint48, setUint48 } from '../../core/base/bytes.js';
import {
  CELL_BYTES,
  CELL_CLASS_AT,
  CELL_KIND_AT,
  CellKind,
  hasBody,
  MARK_HASH_AT,
  MAX_SHORT_STRING,
  SHORT_STRING_LENGTH_AT,
} from './cell.js';
import { Varints } from './varints.js';

const Code = {
  otherClass: 128,
  integer: 129,
  nextMark: 130,
  nextMarkWithHash: 131,
  mark: 132,
  shortString: 144,
} as const;

/** No cell takes more. */
export const MAX_PACKED_CELL_BYTES = 24;

/** The bytes that are being packed into, or unpacked from, and how far that has come. */
const packed = new Varints();

/** Packs the first `size` bytes of `cells`. Returns where it ended. */
export function pack(cells: DataView, size: number, into: Uint8Array): number {
  packed.start(into, 0);
  packed.put(size / CELL_BYTES);
  let page = 0;
  let stamp = 0;
  let classId = 0;
  let sequence = 0;
  for (let at = 0; at < size; at += CELL_BYTES) {
    const kind = cells.getUint8(at + CELL_KIND_AT) as CellKind;
    const codeAt = packed.at++;
    into[codeAt] = kind;
    if (kind === CellKind.reference || hasBody(kind)) {
      if (kind === CellKind.reference && classId !== cells.getUint16(at + CELL_CLASS_AT, true)) {
        into[codeAt] = Code.otherClass;
        packed.put((classId = cells.getUint16(at + CELL_CLASS_AT, true)));
      }
      packed.putSigned(-page + (page = cells.getUint32(at, true)));
      packed.put(cells.getUint16(at + 4, true));
      packed.putSigned(-stamp + (stamp = getUint48(cells, at + 6)));
    } else if (kind === CellKind.shortString) {
      const length = cells.getUint8(at + SHORT_STRING_LENGTH_AT);
      into[codeAt] = Code.shortString + length;
      putBytes(cells, at, length);
    } else if (kind === CellKind.undefined) {
      const own = getUint48(cells, at);
      const hash = cells.getUint32(at + MARK_HASH_AT, true);
      if (own === 0 && hash === 0) continue;
      into[codeAt] =
        own !== sequence + 1 ? Code.mark : hash ? Code.nextMarkWithHash : Code.nextMark;
      if (own !== sequence + 1) {
        packed.put(own);
        packed.put(hash);
      } else if (hash !== 0) {
        putBytes(cells, at + MARK_HASH_AT, 4);
      }
      sequence = own;
    } else if (kind === CellKind.number && isInteger(cells.getFloat64(at, true))) {
      into[codeAt] = Code.integer;
      packed.putSigned(cells.getFloat64(at, true));
    } else if (kind === CellKind.number || kind === CellKind.int64 || kind === CellKind.date) {
      putBytes(cells, at, 8);
      if (kind === CellKind.date) packed.putSigned(-stamp + (stamp = getUint48(cells, at + 8)));
    }
  }
  return packed.at;
}

/** The size of the cells that are packed at `start`. */
export function unpackedSize(source: Uint8Array, start: number): number {
  packed.start(source, start);
  return packed.take() * CELL_BYTES;
}

/** Fills in the cells, which have room. False if the bytes from `start` to `end` are not a packed body. */
export function unpack(source: Uint8Array, start: number, end: number, cells: DataView): boolean {
  const size = unpackedSize(source, start);
  let page = 0;
  let stamp = 0;
  let classId = 0;
  let sequence = 0;
  for (let at = 0; at < size; at += CELL_BYTES) {
    const code = source[packed.at++];
    let kind = code as CellKind;
    cells.setFloat64(at, 0);
    cells.setFloat64(at + 8, 0);
    if (code === Code.otherClass) {
      classId = packed.take();
      kind = CellKind.reference;
    }
    if (kind === CellKind.reference || (hasBody(kind) && code < Code.otherClass)) {
      cells.setUint32(at, (page += packed.takeSigned()), true);
      cells.setUint16(at + 4, packed.take(), true);
      setUint48(cells, at + 6, (stamp += packed.takeSigned()));
      if (kind === CellKind.reference) cells.setUint16(at + CELL_CLASS_AT, classId, true);
    } else if (code >= Code.shortString && code <= Code.shortString + MAX_SHORT_STRING) {
      takeBytes(cells, at, code - Code.shortString);
      cells.setUint8(at + SHORT_STRING_LENGTH_AT, code - Code.shortString);
      kind = CellKind.shortString;
    } else if (code >= Code.nextMark && code <= Code.mark) {
      setUint48(cells, at, (sequence = code === Code.mark ? packed.take() : sequence + 1));
      if (code === Code.mark) cells.setUint32(at + MARK_HASH_AT, packed.take(), true);
      else if (code === Code.nextMarkWithHash) takeBytes(cells, at + MARK_HASH_AT, 4);
      kind = CellKind.undefined;
    } else if (code === Code.integer) {
      cells.setFloat64(at, packed.takeSigned(), true);
      kind = CellKind.number;
    } else if (kind === CellKind.number || kind === CellKind.int64 || kind === CellKind.date) {
      takeBytes(cells, at, 8);
      if (kind === CellKind.date) setUint48(cells, at + 8, (stamp += packed.takeSigned()));
    } else if (code > CellKind.absent || kind === CellKind.shortString) {
      return false;
    }
    cells.setUint8(at + CELL_KIND_AT, kind);
  }
  return packed.at <= end;
}

function isInteger(value: number): boolean {
  return (value | 0) === value && (value !== 0 || 1 / value > 0);
}

function putBytes(cells: DataView, at: number, length: number): void {
  for (let i = 0; i < length; i++) packed.bytes[packed.at++] = cells.getUint8(at + i);
}

function takeBytes(cells: DataView, at: number, length: number): void {
  for (let i = 0; i < length; i++) cells.setUint8(at + i, packed.bytes[packed.at++]);
}
