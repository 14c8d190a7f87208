/// <reference lib="esnext.disposable" preserve="true" />
import type { VolumeStats } from '../base/stats.js';
import type { StorageOptions } from '../base/storage-options.js';
import type { VerifyReport } from '../base/verify-report.js';
import type { Scheme } from '../client/capture.js';

/** What a volume takes beyond how it is cached, reached and locked. */
export interface RecoveryOptions {
  /** A scheme from `defineScheme`. By default pages are diffed. Its buffer is a quarter of `cacheMb`. */
  recovery?: Scheme;
}

/** The options of `openVolume`. One that is unknown or out of range is INVALID_OPTION. */
export type VolumeOptions = StorageOptions & RecoveryOptions;

/** An open volume. It runs one transaction at a time. */
export interface Volume {
  /** Starts a transaction. The last one must have ended. */
  begin(): Transaction;
  /** The global ids of the transactions that are prepared and not yet resolved, oldest first. */
  prepared(): string[];
  /**
   * Finishes a prepared transaction, durably, whichever client prepared it. False if there is no
   * such transaction, so it is safe to repeat. Call it between transactions.
   */
  resolve(gtid: string, resolution: 'commit' | 'abort'): boolean;
  /** Checks every page and structure, and changes nothing. Call it between transactions. */
  verify(): VerifyReport;
  /** Makes a verified copy in a new or empty directory. Other clients may go on writing. */
  backup(directory: string): void;
  /** Writes every changed page home, so that a restart has no log to replay. */
  checkpoint(): void;
  /** Counts of the work done since opening, and the space in use. */
  stats(): VolumeStats;
  /** Aborts the open transaction, if any, and releases the volume. Closing twice is harmless. */
  close(): void;
  /** Closes the volume, for `using`. */
  [Symbol.dispose](): void;
}

/** What is known of an object without reading it. */
export interface ObjectHeader {
  /** In bytes. */
  size: number;
  /** From 0 to 65535, for the application to interpret. */
  tag: number;
  /** Whether `freeze` has been called on it. */
  frozen: boolean;
  /** The id of the file that it is in. */
  file: string;
}

/** The options of `withBufferGroup`. */
export interface BufferGroupOptions {
  /** How many of the cache's pages the group may take. */
  pages: number;
  /** Which of the group's pages makes way: the least recently used, by default, or the most. */
  policy?: 'lru' | 'mru';
}

/** What an index can have as its keys. Each index has keys of one type. */
export type IndexKey = number | bigint | string | Uint8Array;

/** The options of `createIndex`. */
export interface IndexOptions {
  /** A B-tree keeps its keys in order. A hash index serves equality alone. */
  kind: 'btree' | 'hash';
  /** The type of the keys. */
  key: 'number' | 'bigint' | 'string' | 'bytes';
  /** Whether a key may have only one value. False by default. */
  unique?: boolean;
}

/** Which pairs `range` yields. By default, all, in rising order. */
export interface RangeOptions<Key> {
  /** Keys above this. */
  gt?: Key;
  /** This key and those above. */
  gte?: Key;
  /** Keys below this. */
  lt?: Key;
  /** This key and those below. */
  lte?: Key;
  /** Whether to go in falling order. */
  reverse?: boolean;
}

/**
 * A set of pairs of a key and a value. It can be used until its transaction ends.
 *
 * @example
 * ```ts
 * const ages = tx.index<number>(tx.createIndex({ kind: 'btree', key: 'number' }));
 * ages.insert(36, Buffer.from(oid));
 * const adults = [...ages.range({ gte: 18 })];
 * ```
 */
export interface Index<Key extends IndexKey = IndexKey> {
  /** Adds a pair. False if it is there already. A unique index refuses a second pair for a key. */
  insert(key: Key, value: Uint8Array): boolean;
  /** Removes a pair. False if it is not there. */
  remove(key: Key, value: Uint8Array): boolean;
  /** The key's values, in the order of their bytes. */
  get(key: Key): Uint8Array[];
  /**
   * The pairs in order, lazily. Each step sees the index as it is then. A hash index takes no
   * bounds, and its order has no meaning.
   */
  range(options?: RangeOptions<Key>): IterableIterator<[Key, Uint8Array]>;
  /** Inserts pairs, in any order, or none of them. Into an empty index it is much the quicker way. */
  load(pairs: Iterable<readonly [Key, Uint8Array]>): void;
}

