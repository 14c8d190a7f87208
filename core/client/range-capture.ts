import { PAGE_BYTES } from '../page/page.js';
import type { Capture, CaptureContext, Emit, Page, Scheme } from './capture.js';

/**
 * Logs each range as it is written, as ESM does. A range's new bytes are in place by the next
 * announcement, so only one range is ever held, and protection is never lifted.
 */
class RangeCapture implements Capture {
  private readonly before = new Uint8Array(PAGE_BYTES);
  private page: Page | undefined;
  private start = 0;
  private end = 0;

  constructor(private readonly context: CaptureContext) {}

  beforeWrite(page: Page, start: number, end: number): void {
    if (this.page) this.context.logEarly(this.page);
    this.before.set(page.bytes.subarray(start, end), start);
    this.page = page;
    this.start = start;
    this.end = end;
  }

  drain(_: Page, emit: Emit): void {
    emit(this.start, this.end, this.before);
    this.page = undefined;
  }

  discard(): void {
    this.page = undefined;
  }
}

/** ESM's own scheme. It needs no buffer, and so also suits a client that only reads. */
export const RANGE_LOGGING: Scheme = {
  name: 'ranges',
  ship: 'log-and-pages',
  capture: (context) => new RangeCapture(context),
};
