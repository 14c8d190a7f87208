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
import type { Frame } from '../../core/client/frame.js';
import type { PageCache } from '../../core/client/page-cache.js';
import type { Capture } from '../../core/client/write-barrier.js';
import type { UpdateWriter } from '../../core/page/page-update.js';
import { PAGE_BYTES } from '../../core/page/page.js';
import { BlockCapture } from './block-capture.js';
import { MemoryBalance } from './memory-balance.js';
import { PageCapture } from '../../core/client/page-capture.js';

/** From this many blocks on, a page is copied. Blocks were the quicker at one a page, a copy at 20. */
const DENSE_BLOCKS = 5;
const WHOLE_PAGES_PER_PROBE = 16;
/** How far one page moves the estimates for pages with no history. */
const LEARNING_RATE = 1 / 8;

export class AdaptiveCapture implements Capture {
  private readonly blocks: BlockCapture;
  private readonly pages: PageCapture;
  private readonly balance: MemoryBalance;
  private readonly usual = { regions: 0, bytes: 0 };
  private wholePages = 0;

  constructor(
    capacityBytes: number,
    blockBytes: number,
    private readonly logEarly: (frame: Frame) => void,
    cache: PageCache,
  ) {
    // Neither has a limit of its own: room is made here.
    this.blocks = new BlockCapture(Infinity, blockBytes, 'differences', logEarly);
    this.pages = new PageCapture(Infinity, logEarly);
    this.balance = new MemoryBalance(cache, capacityBytes);
  }

  prefersImage(frame: Frame, start: number, end: number): boolean {
    const loggedBytes = frame.lastLoggedBytes || this.usual.bytes;
    const isLikely = loggedBytes > PAGE_BYTES || 2 * (end - start) > PAGE_BYTES;
    return isLikely && ++this.wholePages % WHOLE_PAGES_PER_PROBE !== 0;
  }

  announce(frame: Frame, start: number, end: number): void {
    const { blocks, pages, balance } = this;
    if (pages.has(frame)) return frame.unprotect();
    const saved = blocks.countFor(frame);
    const expected =
      saved > 0 ? saved + 1 : frame.lastLoggedBytes ? frame.lastRegions : this.usual.regions;
    if (expected >= DENSE_BLOCKS || end - start > PAGE_BYTES / 4) {
      // A copy takes only half of the room, which leaves the rest for many more pages as blocks.
      if (balance.grants(2 * pages.usedBytes + blocks.usedBytes + 2 * PAGE_BYTES)) {
        return blocks.handOver(frame, pages.capture(frame));
      }
    }
    const neededBytes = Math.min(end - start + 2 * blocks.blockBytes, PAGE_BYTES);
    while (!balance.grants(pages.usedBytes + blocks.usedBytes + neededBytes)) {
      this.logEarly(blocks.oldest ?? pages.oldest!);
    }
    blocks.announce(frame, start, end);
  }

  drain(frame: Frame, writer: UpdateWriter): void {
    const { usual } = this;
    this.pages.drain(frame, writer);
    this.blocks.drain(frame, writer);
    if (!writer.hasRegions) return;
    usual.regions += LEARNING_RATE * ((frame.lastRegions = writer.regions) - usual.regions);
    usual.bytes += LEARNING_RATE * ((frame.lastLoggedBytes = writer.updateBytes) - usual.bytes);
  }

  discard(): void {
    this.blocks.discard();
    this.pages.discard();
  }

  endTransaction(): void {
    if (!this.balance.adjust()) return;
    this.blocks.releaseMemory();
    this.pages.releaseMemory();
  }
}
