/**
 * A cell: 16 bytes that hold any value that is not a plain scalar. The last byte is its kind.
 *
 * | Kind                          | Bytes 0 to 14                                              |
 * | ----------------------------- | ---------------------------------------------------------- |
 * | undefined, null, false, true  | zeros                                                      |
 * | absent                        | zeros: an optional member that its struct does not have    |
 * | number, int64                 | the value, in the first 8                                  |
 * | shortString                   | up to 14 Latin-1 characters; their count in byte 14        |
 * | reference                     | the object's id; its class's id in bytes 12 and 13         |
 * | date                          | its time, as a double; a u48 stamp                         |
 * | any other                     | the id of a body                                           |
 *
 * | Kind                          | Its body                                                   |
 * | ----------------------------- | ---------------------------------------------------------- |
 * | latin1String, utf16String     | the characters                                             |
 * | bigint                        | 1 if it is negative, else 0; the magnitude, big-endian     |
 * | bytes, blob                   | the bytes                                                  |
 * | packedList                    | scalars, end to end                                        |
 * | typedArray                    | a byte that says its class, then its elements              |
 * | list                          | cells                                                      |
 * | struct                        | a cell for each member, in the order of their names        |
 * | set, map, dictionary          | cells, as `records/table.ts` lays them out                 |
 *
 * A body is an object of the storage layer, and belongs to exactly one cell. So no value changes
 * the size of a record, or the offset of a field. The stamp of a body or a date lets whoever
 * holds the value follow it when its cell moves. A small body of cells may be stored as `packing.ts` says.
 */
import { getUint48, setUint48 } from '../../core/base/bytes.js';

export {
  formatObjectId,
  readObjectId,
  writeObjectId,
  type ObjectId,
} from '../../core/storage/object-id.js';

export const CELL_BYTES = 16;
export const CELL_KIND_AT = 15;
export const CELL_CLASS_AT = 12;
export const SHORT_STRING_LENGTH_AT = 14;
export const MAX_SHORT_STRING = 14;
export const MARK_HASH_AT = 8;
export const TABLE_HEADER_BYTES = CELL_BYTES;
/** How many collections and plain objects may lie within each other. */
export const MAX_NESTING = 256;

const ID_STAMP_AT = 6;
const DATE_STAMP_AT = 8;

/** From 16 a kind has a body, and from 32 that body is made of cells. */
export const CellKind = {
  undefined: 0,
  null: 1,
  false: 2,
  true: 3,
  number: 4,
  int64: 5,
  shortString: 6,
  reference: 7,
  date: 8,
  absent: 9,
  latin1String: 16,
  utf16String: 17,
  bigint: 18,
  bytes: 19,
  blob: 20,
  packedList: 21,
  typedArray: 22,
  list: 32,
  struct: 33,
  set: 34,
  map: 35,
  dictionary: 36,
} as const;
export type CellKind = (typeof CellKind)[keyof typeof CellKind];

export function cellKind(view: DataView, at: number): CellKind {
  return view.getUint8(at + CELL_KIND_AT) as CellKind;
}

export function hasBody(kind: CellKind): boolean {
  return kind >= CellKind.latin1String;
}

export function holdsCells(kind: CellKind): boolean {
  return kind >= CellKind.list;
}

/** Whether it is a collection or a struct. */
export function holdsItems(kind: CellKind): boolean {
  return kind === CellKind.packedList || holdsCells(kind);
}

export function isTable(kind: CellKind): boolean {
  return kind >= CellKind.set;
}

/** Whether JavaScript sees it as an object. */
export function hasIdentity(kind: CellKind): boolean {
  return kind === CellKind.reference || kind === CellKind.date || kind >= CellKind.bytes;
}

/** For a cell that has an identity. */
export function stampInCell(view: DataView, at: number): number {
  return getUint48(view, at + (cellKind(view, at) === CellKind.date ? DATE_STAMP_AT : ID_STAMP_AT));
}

/** A struct's members, in the order of their cells. */
export function inCellOrder<Member extends { name: string }>(members: readonly Member[]): Member[] {
  return members.toSorted((a, b) => (a.name < b.name ? -1 : 1));
}

/** Fills in all of a cell but its kind, which it returns. */
export function writeDate(view: DataView, at: number, time: number, stamp: number): CellKind {
  view.setFloat64(at, time, true);
  setUint48(view, at + DATE_STAMP_AT, stamp);
  return CellKind.date;
}
