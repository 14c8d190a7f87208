/**
 * The link's account of the client's cached copies: it answers callbacks, reports dropped pages, and
 * holds propagated updates until the application wants them.
 *
 * A page that the running transaction has used stays locked until its end, even if it is evicted.
 */
import { INVALIDATE_WINDOW_PAGES, type Algorithm } from '../../client/consistency.js';
import type { Answer, Callback, Outcome } from '../../page/callback.js';
import type { PageId } from '../../page/page.js';
import { MAX_LISTED, type Request, type Result } from '../protocol/messages.js';
import type { Grant, LocalLocks } from './local-locks.js';

export class CopyKeeper {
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

  answer(callbacks: readonly Callback[]): Answer[] {
    this.locks.hasPromises = true;
    const answers = callbacks.map((callback) => {
      const outcome = this.meet(callback);
      if (outcome === 'in-use') this.promises.set(callback.page, callback);
      else this.promises.delete(callback.page);
      return { page: callback.page, id: callback.id, outcome };
    });
    this.locks.hasPromises = this.promises.size > 0;
    return answers;
  }

  /** The answers that are due because a transaction has ended. */
  keepPromises(): Answer[] {
    if (this.promises.size === 0) return [];
    return this.answer([...this.promises.values()]).filter(({ outcome }) => outcome !== 'in-use');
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
    if (ask.type === 'read') {
      this.wanted.delete(ask.page);
      ask = { ...ask, isHeld: this.locks.tryUse(ask.page, true) };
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
  takeGrants({ locks, ask }: Request, result: Result): void {
    const { keeps } = this.algorithm;
    if (keeps === 'none' || result.type === 'failure') return;
    if (keeps === 'all') for (const { page } of locks) this.locks.keepWriteLock(page);
    if (result.type === 'pages') {
      const asked = result.isExclusive ? 'as-held' : 'shared';
      result.pages.forEach(({ page }, index) => this.grant(page, index === 0 ? asked : 'ahead'));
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
    const { promises, dropped, droppedInUse, wanted, updates, wronglyInvalidated } = this;
    for (const table of [promises, dropped, droppedInUse, wanted, updates, wronglyInvalidated]) {
      table.clear();
    }
  }

  private grant(page: PageId, how: Grant): void {
    for (const table of [this.dropped, this.droppedInUse, this.wanted, this.updates]) {
      table.delete(page);
    }
    if (this.invalidateWindow.has(page)) this.wronglyInvalidated.add(page);
    this.locks.grant(page, how);
  }

  private meet({ page, demand }: Callback): Outcome {
    const { locks, updates, wronglyInvalidated } = this;
    if (!locks.isHeld(page)) return 'released';
    if (!locks.tryYield(page, demand, true)) return 'in-use';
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
