/** Keeps indexes right as the application's values change, and `unique` kept before they do. */
import { textOf } from '../../core/base/bytes.js';
import { hasCode } from '../../core/base/errors.js';
import { CELL_BYTES } from '../format/cell.js';
import { isSameKey, NOBODY, OPAQUE, type Key } from '../format/keys.js';
import { BYTES, DATE, kindOf } from '../format/kinds.js';
import type { Path } from '../format/path.js';
import { asStored, type Primitive } from '../format/primitives.js';
import { isObject } from '../format/properties.js';
import type { Row } from '../format/row.js';
import type { ClassIndex } from '../records/class-index.js';
import type { Records } from '../records/records.js';
import { Anchor, findCellOf } from './anchor.js';
import type { Catalog } from './catalog.js';
import type { MappedClass, MappedField } from './mapped-class.js';
import type { Changes } from './changes/changes.js';
import { handleBehind, handleOf } from './handle.js';
import type { TermCounts } from './terms/term-counts.js';

/** What a value would be as a key, once stored. It may be unchecked. */
export function keyOfValue(path: Path, value: unknown): Key {
  if (typeof value === 'symbol' || typeof value === 'function') return OPAQUE;
  if (!isObject(value)) return asStored(path.takes, value as Primitive);
  const kind = handleOf(value) ? undefined : kindOf(value);
  if (kind === DATE) return new Date((value as Date).getTime());
  if (kind === BYTES) return value instanceof Uint8Array ? value : new Uint8Array(value as never);
  if (kind) return OPAQUE;
  const stamp = handleBehind(value)?.stamp;
  return stamp ? { stamp } : NOBODY;
}

/** Gives what is to be stored. */
type ValueOf = (field: MappedField) => unknown;

export function keysOf(mapped: MappedClass, index: ClassIndex, valueOf: ValueOf): Key[] {
  return index.stored.fields.map((name) => {
    const field = mapped.storedField(name);
    return keyOfValue(field, valueOf(field));
  });
}

export class Indexing {
  /** While `add` checks: the objects that it is bringing in. */
  arriving: ReadonlySet<object> | undefined;
  /**
   * Objects made with `new` enter indexes only at commit, which is when `unique` is sure to hold.
   * These hints, from keys to the objects that had them when added, catch most violations sooner.
   */
  private readonly claims = new Map<ClassIndex, Map<string, object>>();
  /** Entries that were made with no test of `unique`. */
  private readonly untested: [ClassIndex, Row][] = [];
  private isTesting = true;

  constructor(
    private readonly records: Records,
    private readonly catalog: Catalog,
    private readonly changes: Pick<Changes, 'note'>,
    private readonly termCounts: TermCounts,
    /** Brings up to date the keys that are live values. False if there are none. */
    private readonly refreshKeys: () => boolean,
  ) {}

  /** Has `apply` change a date or bytes in place. If that is a key, its indexes follow. */
  changeValue(anchor: Anchor, value: object, apply: () => void): void {
    const { path, holder } = anchor;
    this.changes.note(anchor);
    if (path.isIndexed) return this.changeField(holder as Row, path as MappedField, value, apply);
    const offset =
      path.hasTerms && holder instanceof Anchor
        ? findCellOf(this.records.bodies, anchor)
        : undefined;
    if (offset === undefined) this.records.client.asOneChange(apply);
    else this.changeCell(holder as Anchor, offset, apply);
  }

  /** Has `apply` change one cell of a body, and the terms follow. */
  changeCell(holder: Anchor, offset: number, apply: () => void): void {
    this.records.client.asOneChange(() => {
      this.termCounts.countRange(holder, -1, offset, offset + CELL_BYTES);
      apply();
      this.termCounts.countRange(holder, 1, offset, offset + CELL_BYTES);
    });
  }

