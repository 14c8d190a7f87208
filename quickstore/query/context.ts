import type { SortSpace } from '../../core/sort/external-sort.js';
import type { Row } from '../format/row.js';
import type { StoredType } from '../format/stored-type.js';
import type { ClassIndex, Entries } from '../records/class-index.js';
import type { Layout, Records } from '../records/records.js';
import type { TermIndex } from '../records/terms/term-index.js';
import type { Maker } from '../records/values/plain-copy.js';
import type { Reader } from '../records/values/reader.js';

/** All that a query needs of its store. */
export interface Context {
  readonly records: Records;
  readonly reader: Reader;
  readonly workspace: SortSpace;
  readonly refusesEmptyTests: boolean;
  /** A tool that has no classes has none. */
  readonly transaction?: TransactionView;
}

/** The application's side. Its objects made with `new` are in their extents, and in no keyed index yet. */
export interface TransactionView extends Maker {
  /** For a field whose type says more than the stored one: it has codecs, or an interface that may be a reference. */
  declaredTypeOf(layout: Layout, name: string): StoredType | undefined;
  /** Throws if it is of another store. */
  checkObject(object: object, label: string): void;
  /** Call it before reading a value that may be bytes. */
  prepareBytes(): void;
  /** Call it before reading the index. */
  prepareIndex(index: TermIndex): void;
  /** Of the class and its subclasses. */
  countNewcomers(layout: Layout): number;
  /** The entries that newcomers will have, or at least those that pass. Undefined if there are none. */
  newcomersIn(index: ClassIndex, sieve: () => Sieve): Entries | undefined;
}

export interface Sieve {
  /** A field that must be this string, which is quicker to test. */
  readonly exact?: { readonly name: string; readonly text: string };
  accepts(row: Row): boolean;
}
