/**
 * The client's side of a transaction: a bounded cache of pages that outlives transactions, over a
 * PageService.
 *
 * Between transactions every frame is protected, and holds a committed version of its page. If the
 * store is shared that may be an old one, so each transaction confirms a frame before using it.
 * Doomable says what holds after a failure.
 */
import { copyBytes } from '../base/bytes.js';
import { assert, corrupt, hasCode, QuickStoreError } from '../base/errors.js';
import { isRetryable } from '../base/retry.js';
import { demandRoom, demandRoomToFetch, isOrderly } from '../base/stack.js';
import type { VolumeStats } from '../base/stats.js';
import { NO_PAGE, PAGE_BYTES, PAGE_HEADER_BYTES, type PageId } from '../page/page.js';
import type { Spill } from '../page/page-images.js';
import type { PageService, Purpose, Sharing } from '../page/page-service.js';
import type { Resolution } from '../page/two-phase.js';
import type { WantsImages } from './before-images.js';
import type { CaptureSettings } from './captor.js';
import { Doomable } from './doomable.js';
import { Frame } from './frame.js';
import { Optimism } from './optimism.js';
import { PageCache } from './page-cache.js';
import { Stamps } from './stamps.js';
import { TransactionPages } from './transaction-pages.js';
import { WriteBarrier } from './write-barrier.js';

interface ClientOptions extends CaptureSettings {
  cachePages: number;
  createFrame?: () => Frame;
  /** Needed only for savepoints and before-images. */
  createSpill?: () => Spill;
}

export class PageClient extends Doomable {
  readonly cache: PageCache;
  barrier: WriteBarrier;
  readonly stamps: Stamps;
  readonly sharing: Sharing | undefined;
  readonly optimism = new Optimism(this);
  pagesFetched = 0;
  /** While false, the pages that are allocated go straight home at commit, and not into the log. */
  logsNewPages = true;
  /** For a tool that shares an application's thread: `pagesFetched` may not pass this. */
  fetchLimit = Infinity;
  /** Goes up whenever pages may have changed other than by this client's own lasting writes. */
  generation = 0;
  /** How many transactions have had to give way to another client. */
  conflicts = 0;
  /** The promise of the last commit, unless that was durable when it returned. */
  durable: Promise<void> | undefined;
  /** Changes when the service has restarted or reconnected. */
  epoch = 0;

  /** The volume has at least so many. */
  private knownPages = 0;
  private readonly pages: TransactionPages;

  constructor(
    readonly service: PageService,
    private readonly options: ClientOptions,
  ) {
    super();
    const sharing = (this.sharing = service.sharing);
    this.pages = new TransactionPages(() => options.createSpill!(), options.cachePages);
    this.stamps = new Stamps((count) => this.asOneChange(() => service.leaseStamps(count)));
    this.cache = new PageCache(
      options.cachePages,
      options.createFrame ?? (() => new Frame()),
      (frame) => this.barrier.flush([frame]),
      sharing && ((frame) => sharing.evicted(frame.page, frame.bytes)),
    );
    this.barrier = new WriteBarrier(service, options, this.cache);
  }

  get hasWritten(): boolean {
    return this.pages.written.size + this.pages.freed.size > 0 || this.optimism.isHolding;
  }

  begin(kind?: Purpose): void {
    this.recover();
    const { epoch, mayGlance = false } = this.service.begin(kind);
    this.isInterrupted = true;
    this.optimism.offer(mayGlance);
    if (epoch !== this.epoch || this.sharing) this.generation++;
    if (epoch !== this.epoch && this.sharing) this.stamps.abandonLease();
    else if (epoch !== this.epoch) this.cache.clear();
    this.epoch = epoch;
    this.isActive = true;
    this.isInterrupted = false;
  }

  /** Between transactions: ends one whose beginning or end was cut short. */
  recover(): void {
    if (this.isInterrupted) this.abort();
  }

  /** A page that some structure points to. */
  fetch(page: PageId): Frame {
    const frame = this.tryFetch(page);
    if (frame) return frame;
    throw this.fail(corrupt(this.service.location, `page ${page} is in use but marked free`));
  }

  /** Undefined if the page is not allocated. */
  tryFetch(page: PageId): Frame | undefined {
    const frame = this.cache.find(page);
    if (!frame) return this.load(page);
    if (frame.isReadable || this.touch(frame)) return frame;
    return this.isBehind ? this.load(page) : undefined;
  }

