/**
 * The scheme that the QuickStore paper ends by proposing. For each page, it chooses at the first write:
 *
 * | The page's last changes, or else those of pages lately | It is captured as                      |
 * | ------------------------------------------------------ | -------------------------------------- |
 * | touched a few blocks; or there is little room          | blocks, which are diffed               |
 * | touched many                                           | a copy of the page, which is diffed    |
 * | took more to log than the page does                    | nothing: the page is logged whole      |
 *
 * A page that was thought sparse and proves dense is promoted from blocks to a copy. One that is logged
 * whole tells nothing, so now and then it is diffed again. The server redoes the diffs, as under REDO.
 */
import type { Capture, CaptureContext, Emit, Page } from '../client/capture.js';
import { PAGE_BYTES } from '../page/page.js';
import { REGION_HEADER_BYTES } from '../page/page-update.js';
import { BlockCapture } from './block-capture.js';
import { PageCapture } from './page-capture.js';

/** From this many blocks on, a page is copied. Blocks were the quicker at one a page, a copy at 20. */
const DENSE_BLOCKS = 5;
const WHOLE_PAGES_PER_PROBE = 16;
/** How far one page moves the estimates for pages with no history. */
const LEARNING_RATE = 1 / 8;

/** What was logged for a page. */
interface Logged {
  regions: number;
  bytes: number;
}

export class AdaptiveCapture implements Capture {
  private readonly blocks: BlockCapture;
  private readonly pages: PageCapture;
  private readonly lastLogged = new WeakMap<Page, Logged>();
  private readonly usual: Logged = { regions: 0, bytes: 0 };
  private readonly mayHold: CaptureContext['mayHold'];
  private wholePages = 0;
  private bufferBytes: number;
  /** For the page that is being drained. */
  private logged: Logged = { regions: 0, bytes: 0 };
  private emit: Emit | undefined = undefined;

  constructor(private readonly context: CaptureContext) {
    const { blockBytes, logEarly, mayHold } = context;
    // Neither has a limit of its own: room is made here.
    this.blocks = new BlockCapture(Infinity, blockBytes, 'differences', logEarly);
    this.pages = new PageCapture(Infinity, logEarly);
    // From the start, so that a store that only reads lends its buffer to the cache.
    mayHold(0);
    this.mayHold = mayHold;
    this.bufferBytes = context.bufferBytes;
  }

  prefersImage(page: Page, start: number, end: number): boolean {
    const isLikely = this.expectedOf(page).bytes > PAGE_BYTES || 2 * (end - start) > PAGE_BYTES;
    return isLikely && ++this.wholePages % WHOLE_PAGES_PER_PROBE !== 0;
  }

  beforeWrite(page: Page, start: number, end: number): void {
    const { blocks, pages, mayHold } = this;
    const saved = blocks.countFor(page);
    if (saved === 0 && pages.has(page)) return page.unprotect();
    const expected = saved > 0 ? saved + 1 : this.expectedOf(page).regions;
    if (expected >= DENSE_BLOCKS || end - start > PAGE_BYTES / 4) {
      // A copy takes only half of the room, which leaves the rest for many more pages as blocks.
      if (mayHold(2 * pages.usedBytes + blocks.usedBytes + 2 * PAGE_BYTES)) {
        return blocks.handOver(page, pages.capture(page));
      }
    }
    const neededBytes = Math.min(end - start + 2 * blocks.blockBytes, PAGE_BYTES);
    while (!mayHold(pages.usedBytes + blocks.usedBytes + neededBytes)) {
      this.context.logEarly(blocks.oldest ?? pages.oldest!);
    }
    blocks.beforeWrite(page, start, end);
  }

  drain(page: Page, emit: Emit): void {
    const { usual } = this;
    const logged = (this.logged = { regions: 0, bytes: 0 });
    this.emit = emit;
    this.pages.drain(page, this.countAndEmit);
    this.blocks.drain(page, this.countAndEmit);
    if (logged.regions === 0) return;
    this.lastLogged.set(page, logged);
    usual.regions += LEARNING_RATE * (logged.regions - usual.regions);
    usual.bytes += LEARNING_RATE * (logged.bytes - usual.bytes);
  }

  discard(): void {
    this.blocks.discard();
    this.pages.discard();
  }

  endTransaction(): void {
    const hasShrunk = this.context.bufferBytes < this.bufferBytes;
    this.bufferBytes = this.context.bufferBytes;
    if (!hasShrunk) return;
    this.blocks.releaseMemory();
    this.pages.releaseMemory();
  }

  private expectedOf(page: Page): Logged {
    return this.lastLogged.get(page) ?? this.usual;
  }

  private readonly countAndEmit: Emit = (start, end, old) => {
    this.logged.regions++;
    this.logged.bytes += REGION_HEADER_BYTES + 2 * (end - start);
    this.emit!(start, end, old);
  };
}
