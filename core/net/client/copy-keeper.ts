/**
 * The link's account of the client's cached copies: it answers callbacks, reports dropped pages, and
 * holds propagated updates until the application wants them.
 *
 * A page that the running transaction has used stays locked until its end, even if it is evicted. One that it has only
 * glanced at is given up when it is called back, in a message that has the server keep a snapshot for that transaction.
 */
import { INVALIDATE_WINDOW_PAGES, type Algorithm } from '../../client/consistency.js';
import type { Answer, Callback, Outcome } from '../../page/callback.js';
import type { PageId } from '../../page/page.js';
import { MAX_LISTED, type Ask, type Request, type Result } from '../protocol/messages.js';
import type { Grant, LocalLocks } from './local-locks.js';

const FIRST_GRANTS: Partial<Record<Ask['type'], Grant>> = { glance: 'glanced', lock: 'ahead' };

/** Answers, by the transaction that has yielded them, or under 0. */
export type Answers = Map<number, Answer[]>;

export class CopyKeeper {
  /** The transaction that the server keeps a snapshot for, or 0. */
  private past = 0;
  /** Callbacks that were answered "in use". */
  private readonly promises = new Map<PageId, Callback>();
  /** Evicted, and not yet reported; those still in use are kept apart, until the transaction ends. */
  private readonly dropped = new Set<PageId>();
  private readonly droppedInUse = new Set<PageId>();
  private transaction = 0;
  private readonly wanted = new Set<PageId>();
  private readonly updates = new Map<PageId, Uint8Array>();
  /** Oldest first. */
  private readonly invalidateWindow = new Set<PageId>();
  private readonly wronglyInvalidated = new Set<PageId>();

  constructor(
    private readonly locks: LocalLocks,
    private readonly algorithm: Algorithm,
  ) {}

  answer(callbacks: readonly Callback[]): Answers {
    const answers: Answers = new Map();
    this.locks.hasPromises = true;
    for (const callback of callbacks) {
      const { page, id } = callback;
      const met = this.meet(callback);
      const [yielder, outcome] = typeof met === 'number' ? [met, 'released' as const] : [0, met];
      const isKnown = outcome === 'in-use' && this.promises.get(page) === callback;
      if (outcome === 'in-use') this.promises.set(page, callback);
      else this.promises.delete(page);
      if (yielder !== 0) this.past = yielder;
      if (!isKnown && !answers.get(yielder)?.push({ page, id, outcome }))
        answers.set(yielder, [{ page, id, outcome }]);
    }
    this.notePromises();
    return answers;
  }

  /** The answers that are due because a transaction has ended. */
  keepPromises(): Answers | undefined {
    return this.promises.size > 0 ? this.answer([...this.promises.values()]) : undefined;
  }

  /** True if the server must be told. */
  endPast(transaction: number): boolean {
    if (this.past !== transaction) return false;
    this.past = 0;
    this.notePromises();
    return true;
  }

  noteDropped({ transaction, dropped }: Request): void {
    if (transaction !== this.transaction) {
      for (const page of this.droppedInUse) this.dropped.add(page);
      this.droppedInUse.clear();
      this.transaction = transaction;
    }
    for (const page of dropped) {
      this.dropped.add(page);
      this.wanted.delete(page);
      this.updates.delete(page);
    }
  }

  /** Takes the page's read lock and its propagated contents, if they are here. */
  takeUpdate(page: PageId): Uint8Array | undefined {
    const bytes = this.updates.get(page);
    return this.updates.delete(page) && this.locks.tryUse(page, true) ? bytes : undefined;
  }

  /** Fills in what the request must say about the cache. */
  complete(request: Request): Request {
    let { ask } = request;
    if (ask.type === 'read' || ask.type === 'glance') {
      this.wanted.delete(ask.page);
      ask = { ...ask, isHeld: this.locks.tryUse(ask.page, true, ask.type === 'glance') };
    }
    const dropped: PageId[] = [];
    for (const page of this.dropped) {
      if (dropped.length === MAX_LISTED) break;
      this.dropped.delete(page);
      if (!this.locks.tryYield(page, 'release', false)) this.droppedInUse.add(page);
      else dropped.push(page);
      this.wronglyInvalidated.delete(page);
    }
    return { ...request, dropped, ask };
  }

  /** Records the locks that a reply brings, before any later callback is looked at. */
  takeGrants({ transaction, locks, ask }: Request, result: Result): void {
    const { keeps } = this.algorithm;
    if (keeps === 'none' || result.type === 'failure') return;
    if (keeps === 'all') for (const { page } of locks) this.locks.keepWriteLock(page);
    if (result.type === 'past') {
      this.past = transaction;
      this.notePromises();
    } else if ('pages' in result) {
      const isExclusive = result.type === 'pages' && result.isExclusive;
      const asked = isExclusive ? 'as-held' : (FIRST_GRANTS[ask.type] ?? 'shared');
      // If it had the lock for a glance, it may have yielded that since, and the server will then strike the copy off.
      const first = ask.type === 'glance' && ask.isHeld ? 1 : 0;
      for (let i = first; i < result.pages.length; i++)
        this.grant(result.pages[i].page, i === 0 ? asked : 'ahead');
    } else if (ask.type === 'allocate' && result.type === 'numbers') {
      for (const page of result.numbers) {
        this.grant(page as PageId, keeps === 'all' ? 'exclusive' : 'shared');
      }
    }
  }

  /** An update that is no longer wanted has crossed the message that tells the server so. */
  takePush(page: PageId, bytes: Uint8Array): void {
    if (!this.wanted.delete(page)) return;
    this.updates.set(page, new Uint8Array(bytes));
    this.locks.grant(page, 'update');
  }

  loseAll(): void {
    this.locks.loseAll();
    this.past = 0;
    const { promises, dropped, droppedInUse, wanted, updates, wronglyInvalidated } = this;
    for (const table of [promises, dropped, droppedInUse, wanted, updates, wronglyInvalidated]) {
      table.clear();
    }
  }

  private notePromises(): void {
    this.locks.hasPromises = this.promises.size > 0 || this.past !== 0;
  }

  private grant(page: PageId, how: Grant): void {
    for (const table of [this.dropped, this.droppedInUse, this.wanted, this.updates]) {
      table.delete(page);
    }
    if (this.invalidateWindow.has(page)) this.wronglyInvalidated.add(page);
    this.locks.grant(page, how);
  }

  private meet({ page, demand }: Callback): Outcome | number {
    const { locks, updates, wronglyInvalidated } = this;
    if (!locks.isHeld(page)) return 'released';
    const yielding = locks.tryYield(page, demand, true);
    if (yielding !== true) return yielding || 'in-use';
    if (demand === 'downgrade') return 'downgraded';

    const history = {
      isUnusedUpdate: updates.delete(page),
      wasWronglyInvalidated: wronglyInvalidated.has(page),
    };
    const isCached = !this.dropped.has(page) && !this.droppedInUse.has(page);
    if (isCached && this.algorithm.wantsUpdate(history)) {
      this.wanted.add(page);
      return 'wanted';
    }
    wronglyInvalidated.delete(page);
    this.enterWindow(page);
    return 'released';
  }

  private enterWindow(page: PageId): void {
    const window = this.invalidateWindow;
    window.delete(page);
    if (window.add(page).size > INVALIDATE_WINDOW_PAGES)
      window.delete(window.values().next().value!);
  }
}
