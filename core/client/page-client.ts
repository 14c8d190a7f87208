/**
 * The client's side of a transaction: a bounded cache of pages that outlives transactions, over a
 * PageService.
 *
 * Invariants:
 *  1. Between transactions every frame is protected, and holds a committed version of its page. If
 *     the store is shared that may be an old one, so each transaction confirms a frame before using it.
 *  2. A failure in the service may leave a structure half changed, so it dooms the transaction:
 *     from then on it can only abort.
 */
import { copyBytes } from '../base/bytes.js';
import { assert, corrupt, hasCode } from '../base/errors.js';
import { isRetryable } from '../base/retry.js';
import type { VolumeStats } from '../base/stats.js';
import { NO_PAGE, PAGE_BYTES, PAGE_HEADER_BYTES, type PageId } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import type { PageService, Sharing } from '../page/page-service.js';
import type { Resolution } from '../page/two-phase.js';
import { Frame } from './frame.js';
import { PageCache } from './page-cache.js';
import { Savepoints, type Spill } from './savepoints.js';
import { Stamps } from './stamps.js';
import { WriteBarrier, type Scheme } from './write-barrier.js';

interface ClientOptions {
  cachePages: number;
  scheme: Scheme;
  createFrame?: () => Frame;
  /** Needed only for savepoints. */
  createSpill?: () => Spill;
}

export class PageClient {
  readonly cache: PageCache;
  readonly barrier: WriteBarrier;
  readonly stamps: Stamps;
  readonly sharing: Sharing | undefined;
  pagesFetched = 0;
  /** While false, the pages that are allocated go straight home at commit, and not into the log. */
  logsNewPages = true;
  /** Goes up whenever pages may have changed other than by this client's own lasting writes. */
  generation = 0;
  /** How many transactions have had to give way to another client. */
  conflicts = 0;

  private epoch = 0;
  private isActive = false;
  private doom: { error: unknown } | undefined;
  private readonly savepoints: Savepoints;
  private readonly touched: Frame[] = [];
  private readonly written = new PageIds();
  private readonly allocated = new PageIds();
  private readonly freed = new PageIds();
  /** Allocated and freed again by this transaction, so it may reuse them at once. */
  private readonly spare: PageId[] = [];

  constructor(
    readonly service: PageService,
    options: ClientOptions,
  ) {
    const sharing = (this.sharing = service.sharing);
    this.savepoints = new Savepoints(() => options.createSpill!());
    this.stamps = new Stamps((count) => this.asOneChange(() => service.leaseStamps(count)));
    this.cache = new PageCache(
      options.cachePages,
      options.createFrame ?? (() => new Frame()),
      (frame) => this.barrier.flush([frame]),
      sharing && ((frame) => sharing.evicted(frame.page, frame.bytes)),
    );
    this.barrier = new WriteBarrier(service, options.scheme, this.cache);
  }

  /** What has doomed the transaction, if anything has. */
  get failure(): unknown {
    return this.doom?.error;
  }

  get hasWritten(): boolean {
    return this.written.size + this.freed.size > 0;
  }

  begin(kind?: 'snapshot'): void {
    const { epoch } = this.service.begin(kind);
    if (epoch !== this.epoch || this.sharing) this.generation++;
    if (epoch !== this.epoch && this.sharing) this.stamps.abandonLease();
    else if (epoch !== this.epoch) this.cache.clear();
    this.epoch = epoch;
    this.isActive = true;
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
    return frame.isReadable || this.touch(frame) ? frame : undefined;
  }

  /**
   * The read fault on a frame that still holds its page. If another client has changed the page, the
   * frame is invalidated; if it has freed it, the frame is dropped and the result is false.
   */
  touch(frame: Frame): boolean {
    this.checkUsable();
    if (this.sharing && !frame.wasTouched && !this.confirm(frame)) return false;
    this.makeReadable(frame);
    return true;
  }

