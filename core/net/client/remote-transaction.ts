/** One transaction's dealings with the server: its write locks, its new pages, and its requests. */
import { hasCode } from '../../base/errors.js';
import type { PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import { MAX_PAGES, type Ask, type Result } from '../protocol/messages.js';
import { NO_LOAD, Outbox, type Load } from './outbox.js';

export class RemoteTransaction {
  readonly outbox = new Outbox();
  /** The pages whose write lock it has, or will ask for, and the file that each is locked under. */
  readonly locked = new Map<PageId, PageId>();
  readonly allocated = new PageIds();
  /** Allocated ahead, and not handed out yet. In rising order. */
  readonly spare: PageId[] = [];
  /** Whether the server has anything to release when it ends. */
  isKnownToServer = false;
  /** The pages that it has changed, but not allocated, with their files. */
  readonly written = new Map<PageId, PageId>();
  hasLostDeadlock = false;
  private failure: { error: unknown } | undefined;

  constructor(
    readonly isSnapshot: boolean,
    private readonly send: (load: Load, ask: Ask) => Result,
  ) {}

  /** With `flushes`, or if changes are leaving anyway, the whole outbox goes too. */
  request(ask: Ask, flushes = false): Result {
    const { outbox } = this;
    if (!flushes && !outbox.hasShipments) return this.exchange(NO_LOAD, ask);
    while (!outbox.fitsOneRequest) this.exchange(outbox.take(), { type: 'nothing' });
    return this.exchange(outbox.take(), ask);
  }

  /** Each request asks for as many again as it has had. */
  allocate(after: number, onReserved: (page: PageId) => void): PageId {
    const { spare, allocated } = this;
    if ((spare.at(-1) ?? 0) <= after) {
      const count = Math.min(Math.max(1, allocated.size), MAX_PAGES);
      this.isKnownToServer = true;
      for (const page of numbersOf(
        this.request({ type: 'allocate', after: after as PageId, count }),
      )) {
        spare.push(page as PageId);
        allocated.add(page as PageId);
        onReserved(page as PageId);
      }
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

  private exchange(load: Load, ask: Ask): Result {
    this.checkSound();
    this.isKnownToServer ||= load.locks.length + load.shipments.length > 0;
    try {
      return this.send(load, ask);
    } catch (error) {
      // A snapshot outlives a damaged page.
      if (this.isSnapshot && hasCode(error, 'CORRUPT')) throw error;
      this.failure = { error };
      this.isKnownToServer = this.isSnapshot;
      this.hasLostDeadlock = hasCode(error, 'DEADLOCK');
      throw error;
    }
  }
}

export function numbersOf(result: Result): readonly number[] {
  return result.type === 'numbers' ? result.numbers : [];
}

export function reportOf<T>(result: Result): T {
  return JSON.parse(result.type === 'report' ? result.json : 'null') as T;
}
