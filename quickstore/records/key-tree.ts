/**
 * One B+ tree that finds the keys of every large table. An entry is, big-endian: the table's u48
 * stamp, the u32 hash of a key, and that key's u48 sequence number.
 */
import { getBigEndian, setBigEndian } from '../../core/base/bytes.js';
import { hashOf } from '../../core/storage/index/buckets.js';
import { EntrySet } from '../../core/storage/index/entry-set.js';
import type { Storage } from '../../core/storage/storage.js';
import { encodeKeys, type Identity } from '../format/keys.js';
import type { Primitive } from '../format/primitives.js';
import type { StoredSchema } from '../format/stored-schema.js';

/** A table tells primitives apart by value, and all else by identity, as a Map does. */
export type TableKey = Primitive | Identity;

const SEQUENCE_LIMIT = 2 ** 48 - 1;

export class KeyTree {
  private opened: EntrySet | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly schema: StoredSchema,
  ) {}

  get entries(): EntrySet {
    return (this.opened ??= new EntrySet(this.storage, this.schema.keyTree));
  }

  hash(key: TableKey): number {
    const bytes = encodeKeys([typeof key === 'bigint' ? key.toString(16) : key]);
    return hashOf(bytes, 0, bytes.length, this.schema.hashSeed);
  }

  add(table: number, hash: number, sequence: number): void {
    this.entries.insert(this.entry(table, hash, sequence));
  }

  remove(table: number, hash: number, sequence: number): void {
    this.entries.remove(this.entry(table, hash, sequence));
  }

  has(table: number, hash: number, sequence: number): boolean {
    return this.entries.has(this.entry(table, hash, sequence));
  }

  /** Puts in the pages whatever it has held back. */
  settle(): void {}

  /** For a rollback to a moment when nothing was held back. */
  forget(): void {}

  private entry(table: number, hash: number, sequence: number): Uint8Array {
    const entry = new Uint8Array(16);
    setBigEndian(entry, 0, 6, table);
    setBigEndian(entry, 6, 4, hash);
    setBigEndian(entry, 10, 6, sequence);
    return entry;
  }

  /** The lowest sequence number above `after` that has the hash. */
  next(table: number, hash: number, after: number): number | undefined {
    const low = this.entry(table, hash, after + 1);
    const found = this.entries.first({ low, high: this.entry(table, hash, SEQUENCE_LIMIT) });
    return found && getBigEndian(found, 10, 6);
  }
}