  /** A new page, all zeros and writable, and above `after` if that is given. */
  allocate(after?: PageId): Frame {
    this.checkUsable();
    try {
      const page = (after ? undefined : this.spare.pop()) ?? this.service.allocate(after);
      this.freed.delete(page);
      this.allocated.add(page);
      this.savepoints.innermost?.allocated.add(page);
      const frame = this.cache.claim(page);
      frame.bytes.fill(0);
      frame.isFresh = true;
      frame.skipsLog = !this.logsNewPages;
      this.makeReadable(frame);
      this.announce(frame, PAGE_HEADER_BYTES, PAGE_BYTES);
      return frame;
    } catch (error) {
      throw this.fail(error);
    }
  }

  /** `file` is the file that the page is in. It is needed only if the page has not just been read. */
  free(page: PageId, file = NO_PAGE): void {
    assert(!this.freed.has(page), 'a page is freed once');
    const frame = this.cache.find(page);
    if (frame?.wasTouched) file = frame.file;
    try {
      if (frame?.isFresh && (this.savepoints.innermost?.allocated.has(page) ?? true)) {
        this.barrier.forget(frame);
        this.cache.drop(frame);
      } else if (frame) {
        this.cache.evict(frame);
      }
    } catch (error) {
      throw this.fail(error);
    }
    this.sharing?.willFree(page, file);
    this.freed.add(page);
    this.offerForReuse(page);
  }

