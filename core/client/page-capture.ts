/**
 * Page diffing: the first write to a page copies all of it into the recovery buffer.
 *
 * Invariants:
 *  1. A frame is writable only while its before-image is here.
 *  2. An image leaves only as its differences are logged, or the transaction aborts.
 *  3. There are never more than `capacityPages` images; the oldest leaves first.
 */
import type { Frame } from './frame.js';
import type { Capture } from './write-barrier.js';
import type { UpdateWriter } from '../page/page-update.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES } from '../page/page.js';
import { logDifferences, PageImage } from './diff.js';

export class PageCapture implements Capture {
  /** Oldest first. */
  private readonly images = new Map<Frame, PageImage>();
  private readonly unused: PageImage[] = [];
  private readonly capacityPages: number;

  constructor(
    capacityBytes: number,
    private readonly logEarly: (frame: Frame) => void,
  ) {
    this.capacityPages = Math.max(1, Math.floor(capacityBytes / PAGE_BYTES));
  }

  get usedBytes(): number {
    return this.images.size * PAGE_BYTES;
  }

  get oldest(): Frame | undefined {
    return this.images.keys().next().value;
  }

  has(frame: Frame): boolean {
    return this.images.has(frame);
  }

  announce(frame: Frame): void {
    if (this.has(frame)) return frame.unprotect();
    if (this.images.size === this.capacityPages) this.logEarly(this.oldest!);
    this.capture(frame);
  }

  /** There is room. */
  capture(frame: Frame): PageImage {
    const image = this.unused.pop() ?? new PageImage();
    image.bytes.set(frame.bytes);
    this.images.set(frame, image);
    frame.unprotect();
    return image;
  }

  /** While nothing is captured. */
  releaseMemory(): void {
    this.unused.length = 0;
  }

  drain(frame: Frame, writer: UpdateWriter): void {
    const image = this.images.get(frame);
    if (!image) return;
    logDifferences(frame, image, PAGE_HEADER_BYTES, PAGE_BYTES, writer);
    this.images.delete(frame);
    this.unused.push(image);
  }

  discard(): void {
    for (const image of this.images.values()) this.unused.push(image);
    this.images.clear();
  }
}
