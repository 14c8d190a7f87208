/**
 * One B+ tree that finds the keys of every large table. An entry is, big-endian: the table's u48
 * stamp, the u32 hash of a key, and that key's u48 sequence number.
 *
 * Hashes come in no order, so new entries are held in memory, and go in as sorted runs. One at a time,
 * each would change another page, and past the size of the cache that means writing a page for each.
 */
import { getBigEndian, setBigEndian } from '../../core/base/bytes.js';
import { PAGE_BYTES } from '../../core/page/page.js';
import { EntrySet } from '../../core/storage/index/entry-set.js';
import type { Storage } from '../../core/storage/storage.js';
import { hashKey, type Identity } from '../format/keys.js';
import type { Primitive } from '../format/primitives.js';
import type { StoredSchema } from '../format/stored-schema.js';
import { HeldKeys } from './held-keys.js';

/** A table tells primitives apart by value, and all else by identity, as a Map does. */
export type TableKey = Primitive | Identity;

const ENTRY_BYTES = 16;
const SEQUENCE_LIMIT = 2 ** 48 - 1;
const HASH_LIMIT = 2 ** 32 - 1;
/** Of the size of the page cache. */
const MAX_HELD_SHARE = 0.5;
const MAX_GAP = 16;

export class KeyTree {
  private opened: EntrySet | undefined;
  /** By the stamp of their table. */
  private readonly held = new Map<number, HeldKeys>();
  private heldBytes = 0;

  constructor(
    private readonly storage: Storage,
    private readonly schema: StoredSchema,
  ) {}

  get isHolding(): boolean {
    return this.held.size > 0;
  }

  /** Without those that are held. */
  get entries(): EntrySet {
    return (this.opened ??= new EntrySet(this.storage, this.schema.keyTree));
  }

  hash(key: TableKey): number {
    return hashKey(typeof key === 'bigint' ? key.toString(16) : key, this.schema.hashSeed);
  }

  add(table: number, hash: number, sequence: number): void {
    let keys = this.held.get(table);
    const gap = keys ? sequence - keys.nextSequence : 0;
    if (gap < 0) return void this.entries.insert(entryOf(table, hash, sequence));
    if (gap > MAX_GAP) this.enter(table);
    if (!keys || gap > MAX_GAP) this.held.set(table, (keys = new HeldKeys(sequence)));
    else this.heldBytes -= keys.memoryBytes;
    keys.add(hash, sequence);
    this.heldBytes += keys.memoryBytes;
    const { capacityPages } = this.storage.client.cache;
    if (this.heldBytes > MAX_HELD_SHARE * PAGE_BYTES * capacityPages) this.settle();
  }

  remove(table: number, hash: number, sequence: number): void {
    if (!this.withHeld(table, (keys) => keys.remove(sequence)))
      this.entries.remove(entryOf(table, hash, sequence));
  }

  removeAll(table: number): void {
    const { entries } = this;
    this.take(table);
    const span = { low: entryOf(table, 0, 0), high: entryOf(table, HASH_LIMIT, SEQUENCE_LIMIT) };
    // From the end, as that moves no other entry of the page.
    for (let entry; (entry = entries.first(span, true));) entries.remove(entry);
  }

  /** Whether the test passes for the sequence number of some key of the table that has the hash. */
  some(table: number, hash: number, test: (sequence: number) => boolean): boolean {
    if (this.withHeld(table, (keys) => keys.some(hash, test))) return true;
    const high = entryOf(table, hash, SEQUENCE_LIMIT);
    for (let sequence = 0, entry; ;) {
      entry = this.entries.first({ low: entryOf(table, hash, sequence + 1), high });
      if (!entry) return false;
      if (test((sequence = getBigEndian(entry, 10, 6)))) return true;
    }
  }

  /** Puts in the pages whatever it holds. */
  settle(): void {
    if (this.held.size === 0) return;
    this.storage.client.asOneChange(() => {
      for (const table of [...this.held.keys()].sort((a, b) => a - b)) this.enter(table);
    });
  }

  /** For a rollback to a moment when nothing was held. */
  forget(): void {
    if (this.held.size > 0) this.held.clear();
    this.heldBytes = 0;
  }

  private withHeld(table: number, step: (keys: HeldKeys) => boolean): boolean {
    const keys = this.held.size > 0 && this.held.get(table);
    if (!keys) return false;
    const { memoryBytes } = keys;
    const result = step(keys);
    this.heldBytes += keys.memoryBytes - memoryBytes;
    return result;
  }

  private enter(table: number): void {
    this.entries.insertRun(entriesOf(table, this.take(table)!));
  }

  private take(table: number): HeldKeys | undefined {
    const keys = this.held.get(table);
    this.held.delete(table);
    this.heldBytes -= keys?.memoryBytes ?? 0;
    return keys;
  }
}

function entryOf(table: number, hash: number, sequence: number): Uint8Array {
  const entry = new Uint8Array(ENTRY_BYTES);
  setBigEndian(entry, 0, 6, table);
  setBigEndian(entry, 6, 4, hash);
  setBigEndian(entry, 10, 6, sequence);
  return entry;
}

function* entriesOf(table: number, keys: HeldKeys): Iterable<Uint8Array> {
  for (const pair of keys.sorted()) yield entryOf(table, pair[0], pair[1]);
}
