/** How one transaction gets its pages and their locks, from the client's cache or from the server. */
import type { Algorithm } from '../../client/consistency.js';
import { READ_AHEAD_PAGES, ReadAhead } from '../../client/read-ahead.js';
import type { PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import type { PageState, Purpose } from '../../page/page-service.js';
import { digestOf, MAX_PAGES, NO_BYTES, type Result } from '../protocol/messages.js';
import type { CachedCopies } from './cached-copies.js';
import { NO_LOCKS, NO_WANTS, type Foresight, type Locks } from './foresight.js';
import type { LocalLocks } from './local-locks.js';
import { pagesOf, reportOf, type RemoteTransaction } from './remote-transaction.js';

/** What outlasts the transaction. */
export interface ClientParts {
  readonly algorithm: Algorithm;
  readonly locks: LocalLocks;
  readonly copies: CachedCopies;
  readonly foresight: Foresight;
}

export class RemotePages {
  /** Whether both the algorithm and the server know of glances. */
  readonly mayGlance: boolean;
  isBehind = false;
  /** It has firmed up, with changes to store. */
  isLate = false;
  /** All that it reads is a glance. */
  private readonly isReader: boolean;
  private readonly snapshotAhead: ReadAhead | undefined;
  private readonly glanced = new PageIds();
  private readonly claimed = new Set<PageId>();
  private readonly latches = new Set<PageId>();
  /** The locks that it has yet to ask for unprompted. */
  private expected = NO_WANTS;
  /** The pages that it has changed, but not allocated, with their files. */
  private readonly written = { early: new Map<PageId, PageId>(), late: new Map<PageId, PageId>() };
  /** Those that it has firmed up with; until then, those that it expects to. */
  private lateLatches: readonly PageId[];

  constructor(
    private readonly parts: ClientParts,
    private readonly transaction: RemoteTransaction,
    readonly purpose: Purpose | undefined,
  ) {
    this.mayGlance = !!parts.algorithm.glances && parts.locks.level > 0;
    this.isReader = this.mayGlance && purpose === 'read';
    if (!purpose) this.expected = parts.foresight.expected;
    this.lateLatches = this.expected.latches;
    if (purpose === 'snapshot')
      this.snapshotAhead = new ReadAhead({ windowPages: READ_AHEAD_PAGES, cachePages: 0 });
  }

  /** `hasOld` says that `into` holds some version of the page. */
  read(page: PageId, into: Uint8Array, hasOld: boolean, isGlance = this.isReader): PageState {
    const { locks, copies } = this.parts;
    if (this.snapshotAhead) return hasOld ? 'same' : this.readSnapshot(page, into);
    const { early } = this.expected;
    // Locks that it waited for after a glance would mostly be on pages that had changed since.
    const locksFirst = early.size > 0 && (isGlance || early.has(page)) && this.lockExpected();
    if (isGlance && !this.isReader) this.glanced.add(page);
    const isHere = hasOld && !locksFirst && copies.holders.get(page) === into;
    if (isHere && locks.tryUse(page, false, isGlance)) return 'same';

    if (this.transaction.spare.includes(page)) return 'freed';
    const ahead = copies.ahead.take(page);
    if (!ahead || locksFirst || !locks.tryUse(page, false, isGlance))
      return this.ask(page, into, hasOld, isGlance, locksFirst);
    copies.hold(page, into);
    into.set(ahead);
    return 'changed';
  }

  /** Gives the pages. The link must then be told. */
  dropGlances(): PageId[] {
    const pages = [...this.glanced];
    for (const page of pages) this.parts.locks.letGo(page);
    this.glanced.clear();
    this.isBehind = false;
    return pages;
  }

  /** For pages whose glances have been dropped. False if any may have changed. */
  firmUp(glanced: readonly PageId[], latches: readonly PageId[]): boolean {
    const { locks, copies } = this.parts;
    this.isLate = latches.length > 0;
    if (this.isLate) this.lockTogether((this.lateLatches = latches), this.expected.late);
    return glanced.every((page) => copies.holders.has(page) && locks.tryUse(page));
  }

  /** The page's lock is then left until the commit, so that others can read it meanwhile. */
  claim(page: PageId): boolean {
    const { transaction, claimed } = this;
    transaction.isKnownToServer = true;
    const isOwn = claimed.has(page) || transaction.locked.has(page);
    if (!isOwn && !reportOf(transaction.request({ type: 'claim', page }))) return false;
    claimed.add(page);
    return true;
  }

  lockForWrite(page: PageId, file: PageId): void {
    const { transaction, written } = this;
    const isLate = this.isLate || this.claimed.has(page);
    if (!transaction.allocated.has(page)) written[isLate ? 'late' : 'early'].set(page, file);
    if (!this.needsLock(page, file)) return;
    if (isLate || written.early.size > this.parts.algorithm.promptLocks) return;
    transaction.request({ type: 'nothing' }, true);
    this.parts.locks.tryWrite(page);
  }

  /** If the write lock has to come from the server, it puts the request in the outbox. */
  needsLock(page: PageId, file: PageId): boolean {
    const isNeeded = this.noteLock(page, file);
    if (isNeeded) this.transaction.outbox.lock(page, file);
    return isNeeded;
  }

  /** For an attempt that begins again with the locks that it has. */
  restart(): void {
    this.written.early.clear();
    this.written.late.clear();
    this.isLate = false;
  }

  end(): void {
    const { transaction, lateLatches } = this;
    const { foresight } = this.parts;
    if (transaction.hasLostLocks) foresight.noteLoss(transaction.locked, lateLatches);
    else if (!this.purpose)
      foresight.noteEnd({ ...this.written, latches: this.isLate ? lateLatches : [] });
  }

  private ask(
    page: PageId,
    into: Uint8Array,
    hasOld: boolean,
    isGlance: boolean,
    locksFirst: boolean,
  ): PageState {
    const { transaction } = this;
    const { algorithm, copies, foresight } = this.parts;
    transaction.isKnownToServer ||= algorithm.keeps === 'none';
    const ask = {
      type: isGlance ? 'glance' : 'read',
      page,
      isHeld: false,
      digest: hasOld ? digestOf(into) : NO_BYTES,
      ahead: copies.ahead.windowFor(page, !hasOld),
    } as const;
    // If the request fails, the link may still have made the lock good for a newer version.
    copies.holders.delete(page);
    const result = transaction.request(ask, locksFirst, (late) => this.takeLate(page, late));
    const [asked, ...rest] = pagesOf(result);
    copies.keepAhead(rest);
    this.isBehind ||= result.type === 'newer';
    if (!asked) {
      // Another client may allocate it, and then a change to it must call that one's copy back.
      transaction.locked.delete(page);
      return 'freed';
    }
    if (result.type !== 'past') copies.hold(page, into);
    if (asked.bytes.length === 0) return (copies.ahead.endRun(page, ask.ahead), 'same');
    if (locksFirst) foresight.noteRival();
    into.set(asked.bytes);
    return 'changed';
  }

  private takeLate(page: PageId, result: Result): void {
    const { copies } = this.parts;
    const { early, late } = this.written;
    const pages = pagesOf(result);
    if (pages.length === 0) this.transaction.locked.delete(page);
    if (result.type !== 'past') copies.keepAhead(pages.filter(({ bytes }) => bytes.length > 0));
    // It has come with the changes of this attempt, which is to be rolled back.
    if (early.has(page) || late.has(page)) copies.drop(page);
  }

  private readSnapshot(page: PageId, into: Uint8Array): PageState {
    const ahead = this.snapshotAhead!;
    const keep = (result: Result): void =>
      pagesOf(result).forEach((sent) => ahead.add(sent.page, sent.bytes));
    if (!ahead.has(page)) {
      const window = ahead.windowFor(page, true);
      const ask = { type: 'read', page, isHeld: false, digest: NO_BYTES, ahead: window } as const;
      keep(this.transaction.request(ask, false, keep));
    }
    const bytes = ahead.take(page);
    if (bytes) into.set(bytes);
    return bytes ? 'changed' : 'freed';
  }

  /** True if it has left them in the outbox, to go with the read. */
  private lockExpected(): boolean {
    const { early, late, latches } = this.expected;
    this.expected = NO_WANTS;
    if (!this.mayGlance) return [...early].filter((lock) => this.needsLock(...lock)).length > 0;
    // The latch of the lowest page stands for them all, so that a client which comes straight back can keep its turn.
    const lowest = [...early.keys()].reduce((a, b) => (a < b ? a : b));
    const changed = this.lockTogether([lowest, ...latches], new Map([...late, ...early]));
    if (changed.some((page) => early.has(page))) this.parts.foresight.noteRival();
    return false;
  }

  /** Gives the pages that came with the grant. */
  private lockTogether(allLatches: readonly PageId[], wanted: Locks = NO_LOCKS): PageId[] {
    const { transaction } = this;
    const latches = [...new Set(allLatches)]
      .filter((latch) => !this.latches.has(latch))
      .slice(0, MAX_PAGES);
    const lower = [...wanted]
      .filter((lock) => this.noteLock(...lock))
      .map(([page, file]) => ({ page, file }))
      .sort((a, b) => a.page - b.page);
    const locks = lower.splice(-MAX_PAGES);
    if (latches.length + locks.length === 0) return [];
    for (const { page, file } of lower) transaction.outbox.lock(page, file);
    for (const latch of latches) this.latches.add(latch);
    transaction.isKnownToServer = true;
    const take = (result: Result): void => this.parts.copies.keepAhead(pagesOf(result));
    const result = transaction.request({ type: 'lock', latches, locks }, true, take);
    take(result);
    return pagesOf(result).map(({ page }) => page);
  }

  /** False if the transaction has the write lock already, or has asked for it. */
  private noteLock(page: PageId, file: PageId): boolean {
    const { locked, allocated } = this.transaction;
    if (this.parts.locks.tryWrite(page) || allocated.has(page) || locked.get(page) === file)
      return false;
    locked.set(page, file);
    return true;
  }
}
