/**
 * The PageService of a store that a page server keeps: the application's half of the client.
 *
 * A cached page may be used without asking if the link holds its lock, and the frame is the memory
 * that its last version was put in. Invalidation therefore needs no word from the link: the next use
 * finds the lock gone, and sends the digest of what it has.
 */
import type { Clock } from '../../base/clock.js';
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
import { LinkCaller } from './link-caller.js';
import type { Greeting, LinkPort, LinkSettings } from './link-port.js';
import { LocalLocks } from './local-locks.js';
import { NO_LOAD, type Load } from './outbox.js';
import { numbersOf, RemoteTransaction, reportOf } from './remote-transaction.js';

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
    this.link = new LinkCaller(port, this.locks);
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
    this.sendCommit(freed, false);
  }

  commitAsync(freed: readonly PageId[]): Promise<void> {
    return this.sendCommit(freed, true) ? this.link.whenDurable() : Promise.resolve();
  }

  abort(): void {
    if (!this.current) return;
    try {
      if (this.current.isKnownToServer) this.send(NO_LOAD, { type: 'abort' });
    } catch (error) {
      // Otherwise the connection has gone, and the transaction with it.
      if (!isOrderly(error)) throw error;
    }
    for (const page of this.current.allocated) this.drop(page);
    this.end(this.current);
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
    try {
      this.abort();
      this.link.call({ type: 'close' });
    } finally {
      this.port.close();
    }
  }

  abandon(): void {
    this.link.abandon();
  }

  private connect(): void {
    this.connection = this.locks.leasedConnection;
    if (this.connection !== 0) return;
    const { connection, storeId } = reportOf<Greeting>(this.link.call({ type: 'connect' }));
    this.connection = connection;
    this.storeId = storeId;
  }

  private request(ask: Ask): Result {
    if (this.current) return this.current.request(ask);
    this.connect();
    return this.send(NO_LOAD, ask);
  }

  private readonly send = (load: Load, ask: Ask): Result => {
    const dropped = [...this.dropped];
    if (dropped.length > 0) this.dropped.clear();
    const request = { type: 'request', transaction: this.number, dropped, ...load, ask } as const;
    return this.link.call({ type: 'request', connection: this.connection, request });
  };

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
      const result = transaction.request(ask, locksFirst);
      const [asked, ...rest] = result.type === 'pages' ? result.pages : [];
      if (
        locksFirst &&
        (asked?.bytes.length > 0 || rest.some((next) => others.includes(next.page)))
      )
        this.foresight.noteRival();
      for (const next of rest) {
        if (!isSnapshot) this.holders.delete(next.page);
        ahead.add(next.page, next.bytes);
      }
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

  /** False if there was nothing to say. */
  private sendCommit(freed: readonly PageId[], isAsync: boolean): boolean {
    const transaction = this.current!;
    const { outbox, spare } = transaction;
    outbox.free([...freed, ...spare]);
    const isNeeded = transaction.isKnownToServer || !outbox.isEmpty || this.link.hasCommitsInFlight;
    if (isNeeded) transaction.request({ type: 'commit', sequence: ++this.commits, isAsync }, true);
    else transaction.checkSound();
    // A freed page may have been read ahead since, and the server has now forgotten that copy.
    for (const page of [...freed, ...spare]) this.drop(page);
    this.end(transaction);
    return isNeeded;
  }

  private end({ hasLostDeadlock, locked, written }: RemoteTransaction): void {
    if (hasLostDeadlock) this.foresight.noteDeadlock(locked);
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
