/**
 * A cell: 16 bytes that hold any value that is not a plain scalar. The last byte is its kind.
 *
 * | Kind                          | Bytes 0 to 14                                              |
 * | ----------------------------- | ---------------------------------------------------------- |
 * | undefined, null, false, true  | zeros                                                      |
 * | number, int64                 | the value, in the first 8                                  |
 * | shortString                   | up to 14 Latin-1 characters; their count in byte 14        |
 * | latin1String, utf16String     | the id of a body that holds the characters                 |
 * | reference                     | the object's id; its class's id in bytes 12 and 13         |
 * | list                          | the id of a body that holds the elements, end to end       |
 *
 * A body is an object of the storage layer, and belongs to exactly one cell. So a record never
 * changes size, and a field never changes its offset.
 */
export const CELL_BYTES = 16;
export const CELL_KIND_AT = 15;
export const CELL_CLASS_AT = 12;
export const SHORT_STRING_LENGTH_AT = 14;
export const MAX_SHORT_STRING = 14;

export const CellKind = {
  undefined: 0,
  null: 1,
  false: 2,
  true: 3,
  number: 4,
  int64: 5,
  shortString: 6,
  reference: 7,
  latin1String: 8,
  utf16String: 9,
  list: 10,
} as const;
export type CellKind = (typeof CellKind)[keyof typeof CellKind];

export function cellKind(view: DataView, at: number): CellKind {
  return view.getUint8(at + CELL_KIND_AT) as CellKind;
}

export function hasBody(kind: CellKind): boolean {
  return kind >= CellKind.latin1String;
}

/** A long string is decoded at each read, so that what handles cache cannot outgrow the pages. */
export function isWorthCaching(value: unknown): boolean {
  return typeof value !== 'string' || value.length <= 256;
}
