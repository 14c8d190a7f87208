/**
 * A shared store's service that outlives a call that was cut short.
 *
 * Such a call may have left a request unanswered, or a cached lock half noted. So that service is
 * dropped, as if its process had died, and the next transaction connects afresh.
 */
import { QuickStoreError } from '../base/errors.js';
import { demandRoom, interrupted } from '../base/stack.js';
import type { ServerCounters, SpaceUsage, Traffic } from '../base/stats.js';
import { CallGuard } from '../page/call-guard.js';
import { GAP, type Hearing, type News } from '../page/news.js';
import type { Lsn, PageBuffer, PageId } from '../page/page.js';
import type {
  Beginning,
  Damage,
  PageService,
  PageState,
  Purpose,
  SharedService,
  Sharing,
} from '../page/page-service.js';
import type { CommitSummary } from '../page/recent-commits.js';
import type { TwoPhase } from '../page/two-phase.js';

export class RenewableService<Service extends SharedService> implements PageService, Sharing {
  readonly location: string;
  readonly storeId: string;
  readonly keepsWholePages: boolean | undefined;
  readonly sharing: Sharing = this;
  readonly twoPhase: TwoPhase | undefined;
  /** What cut a call to the present service short. */
  failure: Error | undefined;
  private readonly guard = new CallGuard();
  private inner: Service;
  private isInTransaction = false;
  private epoch = 0;
  /** Undefined until the present service has begun a transaction. */
  private innerEpoch: number | undefined;
  private listening: { readonly listener: (news: News) => void; hearing: Hearing } | undefined;
  private earlierTraffic: Traffic = { messages: 0, messageBytes: 0 };

  constructor(private readonly connect: (dropped?: Service) => Service) {
    const inner = (this.inner = connect());
    this.location = inner.location;
    this.storeId = inner.storeId;
    this.keepsWholePages = inner.keepsWholePages;
    this.twoPhase = inner.twoPhase && {
      secure: () => this.call((service) => service.twoPhase!.secure()),
      prepare: (gtid, freed) => this.finish((service) => service.twoPhase!.prepare(gtid, freed)),
      prepared: () => this.call((service) => service.twoPhase!.prepared()),
      resolve: (gtid, how) => this.call((service) => service.twoPhase!.resolve(gtid, how)),
    };
  }

  begin(kind?: Purpose): Beginning {
    const { epoch, mayGlance } = this.call((service) => service.begin(kind));
    if (epoch !== this.innerEpoch) this.epoch++;
    this.innerEpoch = epoch;
    this.isInTransaction = true;
    return { epoch: this.epoch, mayGlance };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    return this.call((service) => service.fetch(page, into));
  }

  confirm(page: PageId, bytes: Uint8Array): PageState {
    return this.call((service) => service.confirm(page, bytes));
  }

  glance(page: PageId, into: Uint8Array, hasOld: boolean): PageState {
    return this.call((service) => service.glance(page, into, hasOld));
  }

  get isBehind(): boolean {
    return this.inner.isBehind;
  }

  dropGlances(): void {
    this.call((service) => service.dropGlances());
  }

  keepGlances(latches: readonly PageId[]): boolean {
    return this.call((service) => service.keepGlances(latches));
  }

  claim(page: PageId): boolean {
    return this.call((service) => service.claim(page));
  }

  evicted(page: PageId, bytes: Uint8Array): void {
    if (!this.failure) this.call((service) => service.evicted(page, bytes));
  }

  lockForWrite(page: PageId, contents: PageBuffer): Lsn {
    return this.call((service) => service.lockForWrite(page, contents));
  }

  willFree(page: PageId, file: PageId): void {
    this.call((service) => service.willFree(page, file));
  }

  lockNow(page: PageId, file?: PageId): void {
    this.call((service) => service.lockNow(page, file));
  }

  deferLocks(): void {
    this.call((service) => service.deferLocks?.());
  }

  takeTurn(): (() => void) | undefined {
    return this.call((service) => service.takeTurn?.());
  }

  peek(pages: readonly PageId[]): (Uint8Array | undefined)[] {
    return this.call((service) => service.peek(pages));
  }

  allocate(after?: PageId): PageId {
    return this.call((service) => service.allocate(after));
  }

  leaseStamps(count: number): number {
    return this.call((service) => service.leaseStamps(count));
  }

