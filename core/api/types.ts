/// <reference lib="esnext.disposable" preserve="true" />
import type { VolumeStats } from '../base/stats.js';
import type { VerifyReport } from '../base/verify-report.js';

/** An open volume. It runs one transaction at a time. */
export interface Volume {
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
  stats(): VolumeStats;
  /** Aborts the open transaction, if any, and releases the volume. Closing twice is harmless. */
  close(): void;
  [Symbol.dispose](): void;
}

export interface ObjectHeader {
  /** In bytes. */
  size: number;
  /** From 0 to 65535, for the application to interpret. */
  tag: number;
  frozen: boolean;
  /** The id of the file that it is in. */
  file: string;
}

export interface BufferGroupOptions {
  pages: number;
  /** Which of the group's pages makes way: the least recently used, by default, or the most. */
  policy?: 'lru' | 'mru';
}

export type IndexKey = number | bigint | string | Uint8Array;

export interface IndexOptions {
  kind: 'btree' | 'hash';
  key: 'number' | 'bigint' | 'string' | 'bytes';
  unique?: boolean;
}

export interface RangeOptions<Key> {
  gt?: Key;
  gte?: Key;
  lt?: Key;
  lte?: Key;
  reverse?: boolean;
}

/** A set of pairs of a key and a value. It can be used until its transaction ends. */
export interface Index<Key extends IndexKey = IndexKey> {
  /** False if this very pair is there already. A unique index refuses any second pair for a key. */
  insert(key: Key, value: Uint8Array): boolean;
  /** False if the pair is not there. */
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
 * Ids of objects, files and indexes are strings. Offsets count from 0. A call with a bad argument
 * changes nothing, and the transaction can go on.
 */
export interface Transaction {
  /** Returns once the commit is durable. If it throws, the transaction has ended too. */
  commit(): void;
  /**
   * The first phase of two-phase commit. The transaction ends, durable but undecided, and keeps its
   * write locks until `volume.resolve`, even across a restart.
   */
  prepare(gtid: string): void;
  /** Does nothing if the transaction has ended. */
  abort(): void;
  /** Aborts, unless the transaction has ended. */
  [Symbol.dispose](): void;

  setRoot(name: string, data: Uint8Array): void;
  getRoot(name: string): Uint8Array | undefined;
  /** False if there is no such entry. */
  removeRoot(name: string): boolean;

  createFile(): string;
  /** Destroys the file and all its objects. */
  destroyFile(file: string): void;
  /** The file's objects in physical order, each once. Those made after the call are left out. */
  scan(file: string, options?: { reverse?: boolean }): IterableIterator<string>;
  /** Adds objects at the end of the file, in order, or none of them. Returns their ids. */
  load(file: string, objects: Iterable<Uint8Array>): string[];
  /** Puts the objects in order, by their contents. Equal ones keep theirs. **Every id changes.** */
  sortFile(file: string, compare: (a: Uint8Array, b: Uint8Array) => number): void;
  /**
   * Under `'space'` the file's new pages skip the log, and are written to the volume at commit.
   * It lasts until it is changed, or the volume is closed.
   */
  setLogLevel(file: string, level: 'all' | 'space'): void;

  /** `near` is an object of the same file, whose page it shares if there is room. */
  createObject(file: string, data: Uint8Array, options?: { near?: string; tag?: number }): string;
  destroyObject(oid: string): void;
  header(oid: string): ObjectHeader;
  setTag(oid: string, tag: number): void;

  /** A copy of the bytes; by default, of all from `start` on. */
  read(oid: string, start?: number, length?: number): Uint8Array;
  /** Overwrites bytes that the object has. */
  write(oid: string, start: number, data: Uint8Array): void;
  insert(oid: string, start: number, data: Uint8Array): void;
  append(oid: string, data: Uint8Array): void;
  deleteBytes(oid: string, start: number, length: number): void;

  /** From now on the object can be read, versioned and destroyed, but not changed. */
  freeze(oid: string): void;
  /** A copy in the same file that can be changed, and shares every page until it is. */
  createVersion(oid: string, options?: { near?: string }): string;

  createIndex(options: IndexOptions): string;
  destroyIndex(id: string): void;
  index<Key extends IndexKey = IndexKey>(id: string): Index<Key>;

  /** Runs the synchronous `body`, confining the pages that it brings in to part of the cache. */
  withBufferGroup<T>(options: BufferGroupOptions, body: () => T): T;
}
