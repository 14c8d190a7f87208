import type { Emit, Page } from '../client/capture.js';
import { REGION_HEADER_BYTES } from '../page/page-update.js';
import { PAGE_BYTES } from '../page/page.js';

/** A gap costs its bytes twice, old and new; a separate region costs a header. */
const MAX_MERGED_GAP = REGION_HEADER_BYTES / 2;

export class PageImage {
  readonly bytes = new Uint8Array(PAGE_BYTES);
  readonly words = new Int32Array(this.bytes.buffer);
  readonly longs = new BigInt64Array(this.bytes.buffer);
}

/** A page's memory, or an image's. */
export interface WideViews {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly longs: BigInt64Array;
}

const viewsByMemory = new WeakMap<Uint8Array, WideViews>();

/** They are kept, as making one takes longer than saving a block. */
export function wideViewsOf({ bytes }: Page): WideViews {
  let views = viewsByMemory.get(bytes);
  if (!views) {
    views = { bytes, words: new Int32Array(bytes.buffer), longs: new BigInt64Array(bytes.buffer) };
    viewsByMemory.set(bytes, views);
  }
  return views;
}

/**
 * Logs how a page differs from its before-image, between two offsets that are multiples of 8.
 * Whether two regions merge depends only on the gap between them, so this one pass logs the fewest
 * bytes possible.
 */
export function logDifferences(
  { bytes, longs }: WideViews,
  before: PageImage,
  start: number,
  end: number,
  emit: Emit,
): void {
  const { longs: oldLongs, bytes: oldBytes } = before;
  const last = end >>> 3;
  let regionStart = 0;
  let regionEnd = 0;
  for (let i = start >>> 3; (i = skipEqual(longs, oldLongs, i, last)) < last; i++) {
    for (let at = i << 3; at < (i + 1) << 3; at++) {
      if (bytes[at] === oldBytes[at]) continue;
      if (regionEnd === 0 || at - regionEnd > MAX_MERGED_GAP) {
        if (regionEnd !== 0) emit(regionStart, regionEnd, oldBytes);
        regionStart = at;
      }
      regionEnd = at + 1;
    }
  }
  if (regionEnd !== 0) emit(regionStart, regionEnd, oldBytes);
}

// Optimised, this allocates no bigint, and takes 0.6 of the time of comparing 32 bits at once.
function skipEqual(a: BigInt64Array, b: BigInt64Array, i: number, end: number): number {
  for (; i + 4 <= end; i += 4) {
    if (a[i] !== b[i] || a[i + 1] !== b[i + 1] || a[i + 2] !== b[i + 2] || a[i + 3] !== b[i + 3])
      break;
  }
  while (i < end && a[i] === b[i]) i++;
  return i;
}
