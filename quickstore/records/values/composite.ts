/** Values as queries, term indexes and delete rules see them: with no handle and no facade. */
import type { CellKind } from '../../format/cell.js';
import { isSameKey, OPAQUE, type Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import type { StoredType } from '../../format/stored-type.js';

/** A reference is a `Row`, or `NOBODY` if its object is not stored. */
export type Value = Key | Composite;

/** What a composite reads its contents with. */
export interface Decoding {
  /** The view may be a frame's: all that is needed is read from it before any other page is. */
  cell(type: StoredType, view: DataView, at: number): Value;
  /** For one of the application's values, which may be unchecked. */
  plain(type: StoredType, value: unknown): Value;
}

/** A list, Set, Map, plain object, blob or typed array, in the pages or still the application's. */
export abstract class Composite {
  constructor(
    readonly cell: CellKind,
    /** It is not optional. */
    readonly type: StoredType,
  ) {}

  /** Whether the test passes for an element of a list or a Set, or for a key of a Map. */
  abstract some(test: (element: Value) => boolean): boolean;
  /** Visits the elements of a list or a Set; or the values of a Map or a plain object, with their keys. */
  abstract each(visit: (value: Value, key: Value) => void): void;
  /** Visits each reference in it, at any depth. */
  abstract eachReference(visit: (row: Row) => void): void;
  /** For a plain object. */
  member?(name: string): Value;
  /** For a blob. It gives a copy. */
  bytes?(): Uint8Array;
  /** For a typed array. It gives a copy. */
  typedArray?(): object;

  has(key: Key): boolean {
    return this.some((element) => isSameKey(keyOf(element), key));
  }

  protected typeOfMember(name: string): StoredType | undefined {
    const { type } = this;
    return type.kind === 'struct' ? type.members.find((each) => each.name === name)?.type : type;
  }
}

export function keyOf(value: Value): Key {
  return value instanceof Composite ? OPAQUE : value;
}

export function isRow(value: Value): value is Row {
  return typeof value === 'object' && value !== null && 'classId' in value;
}

export function eachReferenceIn(value: Value, visit: (row: Row) => void): void {
  if (value instanceof Composite) value.eachReference(visit);
  else if (isRow(value)) visit(value);
}