  shipLog(batch: Uint8Array, apply: boolean): void {
    this.call((service) => service.shipLog(batch, apply));
  }

  shipPage(page: PageId, bytes: Uint8Array): void {
    this.call((service) => service.shipPage(page, bytes));
  }

  shipImage(page: PageId, bytes: Uint8Array): void {
    this.call((service) => service.shipImage(page, bytes));
  }

  shipUnlogged(page: PageId, bytes: Uint8Array): void {
    this.call((service) => service.shipUnlogged(page, bytes));
  }

  commit(freed: readonly PageId[]): void {
    this.finish((service) => service.commit(freed));
  }

  commitAsync(freed: readonly PageId[]): Promise<void> {
    const service = this.working();
    const durable = this.guard.commitAsync(this, () => service.commitAsync(freed));
    this.isInTransaction = false;
    return durable;
  }

  abort(): void {
    // Dropping it is what releases its locks, so that does not wait for the next transaction.
    if (this.failure) this.inner.abandon();
    else this.call((service) => service.abort());
    this.isInTransaction = false;
  }

  checkpoint(): void {
    this.call((service) => service.checkpoint());
  }

  counters(): ServerCounters {
    return this.call((service) => service.counters());
  }

  usage(): SpaceUsage {
    return this.call((service) => service.usage());
  }

  get isConnected(): boolean {
    return !this.failure && this.inner.isConnected;
  }

  setPatience(ms: number): void {
    this.inner.setPatience(ms);
  }

  sendCommit(freed: readonly PageId[]): boolean {
    const service = this.working();
    return this.guard.commit(this, () => service.sendCommit(freed));
  }

  whenAnswered(): Promise<QuickStoreError | undefined> {
    return this.inner.whenAnswered();
  }

  stopWaiting(mayBlock?: boolean): boolean {
    return !!this.failure || this.call((service) => service.stopWaiting(mayBlock));
  }

  wantsNote(writtenPages: number): boolean {
    return this.call((service) => service.wantsNote(writtenPages));
  }

  attachNote(note: Uint8Array): void {
    this.call((service) => service.attachNote(note));
  }

  listen(listener: (news: News) => void): Hearing {
    const hearing = this.call((service) => service.listen(listener));
    const listening = (this.listening = { listener, hearing });
    return {
      catchUp: () => listening.hearing.catchUp(),
      stop: () => ((this.listening = undefined), listening.hearing.stop()),
    };
  }

  traffic(): Traffic {
    const [earlier, now] = [this.earlierTraffic, this.inner.traffic()];
    return {
      messages: earlier.messages + now.messages,
      messageBytes: earlier.messageBytes + now.messageBytes,
    };
  }

  *allocatedPages(): Iterable<PageId> {
    const pages = this.call((service) => service.allocatedPages()[Symbol.iterator]());
    for (let step; !(step = this.call(() => pages.next())).done;) yield step.value;
  }

  recentCommits(count: number): CommitSummary[] {
    return this.call((service) => service.recentCommits?.(count) ?? []);
  }

  scrub(): Damage[] {
    return this.call((service) => service.scrub());
  }

  close(): void {
    if (this.failure) this.inner.abandon();
    else this.inner.close();
  }

  private call<T>(step: (service: Service) => T): T {
    const service = this.working();
    return this.guard.call(this, () => step(service));
  }

  /** For the call that ends a transaction and keeps it. */
  private finish(step: (service: Service) => void): void {
    const service = this.working();
    this.guard.commit(this, () => step(service));
    this.isInTransaction = false;
  }

  private working(): Service {
    if (this.failure) this.renew();
    return this.inner;
  }

  private renew(): void {
    if (this.isInTransaction) throw interrupted(this.failure);
    demandRoom();
    this.inner.abandon();
    const traffic = this.traffic();
    const next = this.connect(this.inner);
    if (next.storeId !== this.storeId) {
      next.close();
      throw new QuickStoreError(
        'NOT_A_STORE',
        `${this.location} is now another store than the one that was opened. Close it and open it again.`,
      );
    }
    const { listening } = this;
    if (listening) {
      listening.hearing.stop();
      listening.hearing = next.listen(listening.listener);
      listening.listener(GAP);
    }
    this.inner = next;
    this.innerEpoch = this.failure = undefined;
    this.earlierTraffic = traffic;
  }
}
