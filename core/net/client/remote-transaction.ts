/** One transaction's dealings with the server: its write locks, its new pages, and its requests. */
import { hasCode, QuickStoreError } from '../../base/errors.js';
import { GaveUp } from '../../base/patience.js';
import type { PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import {
  MAX_PAGES,
  type Ask,
  type Case,
  type Result,
  type SentPage,
} from '../protocol/messages.js';
import { errorOf } from './link-caller.js';
import { NO_LOAD, Outbox, type Load } from './outbox.js';

export type Take = (result: Result) => void;

export class RemoteTransaction {
  readonly outbox = new Outbox();
  /** The pages whose write lock it has, or will ask for, and the file that each is locked under. */
  readonly locked = new Map<PageId, PageId>();
  readonly allocated = new PageIds();
  /** Allocated ahead, and not handed out yet. In rising order. */
  spare: PageId[] = [];
  /** Whether the server has anything to release when it ends. */
  isKnownToServer = false;
  /** Set once its commit has been sent. It is the answer, when that has come: a promise that the commit is durable. */
  commit: { durable?: Promise<void> } | undefined;
  private hasSentChanges = false;
  private failure: { error: unknown } | undefined;

  constructor(
    readonly isSnapshot: boolean,
    private readonly send: (load: Load, ask: Ask, takeLate: Take) => Result,
  ) {}

  /** Whether it has been given up, and can begin again with the locks that it has. */
  get mayRestart(): boolean {
    return this.failure?.error instanceof GaveUp && !this.hasSentChanges;
  }

  /** Whether it has to end for waiting: it has lost a deadlock, or has been given up too late to restart. */
  get hasLostLocks(): boolean {
    const error = this.failure?.error;
    return hasCode(error, 'DEADLOCK') || (error instanceof GaveUp && this.hasSentChanges);
  }

  /** Why the server has rolled it back, if it has. */
  get refusal(): QuickStoreError | undefined {
    const error = this.failure?.error;
    return error instanceof QuickStoreError && !(error instanceof GaveUp) ? error : undefined;
  }

  restart(): void {
    this.failure = undefined;
    this.outbox.dropChanges();
    this.spare = [...this.allocated].sort((a, b) => a - b);
  }

  /** With `flushes`, or if changes are leaving anyway, the whole outbox goes too. `takeLate` gets a success that comes too late. */
  request(ask: Ask, flushes = false, takeLate?: Take): Result {
    const { outbox } = this;
    if (!flushes && !outbox.hasShipments) return this.exchange(NO_LOAD, ask, takeLate);
    while (!outbox.fitsOneRequest) this.exchange(outbox.take(), { type: 'nothing' });
    return this.exchange(outbox.take(), ask, takeLate);
  }

  /** False if the answer has not come. `onAccepted` gives the promise that it is durable. */
  sendCommit(ask: Case<Ask, 'commit'>, onAccepted: () => Promise<void> | undefined): boolean {
    const { outbox } = this;
    while (!outbox.fitsOneRequest) this.exchange(outbox.take(), { type: 'nothing' });
    const commit: typeof this.commit = (this.commit = {});
    const accept = (): unknown => (commit.durable = onAccepted());
    try {
      this.exchange(outbox.take(), ask, accept);
    } catch (error) {
      if (!(error instanceof GaveUp)) throw error;
      this.failure = undefined;
      return false;
    }
    accept();
    return true;
  }

  /** Each request asks for as many again as it has had. */
  allocate(after: number, onReserved: (page: PageId) => void): PageId {
    const { spare, allocated } = this;
    const take = (result: Result): void => {
      for (const page of numbersOf(result) as PageId[]) {
        spare.push(page);
        allocated.add(page);
        onReserved(page);
      }
    };
    if ((spare.at(-1) ?? 0) <= after) {
      const count = Math.min(Math.max(1, allocated.size), MAX_PAGES);
      this.isKnownToServer = true;
      take(this.request({ type: 'allocate', after: after as PageId, count }, false, take));
    }
    return spare.splice(
      spare.findIndex((page) => page > after),
      1,
    )[0];
  }

  /** The server rolls a transaction back at its first failure, so nothing may follow that. */
  checkSound(): void {
    if (this.failure) throw this.failure.error;
  }

  private exchange(load: Load, ask: Ask, takeLate?: Take): Result {
    this.checkSound();
    this.isKnownToServer ||= load.locks.length + load.shipments.length > 0;
    this.hasSentChanges ||= load.shipments.length + load.freed.length > 0;
    try {
      return this.send(load, ask, (result) =>
        result.type === 'failure' ? this.fail(errorOf(result)) : takeLate?.(result),
      );
    } catch (error) {
      // A snapshot outlives a damaged page.
      if (this.isSnapshot && hasCode(error, 'CORRUPT')) throw error;
      if (error instanceof GaveUp) this.failure = { error };
      else this.fail(error);
      throw error;
    }
  }

  private fail(error: unknown): void {
    this.failure = { error };
    this.isKnownToServer = this.isSnapshot;
  }
}

export function pagesOf(result: Result): readonly SentPage[] {
  return 'pages' in result ? result.pages : [];
}

export function numbersOf(result: Result): readonly number[] {
  return result.type === 'numbers' ? result.numbers : [];
}

export function reportOf<T>(result: Result): T {
  return JSON.parse(result.type === 'report' ? result.json : 'null') as T;
}
