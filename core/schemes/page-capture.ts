/**
 * Page diffing: the first write to a page copies all of it into the recovery buffer.
 *
 * Invariants:
 *  1. A page is writable only while its before-image is here.
 *  2. An image leaves only as its differences are logged, or the transaction aborts.
 *  3. There are never more than `capacityPages` images; the oldest leaves first.
 */
import type { Capture, Emit, Page } from '../client/capture.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES } from '../page/page.js';
import { logDifferences, PageImage, wideViewsOf } from './diff.js';

export class PageCapture implements Capture {
  /** Oldest first. */
  private readonly images = new Map<Page, PageImage>();
  private readonly unused: PageImage[] = [];
  private readonly capacityPages: number;

  constructor(
    capacityBytes: number,
    private readonly logEarly: (page: Page) => void,
  ) {
    this.capacityPages = Math.max(1, Math.floor(capacityBytes / PAGE_BYTES));
  }

  get usedBytes(): number {
    return this.images.size * PAGE_BYTES;
  }

  get oldest(): Page | undefined {
    return this.images.keys().next().value;
  }

  has(page: Page): boolean {
    return this.images.has(page);
  }

  beforeWrite(page: Page): void {
    if (this.has(page)) return page.unprotect();
    if (this.images.size === this.capacityPages) this.logEarly(this.oldest!);
    this.capture(page);
  }

  /** There is room. */
  capture(page: Page): PageImage {
    const image = this.unused.pop() ?? new PageImage();
    image.bytes.set(page.bytes);
    this.images.set(page, image);
    page.unprotect();
    return image;
  }

  /** While nothing is captured. */
  releaseMemory(): void {
    this.unused.length = 0;
  }

  drain(page: Page, emit: Emit): void {
    const image = this.images.get(page);
    if (!image) return;
    logDifferences(wideViewsOf(page), image, PAGE_HEADER_BYTES, PAGE_BYTES, emit);
    this.images.delete(page);
    this.unused.push(image);
  }

  discard(): void {
    for (const image of this.images.values()) this.unused.push(image);
    this.images.clear();
  }
}
