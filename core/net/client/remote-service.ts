/** The PageService of a store that a page server keeps: the application's half of the client. */
import type { Clock } from '../../base/clock.js';
import { hasCode, type QuickStoreError } from '../../base/errors.js';
import { GaveUp } from '../../base/patience.js';
import { isOrderly } from '../../base/stack.js';
import type { ServerCounters, SpaceUsage, Traffic } from '../../base/stats.js';
import { ALGORITHMS } from '../../client/consistency.js';
import type { ReadAheadSettings } from '../../client/read-ahead.js';
import type { Hearing, News } from '../../page/news.js';
import { NO_LSN, NO_PAGE, type Lsn, type PageBuffer, type PageId } from '../../page/page.js';
import type {
  Beginning,
  Damage,
  PageState,
  Purpose,
  SharedService,
  Sharing,
} from '../../page/page-service.js';
import { recentCommits, type CommitSummary, type LoggedRecord } from '../../page/recent-commits.js';
import type { PreparedInfo, Resolution, TwoPhase } from '../../page/two-phase.js';
import { openInbox } from '../../thread/inbox.js';
import type { AdminCommand, Ask, Result } from '../protocol/messages.js';
import { CachedCopies } from './cached-copies.js';
import { Foresight } from './foresight.js';
import { errorOf, LinkCaller } from './link-caller.js';
import type { Greeting, LinkPort, LinkSettings, Order } from './link-port.js';
import { LocalLocks } from './local-locks.js';
import { NO_LOAD, type Load, type Shipment } from './outbox.js';
import { RemotePages, type ClientParts } from './remote-pages.js';
import { numbersOf, RemoteTransaction, reportOf, type Take } from './remote-transaction.js';

export class RemoteService implements SharedService, TwoPhase {
  readonly location: string;
  readonly sharing: Sharing = this;
  readonly twoPhase: TwoPhase = this;
  storeId = '';
  private readonly parts: ClientParts;
  private readonly locks: LocalLocks;
  private readonly link: LinkCaller;
  private readonly copies: CachedCopies;
  private connection = 0;
  private number = 0;
  private commits = 0;
  private current: RemoteTransaction | undefined;
  /** Of the transaction that is current, or waiting. */
  private pages: RemotePages | undefined;
  /** It has been given up. It keeps its locks if it may restart, and else only until its request has been answered. */
  private waiting: RemoteTransaction | undefined;
  /** Whether that one is to be rolled back as soon as it has been answered. */
  private isForsaken = false;
  /** Of a connection that was not waited for. */
  private lateFailure: QuickStoreError | undefined;

  /** It owns the port, even if this throws. */
  constructor(
    private readonly port: LinkPort,
    { location, consistency, header }: LinkSettings,
    readAhead: ReadAheadSettings,
    clock: Clock,
  ) {
    this.location = location;
    const algorithm = ALGORITHMS[consistency];
    const locks = (this.locks = new LocalLocks(header, clock));
    const copies = (this.copies = new CachedCopies(algorithm.keeps !== 'none', readAhead));
    this.parts = { algorithm, locks, copies, foresight: new Foresight(!!algorithm.learns) };
    this.link = new LinkCaller(port, locks, location);
    try {
      this.connect();
    } catch (error) {
      port.close();
      throw error;
    }
  }

  begin(kind?: Purpose): Beginning {
    if (!this.restart(kind)) {
      this.connect();
      this.number = this.locks.begin();
      this.current = new RemoteTransaction(kind === 'snapshot', this.send);
      this.pages = new RemotePages(this.parts, this.current, kind);
      if (kind === 'snapshot') this.beginSnapshot(this.current);
    }
    return { epoch: this.connection, mayGlance: !kind && this.pages!.mayGlance };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    return this.pages!.read(page, into, false) !== 'freed';
  }

  confirm(page: PageId, bytes: Uint8Array): PageState {
    return this.pages!.read(page, bytes, true);
  }

  glance(page: PageId, into: Uint8Array, hasOld: boolean): PageState {
    return this.pages!.read(page, into, hasOld, true);
  }

  get isBehind(): boolean {
    return this.pages!.isBehind;
  }

  /** Gives the pages. */
  dropGlances(): PageId[] {
    const { errands } = this.link;
    const pages = this.pages!.dropGlances();
    if (!this.locks.hasPromises) return pages;
    // The link answers at once. Until then, it could take a new glance for one of the old snapshot.
    errands.post({ type: 'catchUp', transaction: this.number }, () => {});
    errands.wait(Infinity);
    return pages;
  }

  keepGlances(latches: readonly PageId[]): boolean {
    return this.pages!.firmUp(this.dropGlances(), latches);
  }

  claim(page: PageId): boolean {
    return this.pages!.claim(page);
  }