  /**
   * The read fault on a frame that still holds its page. If another client has changed the page, the
   * frame is invalidated. If the result is false the frame has been dropped, as when the page was freed.
   */
  touch(frame: Frame): boolean {
    this.checkUsable();
    const mayBeOld =
      this.sharing && (!frame.wasTouched || (frame.isGlanced && !this.optimism.isGlancing));
    if (mayBeOld && !this.asOneChange(() => this.confirm(frame))) return false;
    this.makeReadable(frame);
    if (frame.isGlanced) this.optimism.noteGlance(frame);
    return true;
  }

  /** Whether new objects may go on the page. Call it before reading that. */
  claim(page: PageId): boolean {
    if (!this.optimism.isOn || this.pages.written.has(page)) return true;
    this.checkUsable();
    return this.asOneChange(() => this.sharing!.claim(page));
  }

  /**
   * Takes a page's write lock now. If that is before it is read, two clients that mean to change it take
   * turns, and do not deadlock. The page need not exist.
   */
  lockForUpdate(page: PageId): void {
    const { sharing, service } = this;
    this.checkUsable();
    if (!sharing) return;
    this.asOneChange(() => {
      if (page >= this.knownPages) this.knownPages = service.usage().volumePages;
      if (page < this.knownPages) sharing.lockNow(page, this.cache.find(page)?.file);
    });
  }

  /** A new page, all zeros and writable, and above `after` if that is given. */
  allocate(after?: PageId): Frame {
    this.checkUsable();
    return this.asOneChange(() => {
      const page = (after ? undefined : this.pages.takeSpare()) ?? this.service.allocate(after);
      this.pages.noteAllocated(page);
      const frame = this.cache.vacate(page);
      frame.bytes.fill(0);
      this.cache.publish(frame, page);
      frame.isFresh = true;
      frame.isGlanced = false;
      frame.skipsLog = !this.logsNewPages;
      this.makeReadable(frame);
      this.announce(frame, PAGE_HEADER_BYTES, PAGE_BYTES);
      return frame;
    });
  }

  /** `file` is the file that the page is in. It is needed only if the page has not just been read. */
  free(page: PageId, file = NO_PAGE): void {
    assert(!this.pages.freed.has(page), 'a page is freed once');
    const frame = this.cache.find(page);
    if (frame?.wasTouched) file = frame.file;
    this.asOneChange(() => {
      if (frame?.isFresh && !this.pages.predatesSavepoint(page)) {
        this.barrier.forget(frame);
        this.cache.drop(frame);
      } else if (frame) {
        this.cache.evict(frame);
      }
      this.sharing?.willFree(page, file);
      this.pages.noteFreed(page);
    });
  }

  /** Call it just before storing into the range. */
  announce(frame: Frame, start: number, end: number): void {
    if (frame.isWritable) return;
    assert(start >= PAGE_HEADER_BYTES && start < end && end <= PAGE_BYTES, 'writes stay in bounds');
    this.checkUsable();
    this.asOneChange(() => {
      this.pages.beforeWrite(frame);
      this.barrier.announce(frame, start, end);
    });
  }

  /** Announces and stores `bytes`, leaving out whatever is already the same at either end. */
  write(frame: Frame, at: number, bytes: Uint8Array): void {
    let start = 0;
    let end = bytes.length;
    if (!frame.isWritable) {
      while (start < end && frame.bytes[at + start] === bytes[start]) start++;
      while (start < end && frame.bytes[at + end - 1] === bytes[end - 1]) end--;
      if (start === end) return;
      this.announce(frame, at + start, at + end);
    }
    copyBytes(bytes, start, frame.bytes, at + start, end - start);
  }

  /** Lets a transaction that has only read go on after it has met damage. */
  forgive(): void {
    assert(!this.hasWritten, 'a failed change is never forgiven');
    this.doom = undefined;
  }

  /**
   * Savepoints nest. Each is ended by `releaseSavepoint`, or with the transaction. A caller that is cut
   * short before it has ended one sets `isInterrupted`.
   */
  beginSavepoint(): void {
    this.checkUsable();
    this.barrier.protectAll();
    this.pages.savepoints.push();
    this.optimism.beginSavepoint();
  }

  /** At the start of a transaction: has it keep what `readBefore` needs. */
  keepBeforeImages(isWanted: WantsImages = () => true): void {
    this.pages.before.keep(isWanted);
  }

