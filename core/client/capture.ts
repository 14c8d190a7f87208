/** What a recovery scheme is, for the built-in ones and for an application's alike. */

/** A page in the client's cache. The object stays the same for as long as the page stays there. */
export interface Page {
  /** Its number in the store. */
  readonly id: number;
  /** Its 8,192 bytes, in place. Read them, and never change them. */
  readonly bytes: Uint8Array;
  /** The bytes before this offset are the store's own, and are never logged. */
  readonly dataStart: number;
  /**
   * Within `beforeWrite`: lets writes to the page go ahead unannounced until it is drained. With a range, it
   * does so only for the blocks that lie wholly inside that. You may hear of such a write all the same.
   */
  unprotect(start?: number, end?: number): void;
}

/**
 * Logs the bytes from `start` up to `end`. `old` is what they were at the first `beforeWrite` since the page
 * was last drained: just those bytes, or an image of the whole page. Ranges come in any order, and must not overlap.
 */
export type Emit = (start: number, end: number, old: Uint8Array) => void;

/** Learns what changes in the pages of one open store. Its methods are synchronous. */
export interface Capture {
  /** The range is about to change. Save what you need to tell its old bytes. */
  beforeWrite(page: Page, start: number, end: number): void;
  /** Emit ranges that cover every change to the page, and forget it. It is protected again by then. */
  drain(page: Page, emit: Emit): void;
  /** The transaction is rolled back. Forget every page. */
  discard(): void;
  /**
   * Asked at a page's first write in a transaction, unless that made the page. If true, it is logged whole, and
   * not captured.
   */
  prefersImage?(page: Page, start: number, end: number): boolean;
  /** A transaction has ended, and no page is held. */
  endTransaction?(): void;
}

/** What a capture is given. */
export interface CaptureContext {
  /** The room for what it saves, from `recoveryBufferMb`. Keeping within it is up to the capture. */
  readonly bufferBytes: number;
  /** The size of a block, from the option of that name. */
  readonly blockBytes: number;
  /** Within `beforeWrite`: has a page that it holds drained now, to win back its room. */
  readonly logEarly: (page: Page) => void;
  /**
   * Whether so many bytes fit in the buffer. Once a capture has asked, the store moves memory between its
   * cache and the buffer after each transaction, towards the one that was short, and `bufferBytes` follows.
   */
  readonly mayHold: (bytes: number) => boolean;
}

export const SHIPPINGS = ['log-only', 'log-and-pages', 'pages-only'] as const;

/**
 * What the server is sent: log records, which it applies to its own copies; the records and then the changed
 * pages; or the pages alone, which it logs whole, so that nothing is captured.
 */
export type Shipping = (typeof SHIPPINGS)[number];

/** A recovery scheme: a way to learn what has changed, and a way to send that. */
export interface Scheme {
  /** For errors and for benchmarks. A store does not record it. */
  readonly name: string;
  /** What the server is sent. */
  readonly ship: Shipping;
  /** It is called as a store opens, and again if the last capture has failed. */
  readonly capture: (context: CaptureContext) => Capture;
}
