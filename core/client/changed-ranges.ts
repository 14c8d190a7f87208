/** Gathers the ranges that a capture emits for one page, and makes them the regions of an update. */
import { copyBytes } from '../base/bytes.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES } from '../page/page.js';
import type { UpdateWriter } from '../page/page-update.js';

export class ChangedRanges {
  /** Each is its start times 65,536, plus its end. */
  private readonly ranges = new Int32Array(PAGE_BYTES);
  private readonly old = new Uint8Array(PAGE_BYTES);
  private count = 0;
  private isInOrder = true;

  clear(): void {
    this.count = 0;
    this.isInOrder = true;
  }

  /** Returns what is wrong with the range, if anything. */
  add(start: number, end: number, old: Uint8Array): string | undefined {
    if (!isRange(start, end, PAGE_HEADER_BYTES)) {
      return `emitted ${describeRange(start, end)}, where a page has ${describeRange(PAGE_HEADER_BYTES, PAGE_BYTES)}`;
    }
    const length = end - start;
    const isBytes = ArrayBuffer.isView(old) && old.byteLength === old.length;
    if (!isBytes || (old.length !== length && old.length !== PAGE_BYTES)) {
      return `emitted ${describeRange(start, end)}, and not a Uint8Array of those ${length} old bytes, or of the whole page`;
    }
    if (length === 0) return undefined;
    const { ranges, count } = this;
    if (count === ranges.length) return 'emitted ranges that overlap';
    copyBytes(old, old.length === length ? 0 : start, this.old, start, length);
    ranges[this.count++] = (start << 16) | end;
    if (count > 0 && ranges[count] < ranges[count - 1]) this.isInOrder = false;
    return undefined;
  }

  /** Joins those that touch. Returns what is wrong with them, if anything. */
  writeTo(writer: UpdateWriter, bytes: Uint8Array): string | undefined {
    const { ranges, count, old } = this;
    if (!this.isInOrder) ranges.subarray(0, count).sort();
    for (let i = 0; i < count;) {
      const start = ranges[i] >>> 16;
      let end = ranges[i++] & 0xffff;
      for (; i < count && ranges[i] >>> 16 <= end; i++) {
        if (ranges[i] >>> 16 < end)
          return `emitted ranges that overlap at byte ${ranges[i] >>> 16}`;
        end = ranges[i] & 0xffff;
      }
      writer.addRegion(start, end, bytes, old);
    }
    return undefined;
  }
}

export function isRange(start: unknown, end: unknown, lowest: number): boolean {
  if (!Number.isInteger(start) || !Number.isInteger(end)) return false;
  return (
    lowest <= (start as number) &&
    (start as number) <= (end as number) &&
    (end as number) <= PAGE_BYTES
  );
}

export function describeRange(start: unknown, end: unknown): string {
  const shown = (offset: unknown): string =>
    typeof offset === 'number' ? String(offset) : `(${typeof offset})`;
  return `the bytes from ${shown(start)} to ${shown(end)}`;
}