  get hasBeforeImages(): boolean {
    return this.pages.before.areKept;
  }

  /** The pages that it has written so far. It takes no before-images of any others. */
  sealBeforeImages(): PageId[] {
    this.pages.before.seal();
    return [...this.pages.written];
  }

  hasChanged(page: PageId): boolean {
    return this.pages.written.has(page) || this.pages.freed.has(page);
  }

  /** A page as the transaction found it, perhaps in `spare`. Undefined if it was not allocated then. */
  readBefore(page: PageId, spare: Uint8Array): Uint8Array | undefined {
    if (this.pages.allocated.has(page)) return undefined;
    const image = this.pages.before.of(page, spare);
    if (image || !this.pages.freed.has(page)) return image ?? this.tryFetch(page)?.bytes;
    return this.asOneChange(() => this.service.fetch(page, spare)) ? spare : undefined;
  }

  /** For a shared store's listeners, just before a commit or a prepare. */
  attachNote(note: Uint8Array): void {
    if (this.sharing) this.asOneChange(() => this.sharing!.attachNote(note));
  }

  /** Takes back all since the innermost savepoint. If that fails, the transaction is doomed. */
  rollBackToSavepoint(): void {
    const { images, allocated, freed } = this.pages.savepoints.innermost!;
    this.generation++;
    try {
      this.checkUsable();
      for (const page of freed.splice(0)) this.pages.freed.delete(page);
      for (const page of allocated) this.free(page);
      for (const [page, slot] of images) {
        const frame = this.fetch(page);
        this.write(
          frame,
          PAGE_HEADER_BYTES,
          this.pages.savepoints.image(slot).subarray(PAGE_HEADER_BYTES),
        );
        frame.invalidate();
      }
      this.optimism.rollBackToSavepoint();
    } catch (error) {
      if (!isOrderly(error)) throw error;
      this.fail(error);
    }
  }

  releaseSavepoint(): void {
    this.pages.releaseSavepoint();
    this.optimism.releaseSavepoint();
  }

  /** If it throws, the caller must abort. */
  commit(): void {
    this.endWith(() => this.service.commit(this.shipAll()), true);
    this.durable = undefined;
  }

  /** If it throws, the caller must abort. The promise settles when the commit is durable. */
  commitAsync(): Promise<void> {
    const commit = (): Promise<void> => this.service.commitAsync(this.shipAll());
    return (this.durable = this.endWith(commit, true));
  }

  /** For a shared store. `commitAsync` must follow. False if that would have to wait, and no page may be used until then. */
  sendCommit(): boolean {
    if (this.asOneChange(() => this.sharing!.sendCommit(this.shipAll()))) return true;
    this.protectAll();
    return false;
  }

  /** Ends a transaction that only read. It throws, and the caller must abort, if it had to give way. */
  endReading(): void {
    if (isRetryable(this.doom?.error)) throw this.doom.error;
    this.abort();
  }

  /** If the stack overflows in it, the next `begin` finishes the job. */
  abort(): void {
    const { isInterrupted } = this;
    this.isInterrupted = true;
    this.service.abort();
    const failure = this.doom?.error;
    if (hasCode(failure, 'DEADLOCK') || hasCode(failure, 'CONFLICT')) this.conflicts++;
    if (isInterrupted) this.dropAll();
    else this.dropChanges();
    this.end();
  }

  /** Ships all that has changed so far, and makes sure of every lock. */
  secure(): void {
    this.optimism.firmUp();
    this.asOneChange(() => (this.shipAll(), this.service.twoPhase?.secure()));
  }

  /** If it throws, the caller must abort. Its pages leave the cache, as they are not committed. */
  prepare(gtid: string): void {
    this.optimism.firmUp();
    this.endWith(() => this.service.twoPhase!.prepare(gtid, this.shipAll()), false);
  }

  /** Between transactions. False if no such transaction is prepared. */
  resolve(gtid: string, resolution: Resolution): boolean {
    this.recover();
    this.generation++;
    return this.service.twoPhase?.resolve(gtid, resolution) ?? false;
  }

  /** Between transactions, for work that runs one of its own on the service. */
  lendService<T>(use: (service: PageService) => T): T {
    demandRoom();
    this.recover();
    return this.guard(() => use(this.service));
  }

