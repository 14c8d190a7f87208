/**
 * The PageService of a store that a page server keeps: the application's half of the client.
 *
 * A cached page may be used without asking if the link holds its lock, and the frame is the memory
 * that its last version was put in. Invalidation therefore needs no word from the link: the next use
 * finds the lock gone, and sends the digest of what it has.
 */
import type { Clock } from '../../base/clock.js';
import type { QuickStoreError } from '../../base/errors.js';
import { GaveUp } from '../../base/patience.js';
import { isOrderly } from '../../base/stack.js';
import type { ServerCounters, SpaceUsage, Traffic } from '../../base/stats.js';
import { ALGORITHMS, type Algorithm } from '../../client/consistency.js';
import { READ_AHEAD_PAGES, ReadAhead, type ReadAheadSettings } from '../../client/read-ahead.js';
import { NO_LSN, NO_PAGE, type Lsn, type PageBuffer, type PageId } from '../../page/page.js';
import type { Damage, Purpose, SharedService, Sharing } from '../../page/page-service.js';
import type { Shipment } from '../../page/shipment.js';
import type { PreparedInfo, Resolution, TwoPhase } from '../../page/two-phase.js';
import {
  digestOf,
  MAX_PAGES,
  NO_BYTES,
  type AdminCommand,
  type Ask,
  type Result,
} from '../protocol/messages.js';
import { headsOf, peekAsk } from '../protocol/peek.js';
import { digestWith } from '../protocol/with-grant.js';
import { Foresight, NO_LOCKS, type Locks } from './foresight.js';
import { errorOf, LinkCaller } from './link-caller.js';
import type { Greeting, LinkPort, LinkSettings, Order } from './link-port.js';
import { LocalLocks } from './local-locks.js';
import { NO_LOAD, type Load } from './outbox.js';
import {
  numbersOf,
  pagesOf,
  RemoteTransaction,
  reportOf,
  type SentPage,
  type Take,
} from './remote-transaction.js';

export class RemoteService implements SharedService, TwoPhase {
  readonly location: string;
  readonly sharing: Sharing = this;
  readonly twoPhase: TwoPhase = this;
  storeId = '';
  private readonly algorithm: Algorithm;
  private readonly locks: LocalLocks;
  private readonly link: LinkCaller;
  private readonly holders = new Map<PageId, Uint8Array>();
  private readonly dropped = new Set<PageId>();
  private readonly ahead: ReadAhead;
  private snapshotAhead: ReadAhead | undefined;
  private connection = 0;
  private number = 0;
  private commits = 0;
  private current: RemoteTransaction | undefined;
  /** It has been given up. It keeps its locks if it may restart, and else only until its request has been answered. */
  private waiting: RemoteTransaction | undefined;
  /** Whether that one is to be rolled back as soon as it has been answered. */
  private isForsaken = false;
  /** Of a connection that was not waited for. */
  private lateFailure: QuickStoreError | undefined;
  private readonly foresight: Foresight;
  /** Undefined if the running transaction only reads. Else the locks that it has yet to ask for unprompted. */
  private expected: Locks | undefined;

  /** It owns the port, even if this throws. */
  constructor(
    private readonly port: LinkPort,
    { location, consistency, header }: LinkSettings,
    readAhead: ReadAheadSettings,
    clock: Clock,
  ) {
    this.location = location;
    this.algorithm = ALGORITHMS[consistency];
    this.foresight = new Foresight(!!this.algorithm.learns);
    this.locks = new LocalLocks(header, clock);
    this.link = new LinkCaller(port, this.locks, location);
    const windowPages = this.algorithm.keeps === 'none' ? 0 : readAhead.windowPages;
    this.ahead = new ReadAhead({ ...readAhead, windowPages }, (page) => this.drop(page));
    try {
      this.connect();
    } catch (error) {
      port.close();
      throw error;
    }
  }

  begin(kind?: Purpose): { epoch: number } {
    if (this.restart()) return { epoch: this.connection };
    this.connect();
    this.number = this.locks.begin();
    this.current = new RemoteTransaction(kind === 'snapshot', this.send);
    this.expected = kind ? undefined : this.foresight.expected;
    if (kind === 'snapshot') this.beginSnapshot(this.current);
    return { epoch: this.connection };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    return this.read(page, into, false) !== 'freed';
  }

  confirm(page: PageId, bytes: Uint8Array): 'same' | 'changed' | 'freed' {
    if (this.snapshotAhead) return 'same';
    const isHere = this.holders.get(page) === bytes && !this.isExpected(page);
    return isHere && this.locks.tryUse(page) ? 'same' : this.read(page, bytes, true);
  }

