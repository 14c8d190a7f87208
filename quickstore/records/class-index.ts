/**
 * An index on fields of a class and its subclasses. An entry is, big-endian:
 *
 *   u32  in a hash index, the hash of the keys
 *        the keys; in an index that ignores case, folded
 *   u48  the object's stamp, so that ties go by id
 *   u32  its page, and u16 its slot
 *   u16  its class's id; the top bit is set if a key is null, undefined or opaque, and so exempt from
 *        `unique`
 */
import {
  compareBytes,
  copyBytes,
  getBigEndian,
  setBigEndian,
  textOf,
} from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { hashOf } from '../../core/base/hash.js';
import type { PageId } from '../../core/page/page.js';
import type { Span } from '../../core/storage/index/btree.js';
import { HASH_BYTES } from '../../core/storage/index/buckets.js';
import { EntrySet } from '../../core/storage/index/entry-set.js';
import { pastPrefix } from '../../core/storage/index/keys.js';
import type { Storage } from '../../core/storage/storage.js';
import { encodeKeys, foldKey, NOBODY, OPAQUE, STAMP_BYTES, type Key } from '../format/keys.js';
import type { Row } from '../format/row.js';
import { MAX_CLASS_ID, type StoredIndex } from '../format/stored-schema.js';

export { pastPrefix, type Span };

/** Entries, in order. */
export type Entries = Pick<EntrySet, 'scan'>;

export const ROW_BYTES = 14;
const EXEMPT = 0x8000;

export class ClassIndex {
  /** Such as `Part.name`, or `Part(x, y)`. */
  readonly label: string;
  /** While it waits to be filled, nothing keeps it up. */
  isUnbuilt = false;
  /** By another client. An iterator may still have it. */
  isDropped = false;
  /** Whether this client checks `unique` only at commit. */
  isDeferred = false;
  /** If so, the keys that have been seen to be taken twice. */
  private doubts: Map<string, Uint8Array> | undefined;
  private opened: EntrySet | undefined;

  constructor(
    private readonly storage: Storage,
    readonly stored: StoredIndex,
    readonly className: string,
  ) {
    const { fields } = stored;
    this.label = className + (fields.length === 1 ? `.${fields[0]}` : `(${fields.join(', ')})`);
  }

  get entries(): EntrySet {
    if (this.isDropped) throw indexDropped(this.label);
    return (this.opened ??= new EntrySet(this.storage, this.stored.header));
  }

  /** What the entries with these leading keys start with. A hash index needs all its keys. */
  prefix(keys: readonly Key[], roomAfter = 0): Uint8Array {
    if (this.stored.kind === 'ignoreCase') return encodeKeys(keys.map(foldKey), 0, roomAfter);
    if (this.stored.kind !== 'hash') return encodeKeys(keys, 0, roomAfter);
    const bytes = encodeKeys(keys, HASH_BYTES, roomAfter);
    setBigEndian(bytes, 0, HASH_BYTES, hashOf(bytes, HASH_BYTES, bytes.length - roomAfter));
    return bytes;
  }

  entry(keys: readonly Key[], row: Row): Uint8Array {
    return writeRow(this.prefix(keys, ROW_BYTES), row, keys.some(isExemptKey) ? EXEMPT : 0);
  }

  /** Whether `unique` forbids any other object to have these keys. */
  reserves(keys: readonly Key[]): boolean {
    if (!this.stored.unique || this.isUnbuilt) return false;
    return !keys.some((key) => isExemptKey(key) || key === NOBODY);
  }

  /** Throws if the keys are reserved by an object other than that of `stamp`. Gives their prefix. */
  checkFree(keys: readonly Key[], stamp: number): Uint8Array {
    const low = this.prefix(keys);
    if (this.reserves(keys) && this.isTaken(low, stamp) && !this.defers(low))
      throw this.violation(keys);
    return low;
  }

  /** Gives a test, for entries that come in order, of whether one breaks `unique`. */
  duplicateSpotter(): (entry: Uint8Array) => boolean {
    let last: Uint8Array | undefined;
    return (entry) => {
      if (!this.stored.unique || isExempt(entry)) return false;
      const previous = last;
      last = keysOfEntry(entry);
      return previous !== undefined && compareBytes(previous, last) === 0;
    };
  }

