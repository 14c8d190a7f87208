/**
 * Stands between a store and a capture, with true copies of the pages. So it names a mistake as it is made,
 * where a crash might show it only much later, or only by luck.
 */
import { messageOf } from '../../core/base/errors.js';
import type { Capture, CaptureContext, Emit, Page, Scheme } from '../../core/client/capture.js';

/** `report` hears of each mistake, and of what the capture throws once its transaction has ended. */
export function audited(scheme: Scheme, report: (mistake: string) => void): Scheme {
  return {
    ...scheme,
    capture(context: CaptureContext): Capture {
      const capture = scheme.capture(context) as Partial<Capture> | undefined;
      // The store says what is wrong with one that lacks a method.
      const isWhole = capture?.beforeWrite && capture.drain && capture.discard;
      return isWhole ? new Audit(capture as Capture, report) : (capture as Capture);
    },
  };
}

class Audit implements Capture {
  readonly prefersImage: Capture['prefersImage'];
  /** Each page that the capture should hold, as it was. */
  private readonly held = new Map<Page, Uint8Array>();

  constructor(
    private readonly capture: Capture,
    private readonly report: (mistake: string) => void,
  ) {
    this.prefersImage = capture.prefersImage?.bind(capture);
  }

  beforeWrite(page: Page, start: number, end: number): void {
    const now = page.bytes.slice();
    this.capture.beforeWrite(page, start, end);
    this.checkUntouched(page, now, 'beforeWrite');
    if (!this.held.has(page)) this.held.set(page, now);
  }

  drain(page: Page, emit: Emit): void {
    const now = page.bytes.slice();
    const before = this.held.get(page) ?? now;
    const redone = before.slice();
    this.held.delete(page);
    this.capture.drain(page, (start, end, old) => {
      emit(start, end, old);
      const given = old.length === now.length ? old.subarray(start, end) : old;
      const wrong = firstDifference(given, before.subarray(start, end));
      if (wrong >= 0) {
        this.report(
          `it gave wrong old bytes: byte ${start + wrong} of page ${page.id} was ${before[start + wrong]}, and not ${given[wrong]}. A rollback would put back the wrong value`,
        );
      }
      redone.set(now.subarray(start, end), start);
    });
    this.checkUntouched(page, now, 'drain');
    const missed = firstDifference(redone.subarray(page.dataStart), now.subarray(page.dataStart));
    if (missed >= 0) {
      this.report(
        `it missed a change: byte ${page.dataStart + missed} of page ${page.id} has changed, and is in no range that drain emitted`,
      );
    }
  }

  discard(): void {
    this.reporting('discard', () => this.capture.discard());
    for (const page of this.held.keys()) {
      if (this.stillHolds(page)) this.report(`it still held page ${page.id} after discard`);
    }
    this.held.clear();
  }

  endTransaction(): void {
    this.reporting('endTransaction', () => this.capture.endTransaction?.());
  }

  private stillHolds(page: Page): boolean {
    let hasEmitted = false;
    try {
      this.capture.drain(page, () => (hasEmitted = true));
    } catch {
      // A store never drains a page that is not held, so a capture need not expect it.
    }
    return hasEmitted;
  }

  private checkUntouched(page: Page, bytes: Uint8Array, method: string): void {
    if (firstDifference(page.bytes.subarray(page.dataStart), bytes.subarray(page.dataStart)) >= 0)
      this.report(`it changed the bytes of page ${page.id} in ${method}`);
  }

  private reporting(method: string, call: () => void): void {
    try {
      call();
    } catch (error) {
      this.report(`it threw in ${method}: ${messageOf(error)}`);
    }
  }
}

function firstDifference(a: Uint8Array, b: Uint8Array): number {
  return Buffer.compare(a, b) === 0 ? -1 : a.findIndex((byte, i) => byte !== b[i]);
}