  evicted(page: PageId, bytes: Uint8Array): void {
    if (this.holders.get(page) === bytes) this.drop(page);
  }

  lockForWrite(page: PageId, contents: PageBuffer): Lsn {
    const transaction = this.current!;
    this.hold(page, contents.bytes);
    if (!transaction.allocated.has(page)) transaction.written.set(page, contents.file);
    if (
      this.needsLock(page, contents.file) &&
      transaction.written.size <= this.algorithm.promptLocks
    ) {
      transaction.request({ type: 'nothing' }, true);
      this.locks.tryWrite(page);
    }
    return NO_LSN;
  }

  willFree(page: PageId, file: PageId): void {
    this.needsLock(page, file);
  }

  lockNow(page: PageId, file = NO_PAGE): void {
    if (this.needsLock(page, file)) this.current!.request({ type: 'nothing' }, true);
  }

  peek(pages: readonly PageId[]): (Uint8Array | undefined)[] {
    return headsOf(this.request(peekAsk(pages)));
  }

  allocate(after?: PageId): PageId {
    return this.current!.allocate(after ?? 0, (page) => {
      this.forget(page);
      this.dropped.delete(page);
    });
  }

  leaseStamps(count: number): number {
    return numbersOf(this.request({ type: 'stamps', count }))[0];
  }

  shipLog(bytes: Uint8Array, apply: boolean): void {
    this.ship({ type: 'log', apply, bytes });
  }

  shipPage(page: PageId, bytes: Uint8Array): void {
    this.ship({ type: 'page', role: 'logged', page, bytes });
  }

  shipImage(page: PageId, bytes: Uint8Array): void {
    this.ship({ type: 'page', role: 'image', page, bytes });
  }

  shipUnlogged(page: PageId, bytes: Uint8Array): void {
    this.ship({ type: 'page', role: 'unlogged', page, bytes });
  }

  commit(freed: readonly PageId[]): void {
    this.startCommit(freed, false);
    void this.concludeCommit(freed);
  }

  sendCommit(freed: readonly PageId[]): boolean {
    return this.startCommit(freed, true);
  }

  commitAsync(freed: readonly PageId[]): Promise<void> {
    if (!this.current!.commit) this.startCommit(freed, true);
    return this.concludeCommit(freed) ?? Promise.resolve();
  }

  abort(): void {
    const { current, link } = this;
    if (!current) return;
    this.current = undefined;
    this.waiting = current;
    if (current.mayRestart) return;
    if (!link.errands.isIdle) return;
    this.rollBack();
    try {
      link.errands.wait();
    } catch (error) {
      // Otherwise the connection has gone, and the transaction with it.
      if (!isOrderly(error)) throw error;
    }
  }

  get isConnected(): boolean {
    return this.locks.leasedConnection !== 0;
  }

  setPatience(ms: number): void {
    this.link.errands.patienceMs = ms;
  }

  async whenAnswered(): Promise<QuickStoreError | undefined> {
    const { waiting } = this;
    this.lateFailure = undefined;
    await this.link.errands.whenIdle();
    // If it is no longer waiting, its request may have failed only because it was cancelled.
    if (!waiting || waiting !== this.waiting) return this.lateFailure;
    if (!waiting.mayRestart) this.stopWaiting();
    return waiting.refusal;
  }

  stopWaiting(): void {
    const { waiting, link } = this;
    if (!waiting) return;
    if (link.errands.isIdle) {
      this.rollBack();
      return void link.errands.wait(0);
    }
    this.port.send({ type: 'cancel' });
    this.isForsaken = true;
  }

  secure(): void {
    this.current!.request({ type: 'nothing' }, true);
  }

  prepare(gtid: string, freed: readonly PageId[]): void {
    const transaction = this.current!;
    transaction.outbox.free([...freed, ...transaction.spare]);
    transaction.request({ type: 'prepare', gtid }, true);
    for (const page of [...freed, ...transaction.allocated]) this.drop(page);
    this.end(transaction);
  }

  prepared(): PreparedInfo[] {
    return reportOf(this.request({ type: 'prepared' }));
  }

  resolve(gtid: string, resolution: Resolution): boolean {
    return reportOf(this.request({ type: 'resolve', gtid, resolution }));
  }

  checkpoint(): void {
    this.request({ type: 'checkpoint' });
  }

  counters(): ServerCounters & SpaceUsage {
    return reportOf(this.request({ type: 'stats' }));
  }

  usage(): SpaceUsage {
    return this.counters();
  }