  /** Of entries that are in order, and not in the index yet, the first that would break `unique`. */
  firstClash(sorted: readonly Uint8Array[]): Uint8Array | undefined {
    if (!this.stored.unique) return undefined;
    const isDuplicate = this.duplicateSpotter();
    // Mostly the index has nothing among them, as when keys rise. But to depend on that would be to meet other clients' keys.
    const span = {
      low: keysOfEntry(sorted[0]),
      high: pastPrefix(keysOfEntry(sorted[sorted.length - 1])),
    };
    const isClear = !this.storage.client.optimism.isOn && !this.entries.hasAny(span);
    return sorted.find(
      (entry) =>
        (isDuplicate(entry) ||
          (!isClear && !isExempt(entry) && this.isTaken(keysOfEntry(entry), 0))) &&
        !this.defers(keysOfEntry(entry)),
    );
  }

  /** An object whose keys, which it deferred, another still has. The index holds nothing back. */
  firstDeferredClash(): Row | undefined {
    for (const low of this.doubts?.values() ?? []) {
      const isDuplicate = this.duplicateSpotter();
      for (const entry of this.entries.scan({ low, high: pastPrefix(low) }))
        if (isDuplicate(entry)) return rowOfEntry(entry);
    }
    return undefined;
  }

  forgetDoubts(): void {
    this.doubts = undefined;
  }

  violation(keys: readonly Key[]): QuickStoreError {
    return new QuickStoreError(
      'UNIQUE_VIOLATION',
      `${this.label} is unique, and two objects cannot both have ${keys.map(describeKey).join(', ')}.`,
    );
  }

  private defers(keys: Uint8Array): boolean {
    if (this.isDeferred) (this.doubts ??= new Map()).set(textOf(keys), keys);
    return this.isDeferred;
  }

  private isTaken(low: Uint8Array, stamp: number): boolean {
    const span = { low, high: pastPrefix(low) };
    // Mostly there is none, which is quicker to find out with no scan.
    if (!this.entries.hasAny(span)) return false;
    for (const entry of this.entries.scan(span)) {
      if (!isExempt(entry) && rowOfEntry(entry).stamp !== stamp) return true;
    }
    return false;
  }
}

export function indexDropped(label: string): QuickStoreError {
  return new QuickStoreError(
    'SCHEMA_MISMATCH',
    `Another client has dropped or rebuilt the index ${label} since this query began. Start the query again.`,
  );
}

/** Into the last bytes of an entry. */
export function writeRow(entry: Uint8Array, row: Row, flags = 0): Uint8Array {
  const at = entry.length - ROW_BYTES;
  setBigEndian(entry, at, STAMP_BYTES, row.stamp);
  setBigEndian(entry, at + 6, 4, row.page);
  setBigEndian(entry, at + 10, 2, row.slot);
  setBigEndian(entry, at + 12, 2, row.classId | flags);
  return entry;
}

/** Of the entry that ends there. */
export function classOfEntry(bytes: Uint8Array, end: number): number {
  return ((bytes[end - 2] << 8) | bytes[end - 1]) & MAX_CLASS_ID;
}

export function rowOfEntry(entry: Uint8Array, end = entry.length): Row {
  const at = end - ROW_BYTES;
  return {
    page: getBigEndian(entry, at + 6, 4) as PageId,
    slot: getBigEndian(entry, at + 10, 2),
    stamp: getBigEndian(entry, at, STAMP_BYTES),
    classId: classOfEntry(entry, end),
  };
}

/** A copy of all that comes before the row. */
export function keysOfEntry(entry: Uint8Array): Uint8Array {
  const keys = new Uint8Array(entry.length - ROW_BYTES);
  copyBytes(entry, 0, keys, 0, keys.length);
  return keys;
}

function isExempt(entry: Uint8Array): boolean {
  return (getBigEndian(entry, entry.length - 2, 2) & EXEMPT) !== 0;
}

function isExemptKey(key: Key): boolean {
  return key === null || key === undefined || key === OPAQUE;
}

function describeKey(key: Key): string {
  if (typeof key === 'string')
    return JSON.stringify(key.length > 60 ? `${key.slice(0, 60)}…` : key);
  if (key instanceof Date) return JSON.stringify(key);
  return typeof key === 'object' ? 'the same value' : String(key).slice(0, 60);
}