/**
 * What `volume.begin` gives. Ids of objects, files and indexes are strings. Offsets count from 0.
 * A call with a bad argument changes nothing, and the transaction can go on.
 */
export interface Transaction {
  /** Returns once the commit is durable. If it throws, the transaction has ended too. */
  commit(): void;
  /**
   * The first phase of two-phase commit. The transaction ends, durable but undecided, and keeps its
   * write locks until `volume.resolve`, even across a restart.
   */
  prepare(gtid: string): void;
  /** Takes back every change. Does nothing if the transaction has ended. */
  abort(): void;
  /** Aborts, unless the transaction has ended. */
  [Symbol.dispose](): void;

  /** Keeps up to 64 KB under a name, such as the id from which the rest is found. */
  setRoot(name: string, data: Uint8Array): void;
  /** A copy of the entry's bytes, or undefined if there is none. */
  getRoot(name: string): Uint8Array | undefined;
  /** Removes an entry. False if there is none. */
  removeRoot(name: string): boolean;

  /** Makes an empty file, whose objects share pages with no other's. Returns its id. */
  createFile(): string;
  /** Destroys the file and all its objects. */
  destroyFile(file: string): void;
  /**
   * The file's objects in physical order, each once. Those made after the call are left out. With `from`, an
   * object of the file, it starts at that one.
   */
  scan(file: string, options?: { reverse?: boolean; from?: string }): IterableIterator<string>;
  /** Adds objects at the end of the file, in order, or none of them. Returns their ids. */
  load(file: string, objects: Iterable<Uint8Array>): string[];
  /** Puts the objects in order, by their contents. Equal ones keep theirs. **Every id changes.** */
  sortFile(file: string, compare: (a: Uint8Array, b: Uint8Array) => number): void;
  /**
   * Under `'space'` the file's new pages skip the log, and are written to the volume at commit.
   * It lasts until it is changed, or the volume is closed.
   */
  setLogLevel(file: string, level: 'all' | 'space'): void;

  /** Returns the new object's id. It shares the page of `near`, of the same file, if there is room. */
  createObject(file: string, data: Uint8Array, options?: { near?: string; tag?: number }): string;
  /** Frees the pages that no other version uses. The id is BAD_OID from then on. */
  destroyObject(oid: string): void;
  /** The object's size, tag and file, and whether it is frozen. */
  header(oid: string): ObjectHeader;
  /** Changes the object's tag, a whole number from 0 to 65535. */
  setTag(oid: string, tag: number): void;

  /** A copy of the bytes; by default, of all from `start` on. */
  read(oid: string, start?: number, length?: number): Uint8Array;
  /**
   * As `read`, for an object that you will go on to change. On a page server it takes the write lock first, so
   * two clients that do this take turns, where after `read` one of them would get DEADLOCK.
   */
  readForUpdate(oid: string, start?: number, length?: number): Uint8Array;
  /** Overwrites bytes that the object has. */
  write(oid: string, start: number, data: Uint8Array): void;
  /** Adds bytes at `start`, and moves the rest up. */
  insert(oid: string, start: number, data: Uint8Array): void;
  /** Adds bytes at the end. */
  append(oid: string, data: Uint8Array): void;
  /** Removes bytes, and moves the rest down. */
  deleteBytes(oid: string, start: number, length: number): void;

  /** From now on the object can be read, versioned and destroyed, but not changed. */
  freeze(oid: string): void;
  /** A copy in the same file that can be changed, and shares every page until it is. */
  createVersion(oid: string, options?: { near?: string }): string;

  /** Makes an empty index. Returns its id. */
  createIndex(options: IndexOptions): string;
  /** Destroys the index and all its pairs. */
  destroyIndex(id: string): void;
  /** Opens an index, for use in this transaction. */
  index<Key extends IndexKey = IndexKey>(id: string): Index<Key>;

  /** Runs the synchronous `body`, confining the pages that it brings in to part of the cache. */
  withBufferGroup<T>(options: BufferGroupOptions, body: () => T): T;
}
