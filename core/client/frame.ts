import { NO_PAGE, PAGE_BYTES, PageBuffer } from '../page/page.js';
import type { Page } from './capture.js';

const SMALLEST_BLOCK_SHIFT = 3;
const NO_BLOCKS = new Uint8Array(PAGE_BYTES >>> SMALLEST_BLOCK_SHIFT);
const ALL_BLOCKS = NO_BLOCKS.slice().fill(1);

/** What is told when one of its frames is used or dropped. */
export interface FrameGroup {
  use(frame: Frame): void;
  remove(frame: Frame): void;
}

/**
 * Room for one page in the client's cache. Its flags play the part of a virtual memory page's
 * protection bits: code tests them, and faults if it may not go on.
 *
 * Nothing is pinned. A frame holds its page only until the next fetch or allocation.
 */
export class Frame extends PageBuffer {
  readonly words = new Int32Array(this.bytes.buffer);
  /** The same memory as a Buffer, for its text codecs. */
  readonly text: {
    toString(encoding: 'latin1' | 'utf16le' | 'hex', start: number, end: number): string;
  } = Buffer.from(this.bytes.buffer);
  page = NO_PAGE;

  /** It may be read with no call to the client. Cleared when a transaction ends. */
  isReadable = false;
  /** Any byte of it may be written with no call to the barrier. */
  isWritable = false;
  /** 1 for each block that may be written. */
  writableBlocks: Uint8Array = NO_BLOCKS;
  blockShift = SMALLEST_BLOCK_SHIFT;

  /** It may differ from the server's copy. */
  isDirty = false;
  /** Newly allocated, and not yet logged: it has no earlier contents to save. */
  isFresh = false;
  /** If it is still fresh when it is shipped, it skips the log. */
  skipsLog = false;
  /** Some of its updates are logged and the page has not followed them. */
  isLogged = false;

  /** While it is dirty: it is shipped whole, and nothing is captured. */
  isImage = false;
  /** The capture has heard of a write, and has not drained it since. */
  isCaptured = false;
  /** What the capture is shown of it, until its page leaves. */
  asPage: Page | undefined = undefined;
  private ownBlocks: Uint8Array | undefined = undefined;

  /** The buffer group that it belongs to, if any. */
  group: FrameGroup | undefined = undefined;
  wasUsed = false;
  wasTouched = false;
  /** The transaction has touched it, but only with glances. */
  isGlanced = false;
  isAnnounced = false;

  unprotect(): void {
    this.isWritable = true;
    this.writableBlocks = ALL_BLOCKS;
  }

  /** Of the blocks that lie wholly in the range. The shift is the same each time. */
  unprotectBlocks(start: number, end: number, shift: number): void {
    if (this.isWritable) return;
    const blocks = (this.ownBlocks ??= new Uint8Array(PAGE_BYTES >>> shift));
    if (this.writableBlocks !== blocks) {
      this.writableBlocks = blocks.fill(0);
      this.blockShift = shift;
    }
    const first = (start + (1 << shift) - 1) >>> shift;
    for (let block = first; block < end >>> shift; block++) blocks[block] = 1;
  }

  protect(): void {
    this.isWritable = false;
    this.writableBlocks = NO_BLOCKS;
  }

  /** Its page has left, or records have moved in it. A subclass drops what it derived from it. */
  invalidate(): void {}
}
