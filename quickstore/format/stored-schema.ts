/**
 * The schema as the store keeps it: JSON, in the root entry `schema`. It is enough to read every
 * object with none of the application's classes.
 */
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from './cell.js';
import type { StoredType } from './stored-type.js';

/** An object's tag is its class's id, with this bit set if it was added or created, not reached. */
export const ADDED_BIT = 0x8000;
export const MAX_CLASS_ID = ADDED_BIT - 1;

/** The tag of a body: the contents of a long string or a collection, which belong to one cell. */
export const BODY_TAG = 0;
/** The tag of a body whose cells are packed, as `packing.ts` says. */
export const PACKED_TAG = BODY_TAG | ADDED_BIT;

export function isBodyTag(tag: number): boolean {
  return (tag & MAX_CLASS_ID) === BODY_TAG;
}

/** The formats of a store of objects. Each is also its number as the store's owner. */
export type Format = 1 | 2;
export const NEWEST_FORMAT = 2;

export interface StoredField {
  readonly name: string;
  readonly type: StoredType;
  readonly offset: number;
}

export interface IndexShape {
  readonly fields: readonly string[];
  readonly kind: 'btree' | 'hash';
  readonly unique: boolean;
}

export interface StoredIndex extends IndexShape {
  readonly header: ObjectId;
}

export interface StoredClass {
  readonly id: number;
  readonly name: string;
  readonly parent: string | null;
  readonly recordBytes: number;
  readonly fields: readonly StoredField[];
  /** The set of the pages that are home to one of its objects. */
  readonly extent: ObjectId;
  /** Each covers the subclasses too. */
  readonly indexes: readonly StoredIndex[];
}

export interface StoredSchema {
  /** Holds the objects of every class, and their bodies. */
  readonly objectFile: PageId;
  /** Holds the extents and the root. */
  readonly catalogFile: PageId;
  /** The body of `store.root`, a dictionary. */
  readonly root: ObjectId;
  /** The index from an object's stamp to its page. */
  readonly idMap: ObjectId;
  /** The index of the keys of every large set, map and dictionary. */
  readonly keyTree: ObjectId;
  /** What the store has decided for transactions across stores. It has a file to itself. */
  readonly decisions: ObjectId;
  /** Starts the hashes of those keys, so that nobody can choose keys that collide in every store. */
  readonly hashSeed: number;
  /** Whether small collections are packed. It is so in a store that was made in format 2, and never changes. */
  readonly isPacked?: true;
  readonly classes: readonly StoredClass[];
}

export function isSameIndex(a: IndexShape, b: IndexShape): boolean {
  const describe = ({ fields, kind, unique }: IndexShape): string =>
    JSON.stringify([fields, kind, unique]);
  return describe(a) === describe(b);
}