  /** Aborts any transaction, and empties the cache. */
  forgetAll(): void {
    if (this.isActive || this.isInterrupted) this.abort();
    this.cache.clear();
    this.generation++;
  }

  stats(): VolumeStats {
    const { service, barrier, cache, pagesFetched } = this;
    const { pagesShipped, bytesShipped } = barrier;
    const client = { pagesShipped, bytesShipped, pagesFetched, cachedPages: cache.size };
    // Once a client's thread has answered this, it has counted all that it sent before.
    const counters = service.counters();
    const traffic = this.sharing?.traffic() ?? { messages: 0, messageBytes: 0 };
    return { ...counters, ...client, ...traffic, ...service.usage() };
  }

  close(): void {
    this.forgetAll();
    this.service.close();
  }

  private get isBehind(): boolean {
    return this.optimism.isOn && this.sharing!.isBehind;
  }

  private confirm(frame: Frame): boolean {
    const { page, bytes } = frame;
    const sharing = this.sharing!;
    const isGlance = (frame.isGlanced = this.optimism.isGlancing);
    const state = isGlance ? sharing.glance(page, bytes, true) : sharing.confirm(page, bytes);
    // Catching up may take frames, which a caller does not expect here. So that is left to `load`.
    const isKept = state !== 'freed' && (isGlance || !this.isBehind);
    if (state !== 'same') this.pagesFetched++;
    if (!isKept) this.cache.drop(frame);
    else if (state === 'changed') frame.invalidate();
    return isKept;
  }

  private refuseFetch(): never {
    // Rolling back may need more.
    this.fetchLimit = Infinity;
    throw new QuickStoreError('LIMIT_EXCEEDED', 'That would read too many pages for one request.');
  }

  private load(page: PageId): Frame | undefined {
    this.checkUsable();
    if (this.pagesFetched >= this.fetchLimit) this.refuseFetch();
    if (this.pages.freed.has(page)) return undefined;
    // A recursive read mostly overflows here, where that need not cost the transaction.
    demandRoomToFetch();
    const { isGlancing } = this.optimism;
    const loaded = this.asOneChange(() => {
      const frame = this.cache.vacate(page);
      const isAllocated = isGlancing
        ? this.sharing!.glance(page, frame.bytes, false) !== 'freed'
        : this.service.fetch(page, frame.bytes, this.cache.evictions === 0);
      this.pagesFetched++;
      if (!isAllocated) return undefined;
      this.cache.publish(frame, page);
      this.makeReadable(frame);
      if ((frame.isGlanced = isGlancing)) this.optimism.noteGlance(frame);
      return frame;
    });
    if (isGlancing || !this.isBehind) return loaded;
    this.optimism.refresh();
    return loaded && this.tryFetch(page);
  }

  /** Returns the pages to free. */
  private shipAll(): PageId[] {
    this.checkUsable();
    // One that has changed nothing comes at the moment that it has seen.
    if (this.hasWritten) this.optimism.firmUp();
    this.barrier.flush();
    return [...this.pages.freed];
  }

  /** Once `step` has returned the transaction has ended well, so nothing after it may throw. */
  private endWith<T>(step: () => T, keepsPages: boolean): T {
    const result = this.asOneChange(step);
    this.isInterrupted = true;
    try {
      if (!keepsPages) this.dropChanges();
      this.end();
    } catch {
      // The mark stays.
    }
    return result;
  }

  /** It relies on nothing that a change could have left half done. */
  private dropAll(): void {
    const { cache, service, options } = this;
    const { pagesShipped, bytesShipped } = this.barrier;
    cache.clear();
    cache.capacityPages = options.cachePages;
    const barrier = new WriteBarrier(service, options, cache);
    this.barrier = Object.assign(barrier, { pagesShipped, bytesShipped });
    this.generation++;
  }

  private dropChanges(): void {
    if (!this.hasWritten) return;
    this.barrier.discard();
    for (const page of this.pages.written) {
      const frame = this.cache.find(page);
      if (frame) this.cache.drop(frame);
    }
    this.generation++;
  }

  private end(): void {
    this.barrier.endTransaction();
    this.optimism.end(this.doom?.error);
    for (const frame of this.touched) frame.isReadable = frame.wasTouched = false;
    this.touched.length = 0;
    this.pages.clear();
    this.isActive = this.isInterrupted = false;
    this.doom = undefined;
  }
}
