/**
 * Runs a scheme's capture for the barrier, and does not trust it.
 *
 * Invariants:
 *  1. A capture sees pages, never frames. It can lift the protection only of the page that is being
 *     announced, which is locked and has been saved for any savepoint.
 *  2. Whatever goes wrong in a call fails that call, even if the capture catches it.
 *  3. A capture that has failed is never called again. The next write gets a new one.
 */
import { messageOf, QuickStoreError } from '../base/errors.js';
import { isStackOverflow } from '../base/stack.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES } from '../page/page.js';
import type { UpdateWriter } from '../page/page-update.js';
import type { Capture, CaptureContext, Emit, Page, Scheme } from './capture.js';
import { ChangedRanges, describeRange, isRange } from './changed-ranges.js';
import type { Frame } from './frame.js';
import { MemoryBalance } from './memory-balance.js';
import type { PageCache } from './page-cache.js';

export interface CaptureSettings {
  readonly scheme: Scheme;
  /** For a scheme that saves pages or blocks. */
  readonly bufferBytes?: number;
  readonly blockBytes?: number;
}

const DEFAULT_BLOCK_BYTES = 64;
const METHODS = ['beforeWrite', 'drain', 'discard'] as const;

type Unprotect = (page: Page, start?: number, end?: number) => void;

class CachedPage implements Page {
  readonly id: number;
  readonly bytes: Uint8Array;
  readonly dataStart = PAGE_HEADER_BYTES;
  readonly #frame: Frame;
  readonly #unprotect: Unprotect;

  constructor(frame: Frame, unprotect: Unprotect) {
    this.id = frame.page;
    this.bytes = frame.bytes;
    this.#frame = frame;
    this.#unprotect = unprotect;
  }

  /** Undefined for anything but a page that is still in the cache. */
  static frameOf(page: unknown): Frame | undefined {
    const isPage = typeof page === 'object' && page !== null && #frame in page;
    return isPage && page.#frame.asPage === page ? page.#frame : undefined;
  }

  unprotect(start?: number, end?: number): void {
    this.#unprotect(this, start, end);
  }
}

export class Captor {
  private capture: Capture | undefined = undefined;
  private readonly scheme: Scheme;
  private readonly context: CaptureContext;
  private readonly blockShift: number;
  private balance: MemoryBalance | undefined = undefined;
  private ranges: ChangedRanges | undefined = undefined;
  /** The frames whose `beforeWrite` and `drain` are running. */
  private announcing: Frame | undefined = undefined;
  private draining: Frame | undefined = undefined;
  private failure: { readonly error: unknown } | undefined = undefined;
  private hasWarned = false;

  /** `log` drains a frame, and logs what that gives. */
  constructor(
    { scheme, bufferBytes = PAGE_BYTES, blockBytes = DEFAULT_BLOCK_BYTES }: CaptureSettings,
    cache: PageCache,
    private readonly log: (frame: Frame) => void,
  ) {
    this.scheme = scheme;
    this.blockShift = Math.log2(blockBytes);
    const capacityBytes = (): number => this.balance?.capacityBytes ?? bufferBytes;
    this.context = {
      get bufferBytes(): number {
        return capacityBytes();
      },
      blockBytes,
      logEarly: (page) => this.logEarly(page),
      mayHold: (bytes) => (this.balance ??= new MemoryBalance(cache, bufferBytes)).grants(bytes),
    };
    this.outsideTransaction('capture', () => this.start());
  }

  /** Whether the capture chooses, for each page, between updates and an image. */
  get chooses(): boolean {
    return this.ready().prefersImage !== undefined;
  }

  prefersImage(frame: Frame, start: number, end: number): boolean {
    const capture = this.ready();
    let answer: unknown;
    try {
      answer = capture.prefersImage!(this.pageOf(frame), start, end);
    } catch (error) {
      this.noteThrow('prefersImage', error);
    }
    this.check();
    return Boolean(answer);
  }

  beforeWrite(frame: Frame, start: number, end: number): void {
    if (this.announcing ?? this.draining) throw this.refuse('changed the store itself');
    const capture = this.ready();
    this.announcing = frame;
    frame.isCaptured = true;
    try {
      capture.beforeWrite(this.pageOf(frame), start, end);
    } catch (error) {
      this.noteThrow('beforeWrite', error);
    }
    this.announcing = undefined;
    // It may have had this very page logged, and then captured it afresh.
    frame.isCaptured = true;
    this.check();
  }

