import type { QuickStoreError } from '../base/errors.js';
import type { ServerCounters, SpaceUsage, Traffic } from '../base/stats.js';
import type { Hearing, News } from './news.js';
import type { Lsn, PageBuffer, PageId } from './page.js';
import type { CommitSummary } from './recent-commits.js';
import type { TwoPhase } from './two-phase.js';

export interface Damage {
  readonly page?: PageId;
  readonly message: string;
}

export type PageState = 'same' | 'changed' | 'freed';

/**
 * What a client must also do when others change the store too. A cached page is known by the memory
 * that it was fetched into, or that `lockForWrite` was shown.
 */
export interface Sharing {
  /** Call it before a transaction first uses a cached page. A changed one is brought up to date. */
  confirm(page: PageId, bytes: Uint8Array): PageState;
  evicted(page: PageId, bytes: Uint8Array): void;
  /** Call it for each page that the commit will free. */
  willFree(page: PageId, file: PageId): void;
  /** Keeps others from the page from now on, whether it exists or not. */
  lockNow(page: PageId, file?: PageId): void;
  /** The transaction is about to commit, so the locks that it still needs can go with that. */
  deferLocks?(): void;
  /** Where `lockNow` makes nobody wait: takes the store's turn, in which others' commits wait, and gives what ends it. */
  takeTurn?(): (() => void) | undefined;
  /**
   * The first `PEEK_BYTES` of each page, as a hint. It neither waits nor makes the transaction depend on
   * them, and may leave any out.
   */
  peek(pages: readonly PageId[]): (Uint8Array | undefined)[];
  traffic(): Traffic;

  /**
   * As `confirm`, or with no `hasOld` as `fetch`, if `begin` has allowed it. Others may change the page before the
   * transaction ends, and it then goes on seeing the store as it was.
   */
  glance(page: PageId, into: Uint8Array, hasOld: boolean): PageState;
  /** Whether the transaction has been given a page that is newer than what it has glanced at. */
  readonly isBehind: boolean;
  /** The transaction no longer depends on what it has glanced at. Its next glance may be at a later moment. */
  dropGlances(): void;
  /**
   * As `dropGlances`, after which it glances no more. It waits for its turn at the latches. True if all those pages are
   * unchanged, and now count as read like any other.
   */
  keepGlances(latches: readonly PageId[]): boolean;
  /** Whether the transaction can put new objects on the page and expect to meet nobody there. It is only an economy. */
  claim(page: PageId): boolean;

  /** Whether the store can be reached, as far as is known with no I/O. */
  readonly isConnected: boolean;
  /**
   * From now on, a call that is not answered in this time throws `GaveUp`, and `abort` does not wait for longer. A
   * transaction that is given up and aborted may keep its locks for the next, until `stopWaiting`.
   */
  setPatience(ms: number): void;
  /** Sends a commit, which `commitAsync` must then conclude. False if that would have to wait. */
  sendCommit(freed: readonly PageId[]): boolean;
  /** Resolves once nothing is under way, with the failure of what was given up, if it has failed. */
  whenAnswered(): Promise<QuickStoreError | undefined>;
  /**
   * The transaction that was given up will not be run again next. False if it keeps its locks until this thread has taken
   * an answer. With `mayBlock` it waits for that.
   */
  stopWaiting(mayBlock?: boolean): boolean;

  /** Whether the running transaction should carry a note, if it has written so many pages. */
  wantsNote(writtenPages: number): boolean;
  /** It goes with the transaction's commit, prepared or not. */
  attachNote(note: Uint8Array): void;
  /** For one listener at a time. A commit of this client's own has come by the time that it is durable. */
  listen(listener: (news: News) => void): Hearing;
}

export interface Beginning {
  readonly epoch: number;
  readonly mayGlance?: boolean;
}

/** Of a transaction that will not write. A `read` sees one state, and where it can, holds nobody up. */
export type Purpose = 'read' | 'snapshot';

/**
 * The one seam between a client and wherever its pages are kept. It carries one transaction at a
 * time. Buffers passed in are only borrowed for the call.
 *
 * What the client promises:
 *  1. It calls `lockForWrite` on a page, or has allocated it, before shipping anything for it.
 *  2. It numbers a page's updates upwards from above both the page's LRC and the returned LSN.
 *  3. A page's updates are shipped before the page is.
 *  4. By commit, every update has been applied by the server or followed by its page.
 *  5. In one transaction a page travels as updates or as images, never both.
 */
export interface PageService {
  /** Names the store in messages. */
  readonly location: string;
  /** Undefined if this is the store's only client. */
  readonly sharing?: Sharing;
  /** Undefined if its transactions cannot be prepared. */
  readonly twoPhase?: TwoPhase;
  /** 16 random bytes, in hexadecimal, that are the same however the store is reached. */
  readonly storeId: string;
  /** It keeps no log of its own, so a client does best to ship whole pages, whatever its scheme. */
  readonly keepsWholePages?: boolean;

  /**
   * Starts a transaction. Nothing from another `epoch` can be trusted. A snapshot only reads, sees
   * the store as it is now, and holds no writer up; it needs a cache of its own.
   */
  begin(kind?: Purpose): Beginning;

  /**
   * Copies out the page as this transaction sees it; false if it is not allocated. `isKept` says that the
   * client has room to keep it, so that nobody in the same process need keep another copy.
   */
  fetch(page: PageId, into: Uint8Array, isKept?: boolean): boolean;

  /** Returns the end of the log, from which the page's next LRCs are counted; or 0 if it counts them itself. */
  lockForWrite(page: PageId, contents: PageBuffer): Lsn;

  /** Reserves a page, above `after` if given, whose contents are undefined. An abort gives it back. */
  allocate(after?: PageId): PageId;

  /** Reserves `count` stamps, and returns the first. No stamp is ever handed out twice. */
  leaseStamps(count: number): number;

  /** Logs a batch of page updates. With `apply`, the server also redoes them on its own copies. */
  shipLog(batch: Uint8Array, apply: boolean): void;

  /** Replaces the server's copy with one that reflects the updates logged so far. */
  shipPage(page: PageId, bytes: Uint8Array): void;

  /** Logs a whole page, which replaces the server's copy only if the transaction commits. */
  shipImage(page: PageId, bytes: Uint8Array): void;

  /** For a page that this transaction allocated: it skips the log, and goes home before the commit. */
  shipUnlogged(page: PageId, bytes: Uint8Array): void;

  /** Commits, frees `freed`, and returns once this and every earlier commit is durable. */
  commit(freed: readonly PageId[]): void;

  /**
   * Commits without waiting. If it returns, the commit can no longer be refused and later
   * transactions see it; the promise settles, in commit order, when it is durable.
   */
  commitAsync(freed: readonly PageId[]): Promise<void>;

  /**
   * Ends the transaction, if there is one, undoing whatever it shipped. It throws only if the stack
   * overflows, and may then be called again.
   */
  abort(): void;

  /** Writes every changed page home, and gives back the log that is no longer needed. */
  checkpoint(): void;

  counters(): ServerCounters;
  usage(): SpaceUsage;

  /** The latest that its log still holds, newest first. The work is bounded, so there may be fewer. */
  recentCommits?(count: number): CommitSummary[];

  /** In a snapshot: every allocated page that a client can fetch, in order. */
  allocatedPages(): Iterable<PageId>;

  /** Reads the service's own files afresh, past any cache, and describes the damage it finds. */
  scrub(): Damage[];

  close(): void;
}

export interface SharedService extends PageService, Sharing {
  /** Lets go of its connection at once, whatever was under way. It may be called again. */
  abandon(): void;
}