  evicted(page: PageId, bytes: Uint8Array): void {
    if (this.copies.holders.get(page) === bytes) this.copies.drop(page);
  }

  lockForWrite(page: PageId, contents: PageBuffer): Lsn {
    this.copies.hold(page, contents.bytes);
    this.pages!.lockForWrite(page, contents.file);
    return NO_LSN;
  }

  willFree(page: PageId, file: PageId): void {
    this.pages!.needsLock(page, file);
  }

  lockNow(page: PageId, file = NO_PAGE): void {
    if (this.pages!.needsLock(page, file)) this.current!.request({ type: 'nothing' }, true);
  }

  deferLocks(): void {
    this.pages!.isLate = true;
  }

  peek(pages: readonly PageId[]): (Uint8Array | undefined)[] {
    const result = this.locks.level > 0 ? this.request({ type: 'peek', pages }) : undefined;
    const heads = result?.type === 'heads' ? result.heads : [];
    return heads.map((head) => (head.length > 0 ? head : undefined));
  }

  allocate(after?: PageId): PageId {
    return this.current!.allocate(after ?? 0, (page) => this.copies.renew(page));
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

  stopWaiting(mayBlock = false): boolean {
    const { waiting, link } = this;
    if (!waiting) return true;
    if (link.errands.isIdle) {
      this.rollBack();
      link.errands.wait(0);
      return true;
    }
    if (!this.isForsaken) this.port.send({ type: 'cancel' });
    this.isForsaken = true;
    // The first release's server cancels nothing, so its answer may be long in coming.
    return mayBlock && this.locks.level > 0 && link.errands.wait(Infinity);
  }

  wantsNote(): boolean {
    return this.locks.hasAudience;
  }

  attachNote(bytes: Uint8Array): void {
    if (this.wantsNote()) this.ship({ type: 'note', bytes });
  }

  listen(listener: (news: News) => void): Hearing {
    return openInbox(listener, (inbox) => this.port.send({ type: 'listen', inbox }, inbox.port));
  }

  secure(): void {
    this.current!.request({ type: 'nothing' }, true);
  }

  prepare(gtid: string, freed: readonly PageId[]): void {
    const transaction = this.current!;
    transaction.outbox.free([...freed, ...transaction.spare]);
    transaction.request({ type: 'prepare', gtid }, true);
    for (const page of [...freed, ...transaction.allocated]) this.copies.drop(page);
    this.end();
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
  *logEntries(first = 0): Iterable<LoggedRecord> {
    const { logPosition } = this.usage();
    for (let from = first; from < logPosition;) {
      const ask = { type: 'log', from: from as Lsn } as const;
      const entries = reportOf<LoggedRecord[]>(this.request(ask));
      yield* entries;
      const last = entries.at(-1);
      from = last ? last.lsn + last.bytes : logPosition;
    }
  }

  recentCommits(count: number): CommitSummary[] {
    try {
      return recentCommits(count, this.usage().logPosition, (from) => this.logEntries(from));
    } catch (error) {
      // The first release's server reads only from the start of a record.
      if (hasCode(error, 'CORRUPT')) return [];
      throw error;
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
  private restart(kind: Purpose | undefined): boolean {
    const { waiting } = this;
    const isHeld = this.link.errands.isIdle && this.locks.leasedConnection === this.connection;
    if (!waiting?.mayRestart || !isHeld || kind !== this.pages!.purpose) return false;
    waiting.restart();
    this.pages!.restart();
    if (!kind) this.dropGlances();
    this.waiting = undefined;
    this.current = waiting;
    return true;
  }

  /** The one that is waiting, which has no request under way. It does not wait for the answer. */
  private rollBack(): void {
    const transaction = this.waiting!;
    this.waiting = undefined;
    this.isForsaken = false;
    if (transaction.isKnownToServer) {
      this.locks.isRollingBack = this.parts.algorithm.keeps === 'all';
      this.link.errands.post(this.orderFor(NO_LOAD, { type: 'abort' }), () => {});
    }
    for (const page of transaction.allocated) this.copies.drop(page);
    this.end();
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
    const dropped = this.copies.takeDropped();
    const request = { type: 'request', transaction: this.number, dropped, ...load, ask } as const;
    return { type: 'request', connection: this.connection, request };
  }

  private beginSnapshot(transaction: RemoteTransaction): void {
    transaction.isKnownToServer = true;
    try {
      transaction.request({ type: 'snapshot' });
    } catch (error) {
      this.abort();
      throw error;
    }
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
    for (const page of [...freed, ...transaction.spare]) this.copies.drop(page);
    this.end();
    return transaction.commit?.durable;
  }

  private end(): void {
    this.pages!.end();
    this.current = this.pages = undefined;
    if (this.locks.end()) this.port.send({ type: 'ended', transaction: this.number });
  }
}
