import type { Frame } from '../../core/client/frame.js';
import { PAGE_BYTES } from '../../core/page/page.js';
import { REGION_HEADER_BYTES, type UpdateWriter } from '../../core/page/page-update.js';

/** A gap costs its bytes twice, old and new; a separate region costs a header. */
const MAX_MERGED_GAP = REGION_HEADER_BYTES / 2;

export class PageImage {
  readonly bytes = new Uint8Array(PAGE_BYTES);
  readonly words = new Int32Array(this.bytes.buffer);
}

/**
 * Logs how a frame differs from its before-image, between two offsets that are multiples of 8.
 * Whether two regions merge depends only on the gap between them, so this one pass logs the fewest
 * bytes possible.
 */
export function logDifferences(
  frame: Frame,
  before: PageImage,
  start: number,
  end: number,
  writer: UpdateWriter,
): void {
  const { words, bytes } = frame;
  const { words: oldWords, bytes: oldBytes } = before;
  const endWord = end >>> 2;
  let regionStart = 0;
  let regionEnd = 0;
  for (let word = start >>> 2; word < endWord; word++) {
    word = skipEqual(words, oldWords, word, endWord);
    if (word === endWord) break;
    let first = word << 2;
    let last = first + 3;
    while (bytes[first] === oldBytes[first]) first++;
    while (bytes[last] === oldBytes[last]) last--;
    if (regionEnd === 0 || first - regionEnd > MAX_MERGED_GAP) {
      if (regionEnd !== 0) writer.addRegion(regionStart, regionEnd, bytes, oldBytes);
      regionStart = first;
    }
    regionEnd = last + 1;
  }
  if (regionEnd !== 0) writer.addRegion(regionStart, regionEnd, bytes, oldBytes);
}

function skipEqual(a: Int32Array, b: Int32Array, at: number, end: number): number {
  while (
    at + 4 <= end &&
    ((a[at] ^ b[at]) |
      (a[at + 1] ^ b[at + 1]) |
      (a[at + 2] ^ b[at + 2]) |
      (a[at + 3] ^ b[at + 3])) ===
      0
  ) {
    at += 4;
  }
  while (at < end && a[at] === b[at]) at++;
  return at;
}