  /** Call it just before storing into the range. */
  announce(frame: Frame, start: number, end: number): void {
    if (frame.isWritable) return;
    assert(start >= PAGE_HEADER_BYTES && start < end && end <= PAGE_BYTES, 'writes stay in bounds');
    this.checkUsable();
    if (!frame.isDirty) this.written.add(frame.page);
    try {
      this.savepoints.beforeWrite(frame);
      this.barrier.announce(frame, start, end);
    } catch (error) {
      throw this.fail(error);
    }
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

  /** Dooms the transaction, and returns the error for the caller to throw. */
  fail(error: unknown): unknown {
    this.doom ??= { error };
    this.barrier.protectAll();
    // What it has half changed must not be read, either.
    for (const frame of this.touched) frame.isReadable = false;
    return error;
  }

  /** Lets a transaction that has only read go on after it has met damage. */
  forgive(): void {
    assert(!this.hasWritten, 'a failed change is never forgiven');
    this.doom = undefined;
  }

  /** Dooms the transaction if `steps` stop half way, whatever stops them. */
  asOneChange<T>(steps: () => T): T {
    try {
      return steps();
    } catch (error) {
      throw this.fail(error);
    }
  }

  /** Savepoints nest. Each is ended by `releaseSavepoint`, or with the transaction. */
  beginSavepoint(): void {
    this.checkUsable();
    this.savepoints.push();
    this.barrier.protectAll();
  }

  /** Takes back all since the innermost savepoint. If that fails, the transaction is doomed. */
  rollBackToSavepoint(): void {
    const { images, allocated, freed } = this.savepoints.innermost!;
    this.generation++;
    try {
      this.checkUsable();
      for (const page of freed.splice(0)) this.freed.delete(page);
      for (const page of allocated) this.free(page);
      for (const [page, slot] of images) {
        const frame = this.fetch(page);
        this.write(
          frame,
          PAGE_HEADER_BYTES,
          this.savepoints.image(slot).subarray(PAGE_HEADER_BYTES),
        );
        frame.invalidate();
      }
    } catch (error) {
      this.fail(error);
    }
  }

  releaseSavepoint(): void {
    for (const page of this.savepoints.pop()) this.offerForReuse(page);
  }

  /** If it throws, the caller must abort. */
  commit(): void {
    this.asOneChange(() => this.service.commit(this.shipAll()));
    this.end();
  }

  /** If it throws, the caller must abort. The promise settles when the commit is durable. */
  commitAsync(): Promise<void> {
    const durable = this.asOneChange(() => this.service.commitAsync(this.shipAll()));
    this.end();
    return durable;
  }

  /** Ends a transaction that only read. It throws, and the caller must abort, if it had to give way. */
  endReading(): void {
    if (isRetryable(this.failure)) throw this.failure;
    this.abort();
  }

  abort(): void {
    this.service.abort();
    if (hasCode(this.failure, 'DEADLOCK') || hasCode(this.failure, 'CONFLICT')) this.conflicts++;
    this.dropChanges();
    this.end();
  }

  /** Ships all that has changed so far, and makes sure of every lock. */
  secure(): void {
    this.asOneChange(() => (this.shipAll(), this.service.twoPhase?.secure()));
  }

  /** If it throws, the caller must abort. Its pages leave the cache, as they are not committed. */
  prepare(gtid: string): void {
    this.asOneChange(() => this.service.twoPhase!.prepare(gtid, this.shipAll()));
    this.dropChanges();
    this.end();
  }

  /** Between transactions. False if no such transaction is prepared. */
  resolve(gtid: string, resolution: Resolution): boolean {
    this.generation++;
    return this.service.twoPhase?.resolve(gtid, resolution) ?? false;
  }

  /** Aborts any transaction, and empties the cache. */
  forgetAll(): void {
    if (this.isActive) this.abort();
    this.cache.clear();
    this.generation++;
  }

  stats(): VolumeStats {
    const { service, barrier, cache, pagesFetched } = this;
    const { pagesShipped, bytesShipped } = barrier;
    const client = { pagesShipped, bytesShipped, pagesFetched, cachedPages: cache.size };
    const traffic = this.sharing?.traffic() ?? { messages: 0, messageBytes: 0 };
    return { ...service.counters(), ...client, ...traffic, ...service.usage() };
  }

  close(): void {
    this.forgetAll();
    this.service.close();
  }

  private checkUsable(): void {
    assert(this.isActive, 'pages are used inside a transaction');
    if (this.doom) throw this.doom.error;
  }

  private makeReadable(frame: Frame): void {
    frame.isReadable = frame.wasUsed = true;
    if (!frame.wasTouched) this.touched.push(frame);
    frame.wasTouched = true;
  }

  private confirm(frame: Frame): boolean {
    let state;
    try {
      state = this.sharing!.confirm(frame.page, frame.bytes);
    } catch (error) {
      throw this.fail(error);
    }
    if (state === 'same') return true;
    this.pagesFetched++;
    if (state === 'changed') frame.invalidate();
    else this.cache.drop(frame);
    return state === 'changed';
  }

  private load(page: PageId): Frame | undefined {
    this.checkUsable();
    if (this.freed.has(page)) return undefined;
    let frame: Frame | undefined;
    let isLoaded = false;
    try {
      frame = this.cache.claim(page);
      isLoaded = this.service.fetch(page, frame.bytes);
    } catch (error) {
      throw this.fail(error);
    } finally {
      if (frame && !isLoaded) this.cache.drop(frame);
    }
    this.pagesFetched++;
    if (isLoaded) this.makeReadable(frame);
    return isLoaded ? frame : undefined;
  }

  /** For a freed page: unless a rollback could want it back, this transaction may use it again. */
  private offerForReuse(page: PageId): void {
    const savepoint = this.savepoints.innermost;
    if (savepoint && !savepoint.allocated.delete(page)) savepoint.freed.push(page);
    else if (this.allocated.has(page)) this.spare.push(page);
  }

  /** Returns the pages to free. */
  private shipAll(): PageId[] {
    this.checkUsable();
    this.barrier.flush();
    return [...this.freed];
  }

  private dropChanges(): void {
    if (!this.hasWritten) return;
    this.barrier.discard();
    for (const page of this.written) {
      const frame = this.cache.find(page);
      if (frame) this.cache.drop(frame);
    }
    this.generation++;
  }

  private end(): void {
    this.barrier.endTransaction();
    for (const frame of this.touched) frame.isReadable = frame.wasTouched = false;
    this.touched.length = this.spare.length = 0;
    this.written.clear();
    this.allocated.clear();
    this.freed.clear();
    this.savepoints.clear();
    this.isActive = false;
    this.doom = undefined;
  }
}