  /** Has `store` give the field a new value, and its indexes follow. */
  changeField(row: Row, field: MappedField, value: unknown, store: () => void): void {
    const { records, termCounts } = this;
    const { client } = records.bodies;
    const counting = (): void => {
      termCounts.countRow(row, -1, field.name);
      store();
      termCounts.countRow(row, 1, field.name);
    };
    const apply = field.hasTerms ? counting : store;
    if (!field.isIndexed) return client.asOneChange(apply);
    records.lateEntries.settle();
    const key = keyOfValue(field, value);
    const indexes = isSameKey(key, records.keys.keyOf(row, field.name)) ? [] : field.indexes;
    for (const index of indexes) {
      const keys = index.stored.fields.map((name) =>
        name === field.name ? key : records.keys.keyOf(row, name),
      );
      if (this.isTesting) this.checkFree(index, keys, row.stamp);
      else if (index.stored.unique) this.untested.push([index, row]);
    }
    client.asOneChange(() => {
      const stale = indexes.map((index) => index.entry(records.keys.keysOf(row, index), row));
      // First, while the page is still as an update hook left it.
      apply();
      indexes.forEach((index, i) => index.isUnbuilt || index.entries.remove(stale[i]));
      records.lateEntries.reindex(row, 'insert', indexes);
    });
  }

  /** Throws unless an object with these values could be indexed. One made with `new` claims its keys. */
  checkNew(mapped: MappedClass, valueOf: ValueOf, object?: object): void {
    const stamp = handleOf(object)?.stamp ?? NOBODY.stamp;
    for (const index of mapped.layout.indexes) {
      const keys = keysOf(mapped, index, valueOf);
      const text = this.checkFree(index, keys, stamp, object);
      if (!object || text === undefined) continue;
      if (!this.claims.has(index)) this.claims.set(index, new Map());
      this.claims.get(index)!.set(text, object);
    }
  }

  /** Runs changes that only `checkTheRest` will test for `unique`. */
  unchecked(changes: () => void): void {
    this.isTesting = false;
    try {
      changes();
    } finally {
      this.isTesting = true;
    }
  }

  /** It throws again each time, until one of the two objects has another key. */
  checkTheRest(): void {
    const { untested, records } = this;
    for (; untested.length > 0; untested.pop()) {
      const [index, row] = untested[untested.length - 1];
      if (records.bodies.exists(row)) index.checkFree(records.keys.keysOf(row, index), row.stamp);
    }
  }

  clear(): void {
    this.untested.length = 0;
    if (this.claims.size > 0) this.claims.clear();
  }

  /** Gives the text of the keys, if they can be claimed and a claim matters. */
  private checkFree(
    index: ClassIndex,
    keys: Key[],
    stamp: number,
    object?: object,
  ): string | undefined {
    const prefix = this.checkFreeNow(index, keys, stamp);
    const claims = this.claims.get(index);
    if (!(claims ?? object) || index.isDeferred || !index.reserves(keys)) return undefined;
    const text = textOf(prefix);
    const rival = claims?.get(text);
    const mapped = rival && rival !== object && this.classOfUnwritten(rival);
    const rivalKeys = mapped ? keysOf(mapped, index, (field) => field.valueIn(rival)) : undefined;
    if (rivalKeys?.every((key, i) => isSameKey(key, keys[i]))) throw index.violation(keys);
    return text;
  }

  private checkFreeNow(index: ClassIndex, keys: Key[], stamp: number): Uint8Array {
    try {
      return index.checkFree(keys, stamp);
    } catch (error) {
      if (!hasCode(error, 'UNIQUE_VIOLATION') || !this.refreshKeys()) throw error;
      return index.checkFree(keys, stamp);
    }
  }

  /** Of an object that is in the store, or coming into it, but not yet in its record. */
  private classOfUnwritten(object: object): MappedClass | undefined {
    const { catalog } = this;
    const handle = handleOf(object);
    if (handle)
      return handle.mapped.catalog === catalog && handle.isPlain ? handle.mapped : undefined;
    return this.arriving?.has(object) ? catalog.findClassOfObject(object) : undefined;
  }
}