  traffic(): Traffic {
    return this.locks.traffic;
  }

  get misses(): number {
    return this.locks.misses;
  }

  admin(command: AdminCommand): unknown {
    return reportOf(this.request({ type: 'admin', command }));
  }

  /** As far as the log reaches when it is called. */
  *logEntries(): Iterable<{ lsn: number; bytes: number }> {
    const { logPosition } = this.usage();
    for (let from = 0; from < logPosition;) {
      const ask = { type: 'log', from: from as Lsn } as const;
      const entries = reportOf<{ lsn: number; bytes: number }[]>(this.request(ask));
      yield* entries;
      const last = entries.at(-1);
      from = last ? last.lsn + last.bytes : logPosition;
    }
  }

  *allocatedPages(): Iterable<PageId> {
    for (let after: PageId | undefined = NO_PAGE; after !== undefined;) {
      const pages = numbersOf(this.request({ type: 'listPages', after })) as PageId[];
      yield* pages;
      after = pages.at(-1);
    }
  }

  scrub(): Damage[] {
    const damage: Damage[] = [];
    for (let first: number | undefined = 0; first !== undefined;) {
      const part: { found: Damage[]; next?: number } = reportOf(
        this.request({ type: 'scrub', first }),
      );
      damage.push(...part.found);
      first = part.next;
    }
    return damage;
  }

  close(): void {
    const { link } = this;
    this.setPatience(Infinity);
    try {
      this.abort();
      this.stopWaiting();
      // Closing the connection rolls back whatever is still under way.
      if (!link.errands.isIdle && !link.hasCommitsInFlight) return;
      link.errands.wait();
      link.call({ type: 'close' });
    } finally {
      link.errands.close();
    }
  }

  abandon(): void {
    this.link.abandon();
  }

  /** Until it returns, the link may hold locks for pages that this thread has not heard of. */
  private connect(): void {
    const { link } = this;
    this.stopWaiting();
    if (!link.errands.wait()) throw new GaveUp(this.location);
    this.connection = this.locks.leasedConnection;
    if (this.connection !== 0) return;
    const takeLate = (result: Result): unknown =>
      (this.lateFailure = result.type === 'failure' ? errorOf(result) : undefined);
    const { connection, storeId } = reportOf<Greeting>(link.call({ type: 'connect' }, takeLate));
    this.connection = connection;
    this.storeId = storeId;
  }

  /** Takes up the transaction that was given up, if it still has its locks. */
  private restart(): boolean {
    const { waiting } = this;
    const isHeld = this.link.errands.isIdle && this.locks.leasedConnection === this.connection;
    if (!waiting?.mayRestart || !isHeld) return false;
    waiting.restart();
    this.waiting = undefined;
    this.current = waiting;
    return true;
  }

  /** The one that is waiting, which has no request under way. It does not wait for the answer. */
  private rollBack(): void {
    const transaction = this.waiting!;
    this.waiting = undefined;
    this.isForsaken = false;
    if (transaction.isKnownToServer)
      this.link.errands.post(this.orderFor(NO_LOAD, { type: 'abort' }), () => {});
    for (const page of transaction.allocated) this.drop(page);
    this.end(transaction);
  }

  private request(ask: Ask): Result {
    if (this.current) return this.current.request(ask);
    this.connect();
    return this.link.call(this.orderFor(NO_LOAD, ask));
  }

  private readonly send = (load: Load, ask: Ask, takeLate: Take): Result =>
    this.link.call(this.orderFor(load, ask), (result) => {
      takeLate(result);
      if (this.isForsaken) this.rollBack();
    });

  private orderFor(load: Load, ask: Ask): Order {
    const dropped = [...this.dropped];
    if (dropped.length > 0) this.dropped.clear();
    const request = { type: 'request', transaction: this.number, dropped, ...load, ask } as const;
    return { type: 'request', connection: this.connection, request };
  }

  private beginSnapshot(transaction: RemoteTransaction): void {
    this.snapshotAhead = new ReadAhead({ windowPages: READ_AHEAD_PAGES, cachePages: 0 });
    transaction.isKnownToServer = true;
    try {
      transaction.request({ type: 'snapshot' });
    } catch (error) {
      this.abort();
      throw error;
    }
  }

