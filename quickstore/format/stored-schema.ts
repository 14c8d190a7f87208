/**
 * The schema as the store keeps it: JSON, in the root entry `schema`. It is enough to read every
 * object with none of the application's classes.
 */
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from './cell.js';
import type { Constant } from './constants.js';
import type { StoredType } from './stored-type.js';
import { allowsNull, isComparable, required, type TypeOver } from './types.js';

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
  /** What it holds in a record that ends before it, having been written before the field was added. A primitive. */
  readonly late?: Constant;
  /** What a client that does not know it gives it in a new object. Only a store that has a version keeps these. */
  readonly default?: Constant;
  /** It is the result of a `convert`, which must not run on it again. */
  readonly converted?: true;
}

/** These have one entry for each object. */
const KEYED_KINDS = ['btree', 'hash', 'ignoreCase'] as const;

/** The others list the objects that have each of a field's elements, words or references. */
export type IndexKind = (typeof KEYED_KINDS)[number] | 'each' | 'text' | 'referrers';

export interface IndexShape {
  readonly fields: readonly string[];
  readonly kind: IndexKind;
  readonly unique: boolean;
}

export interface StoredIndex extends IndexShape {
  readonly header: ObjectId;
}

/** What a delete does by way of a field. */
export interface Rule {
  readonly field: string;
  readonly onDelete?: 'restrict' | 'clear' | 'cascade';
  readonly owns?: true;
}

export interface Backlink {
  readonly name: string;
  /** The class whose field refers to this one. */
  readonly source: string;
  readonly field: string;
}

/** A class, apart from where its structures are. Its indexes, rules and back-links hold for its subclasses too. */
export interface ClassShape {
  readonly name: string;
  readonly parent: string | null;
  readonly recordBytes: number;
  readonly fields: readonly StoredField[];
  readonly indexes: readonly IndexShape[];
  /** These two are left out if there are none. */
  readonly rules?: readonly Rule[];
  readonly backlinks?: readonly Backlink[];
}

export interface StoredClass extends ClassShape {
  readonly id: number;
  /** The set of the pages that are home to one of its objects. */
  readonly extent: ObjectId;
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
  /** The application's own number for it. It is left out while that is 0. */
  readonly version?: number;
  readonly classes: readonly StoredClass[];
}

export function isVersion(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** Whether a client that does not know the field can give it a value. */
export function hasStoredDefault({ type, default: constant }: StoredField): boolean {
  return constant !== undefined || allowsNull(type) || 'element' in type;
}

export function isSameIndex(a: IndexShape, b: IndexShape): boolean {
  const describe = ({ fields, kind, unique }: IndexShape): string =>
    JSON.stringify([fields, kind, unique]);
  return describe(a) === describe(b);
}

export function isKeyed({ kind }: IndexShape): boolean {
  return (KEYED_KINDS as readonly string[]).includes(kind);
}

/** Those that a class declares. The rest follow from the rules and back-links of the whole schema. */
export function declaredIndexesOf({ indexes }: ClassShape): IndexShape[] {
  const declared = indexes.filter(({ kind }) => kind !== 'referrers');
  return declared.map(({ fields, kind, unique }) => ({ fields, kind, unique }));
}

/** Completes "Class.field …". Undefined if a field of the type can be in an index of the kind. */
export function faultOfIndex(kind: IndexKind, declared: TypeOver<unknown>): string | undefined {
  const type = required(declared);
  if (kind === 'text' || kind === 'ignoreCase')
    return type.kind === 'string' ? undefined : `is no string, so it cannot have index: '${kind}'`;
  if (kind !== 'each') {
    if (isComparable(type)) return undefined;
    const remedy = 'element' in type ? "Use index: 'each' to find by its elements" : undefined;
    return `has no order, so it cannot be indexed. ${remedy ?? 'Index another field'}`;
  }
  if (!('element' in type)) return "is no list, Set or Map, so it cannot have index: 'each'";
  if (isComparable(type.kind === 'map' ? type.key : type.element)) return undefined;
  return "has elements that a query cannot compare, so it cannot have index: 'each'";
}