  /** Adds a region for each change to the frame since it was captured. */
  drain(frame: Frame, writer: UpdateWriter): void {
    if (!frame.isCaptured) return;
    const capture = this.ready();
    const ranges = (this.ranges ??= new ChangedRanges());
    ranges.clear();
    frame.isCaptured = false;
    this.draining = frame;
    try {
      capture.drain(this.pageOf(frame), this.emit);
    } catch (error) {
      this.noteThrow('drain', error);
    }
    this.draining = undefined;
    this.check();
    const problem = ranges.writeTo(writer, frame.bytes);
    if (problem) throw this.refuse(problem);
  }

  discard(): void {
    if (!this.failure) this.outsideTransaction('discard', () => this.capture?.discard());
  }

  endTransaction(): void {
    if (this.failure) this.capture = this.failure = undefined;
    this.balance?.adjust();
    if (this.capture?.endTransaction)
      this.outsideTransaction('endTransaction', () => this.capture!.endTransaction!());
  }

  private ready(): Capture {
    try {
      if (!this.capture && !this.failure) this.start();
    } catch (error) {
      this.noteThrow('capture', error);
    }
    this.check();
    return this.capture!;
  }

  private start(): void {
    const capture = this.scheme.capture(this.context) as Partial<Capture> | undefined;
    const missing = METHODS.find((name) => typeof capture?.[name] !== 'function');
    if (missing) throw this.refuse(`gave a capture with no method ${missing}`);
    this.capture = capture as Capture;
  }

  private pageOf(frame: Frame): Page {
    return (frame.asPage ??= new CachedPage(frame, this.unprotect));
  }

  private readonly unprotect: Unprotect = (page, start, end) => {
    const frame = this.announcing;
    if (frame?.asPage !== page || this.draining)
      throw this.refuse("called a page's unprotect outside beforeWrite for that page");
    if (start === undefined && end === undefined) return frame.unprotect();
    if (!isRange(start, end, 0))
      throw this.refuse(`tried to unprotect ${describeRange(start, end)}, which no page has`);
    frame.unprotectBlocks(start! <= PAGE_HEADER_BYTES ? 0 : start!, end!, this.blockShift);
  };

  private readonly emit: Emit = (start, end, old) => {
    const problem = this.draining ? this.ranges!.add(start, end, old) : 'emitted outside drain';
    if (problem) throw this.refuse(problem);
  };

  private logEarly(page: Page): void {
    if (!this.announcing || this.draining) throw this.refuse('called logEarly outside beforeWrite');
    const frame = CachedPage.frameOf(page);
    if (!frame?.isCaptured)
      throw this.refuse('gave logEarly something other than a page that it still had to drain');
    try {
      this.log(frame);
    } catch (error) {
      this.failure ??= { error };
      throw error;
    }
  }

  /** There is no transaction left to fail, so the capture is replaced, and the application warned. */
  private outsideTransaction(method: string, call: () => void): void {
    try {
      call();
    } catch (error) {
      if (isStackOverflow(error)) throw error;
      this.noteThrow(method, error);
    }
    const { failure } = this;
    if (!failure) return;
    this.capture = this.failure = undefined;
    if (!this.hasWarned)
      process.emitWarning(messageOf(failure.error), { code: 'QUICKSTORE_SCHEME_FAILED' });
    this.hasWarned = true;
  }

  private check(): void {
    if (this.failure) throw this.failure.error;
  }

  private noteThrow(method: string, error: unknown): void {
    if (isStackOverflow(error)) this.failure ??= { error };
    else this.refuse(`threw in ${method}: ${messageOf(error)}`, error);
  }

  /** Returns the first failure, for the caller to throw. */
  private refuse(problem: string, cause?: unknown): unknown {
    const message = `The recovery scheme ${this.scheme.name} ${problem.replace(/\.$/, '')}. The store is unharmed. Test the scheme with checkScheme.`;
    const options = cause === undefined ? undefined : { cause };
    return (this.failure ??= { error: new QuickStoreError('SCHEME_FAILED', message, options) })
      .error;
  }
}
