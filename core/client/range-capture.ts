import { PAGE_BYTES } from '../page/page.js';
import type { UpdateWriter } from '../page/page-update.js';
import type { Frame } from './frame.js';
import type { Capture, Scheme } from './write-barrier.js';

/**
 * Logs each range as it is written, as ESM does. A range's new bytes are in place by the next
 * announcement, so only one range is ever held, and protection is never lifted.
 */
class RangeCapture implements Capture {
  private readonly before = new Uint8Array(PAGE_BYTES);
  private frame: Frame | undefined;
  private start = 0;
  private end = 0;

  constructor(private readonly logEarly: (frame: Frame) => void) {}

  announce(frame: Frame, start: number, end: number): void {
    if (this.frame) this.logEarly(this.frame);
    this.before.set(frame.bytes.subarray(start, end), start);
    this.frame = frame;
    this.start = start;
    this.end = end;
  }

  drain(frame: Frame, writer: UpdateWriter): void {
    if (frame !== this.frame) return;
    writer.addRegion(this.start, this.end, frame.bytes, this.before);
    this.frame = undefined;
  }

  discard(): void {
    this.frame = undefined;
  }
}

/** ESM's own scheme. It needs no buffer, and so also suits a client that only reads. */
export const RANGE_LOGGING: Scheme = {
  createCapture: (logEarly) => new RangeCapture(logEarly),
  shipping: 'log-and-pages',
};