  /** `hasOld` says that `into` holds some version of the page. */
  private read(page: PageId, into: Uint8Array, hasOld: boolean): 'same' | 'changed' | 'freed' {
    const transaction = this.current!;
    const { isSnapshot } = transaction;
    if (transaction.spare.includes(page)) return 'freed';
    const ahead = this.snapshotAhead ?? this.ahead;
    const granted = this.isExpected(page) ? this.lockExpected() : [];
    const locksFirst = granted.length > 0;
    let bytes = ahead.take(page);
    if (!bytes || locksFirst || !(isSnapshot || this.locks.tryUse(page))) {
      transaction.isKnownToServer ||= this.algorithm.keeps === 'none';
      const others = this.algorithm.learns
        ? granted.filter((other) => other !== page).slice(0, MAX_PAGES - 1)
        : [];
      const digest = digestWith(hasOld ? digestOf(into) : NO_BYTES, others);
      const ask = {
        type: 'read',
        page,
        isHeld: false,
        digest,
        ahead: ahead.windowFor(page, !hasOld),
      } as const;
      // If the request fails, the link may still have made the lock good for a newer version.
      if (!isSnapshot) this.holders.delete(page);
      const keep = (pages: readonly SentPage[]): void => {
        for (const next of pages) {
          if (!isSnapshot) this.holders.delete(next.page);
          ahead.add(next.page, next.bytes);
        }
      };
      const takeLate = (late: Result): void => {
        const pages = pagesOf(late);
        if (pages.length === 0) transaction.locked.delete(page);
        keep(pages.filter((each) => each.bytes.length > 0));
      };
      const [asked, ...rest] = pagesOf(transaction.request(ask, locksFirst, takeLate));
      if (
        locksFirst &&
        (asked?.bytes.length > 0 || rest.some((next) => others.includes(next.page)))
      )
        this.foresight.noteRival();
      keep(rest);
      if (!asked) {
        // Another client may allocate it, and then a change to it must call that one's copy back.
        transaction.locked.delete(page);
        return 'freed';
      }
      bytes = asked.bytes;
    }
    if (!isSnapshot) this.hold(page, into);
    into.set(bytes);
    return bytes.length > 0 ? 'changed' : 'same';
  }

  private isExpected(page: PageId): boolean {
    const { expected } = this;
    return expected !== undefined && expected.size > 0 && expected.has(page);
  }

  /** Gives the pages whose locks it has put in the outbox. */
  private lockExpected(): PageId[] {
    const expected = [...this.expected!];
    this.expected = NO_LOCKS;
    return expected.flatMap(([page, file]) => (this.needsLock(page, file) ? page : []));
  }

  /** If the write lock has to come from the server, it puts the request in the outbox. */
  private needsLock(page: PageId, file: PageId): boolean {
    const { outbox, locked, allocated } = this.current!;
    if (this.locks.tryWrite(page) || allocated.has(page) || locked.get(page) === file) return false;
    locked.set(page, file);
    outbox.lock(page, file);
    return true;
  }

  private ship(shipment: Shipment): void {
    const transaction = this.current!;
    transaction.outbox.ship(shipment);
    if (transaction.outbox.isFull) transaction.request({ type: 'nothing' });
  }

  /** False if it has been sent, and the answer has not come. */
  private startCommit(freed: readonly PageId[], isAsync: boolean): boolean {
    const transaction = this.current!;
    const { outbox, spare } = transaction;
    const { link } = this;
    outbox.free([...freed, ...spare]);
    if (!transaction.isKnownToServer && outbox.isEmpty && !link.hasCommitsInFlight) return true;
    const ask = { type: 'commit', sequence: ++this.commits, isAsync } as const;
    return transaction.sendCommit(ask, () => (isAsync ? link.whenDurable() : undefined));
  }

  private concludeCommit(freed: readonly PageId[]): Promise<void> | undefined {
    const transaction = this.current!;
    this.link.errands.wait(Infinity);
    transaction.checkSound();
    // A freed page may have been read ahead since, and the server has now forgotten that copy.
    for (const page of [...freed, ...transaction.spare]) this.drop(page);
    this.end(transaction);
    return transaction.commit?.durable;
  }

  private end({ hasLostLocks, locked, written }: RemoteTransaction): void {
    if (hasLostLocks) this.foresight.noteLoss(locked);
    else if (this.expected) this.foresight.noteEnd(written);
    this.current = this.snapshotAhead = this.expected = undefined;
    if (this.locks.end()) this.port.send({ type: 'ended' });
  }

  private hold(page: PageId, bytes: Uint8Array): void {
    if (this.algorithm.keeps === 'none') return;
    this.holders.set(page, bytes);
    this.dropped.delete(page);
  }

  private forget(page: PageId): void {
    this.holders.delete(page);
    this.ahead.take(page);
  }

  private drop(page: PageId): void {
    this.forget(page);
    if (this.algorithm.keeps !== 'none') this.dropped.add(page);
  }
}
