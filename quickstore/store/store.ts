/// <reference lib="esnext.disposable" preserve="true" />
import type { VolumeStats } from '../../core/base/stats.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import type { Class } from '../schema/types.js';
import type { TransactionOptions } from './options.js';

/** The properties of `T` that are not methods, each of which may be left out. */
export type Fields<T> = {
  [Key in keyof T as T[Key] extends (...args: never[]) => unknown ? never : Key]?: T[Key];
};

export interface Placing {
  /** A stored object that this one will be used with. They share a page if there is room. */
  near?: object;
}

/** The counts run from when the store was opened. */
export interface StoreStats extends VolumeStats {
  /** Stores that found their page, or block, protected. */
  writeFaults: number;
}

/** An open store. `Root` is the shape of its entry points. */
export interface Store<Root extends object = Record<string, unknown>> {
  /** Named entry points. What is assigned here is stored, with all that it reaches. */
  readonly root: Root;

  /**
   * Runs `body`, commits durably, and returns its value. If it throws, the store and the objects in
   * memory are rolled back, and the error is rethrown. `body` must be synchronous.
   */
  transaction<T>(body: () => T, options?: TransactionOptions): T;

  /**
   * As `transaction`, but it does not wait for the disk. `body` has run, and later transactions see
   * its changes, by the time this returns. The promise settles when the commit is durable. Commits
   * in flight share their syncs. It cannot be nested.
   */
  transactionAsync<T>(body: () => T, options?: TransactionOptions): Promise<T>;

  /** Runs `body` in a transaction that cannot write. */
  read<T>(body: () => T, options?: TransactionOptions): T;

  /** Stores an object made with `new`, and all that it reaches. Returns it. */
  add<T extends object>(object: T, options?: Placing): T;

  /**
   * Makes a stored object directly, with no constructor. Unlike objects made with `new`, these are
   * not held until commit, so one transaction can make any number. A field that is left out takes
   * its `default`, or null if it is optional, or is empty if it is a list.
   */
  create<T extends object>(target: Class<T>, values?: Fields<T>, options?: Placing): T;

  /** Every stored object of a class and its subclasses, lazily, in no particular order. */
  all<T extends object>(target: Class<T>): IterableIterator<T>;

  /** Writes every changed page home, so that a restart has no log to replay. */
  checkpoint(): void;

  /** Checks every page and structure, and changes nothing. Call it outside a transaction. */
  verify(): VerifyReport;

  stats(): StoreStats;

  /** Waits for commits in flight, closes the store, and releases its lock. Closing twice is harmless. */
  close(): void;
  [Symbol.dispose](): void;
}
