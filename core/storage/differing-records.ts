/** Compares two versions of a slotted page, a slot at a time. It makes few calls, as each commit that is listened to runs it. */
import { getUint48 } from '../base/bytes.js';
import { FILE_AT, PAGE_BYTES, type PageId } from '../page/page.js';
import { KIND_AT, PageKind } from './page-kind.js';
import { RECORD_HEADER_BYTES, SLOT_BYTES, SLOT_COUNT_AT } from './slotted-page.js';

const TAG_AT = 6;

export interface DifferingRecord {
  readonly slot: number;
  readonly stamp: number;
  readonly tag: number;
  readonly flags: number;
  /** Given if both versions have it here, with the same tag, flags and length: where its data starts in each. */
  readonly places?: readonly [old: number, now: number, length: number];
}

/** The records of the file that either version has and the other has not, or has with other bytes. Only those with some of `tagBits` count. */
export function differingRecords(
  old: DataView | undefined,
  now: DataView | undefined,
  file: PageId,
  tagBits: number,
): DifferingRecord[] {
  const [oldCount, count] = [slotCountOf(old, file), slotCountOf(now, file)];
  const found: DifferingRecord[] = [];
  for (let slot = 0; slot < oldCount || slot < count; slot++) {
    const slotAt = PAGE_BYTES - (slot + 1) * SLOT_BYTES;
    const oldWord = slot < oldCount ? old!.getInt32(slotAt, true) : 0;
    const word = slot < count ? now!.getInt32(slotAt, true) : 0;
    const oldAt = oldWord & 0x1fff;
    const at = word & 0x1fff;
    const wasThere = oldWord !== 0 && (old!.getUint16(oldAt + TAG_AT, true) & tagBits) !== 0;
    const isThere = word !== 0 && (now!.getUint16(at + TAG_AT, true) & tagBits) !== 0;
    if (wasThere && isThere && word >>> 13 === oldWord >>> 13) {
      const length = RECORD_HEADER_BYTES + ((word >>> 13) & 0x1fff);
      let same = 0;
      while (
        same + 4 <= length &&
        old!.getInt32(oldAt + same, true) === now!.getInt32(at + same, true)
      )
        same += 4;
      while (same < length && old!.getUint8(oldAt + same) === now!.getUint8(at + same)) same++;
      if (same === length) continue;
      if (same >= RECORD_HEADER_BYTES) {
        found.push(
          recordOf(now!, slot, word, [
            oldAt + RECORD_HEADER_BYTES,
            at + RECORD_HEADER_BYTES,
            length - RECORD_HEADER_BYTES,
          ]),
        );
        continue;
      }
    }
    if (wasThere) found.push(recordOf(old!, slot, oldWord, undefined));
    if (isThere) found.push(recordOf(now!, slot, word, undefined));
  }
  return found;
}

function slotCountOf(page: DataView | undefined, file: PageId): number {
  const isOfFile =
    page?.getUint8(KIND_AT) === PageKind.slotted && page.getUint32(FILE_AT, true) === file;
  return isOfFile ? page.getUint16(SLOT_COUNT_AT, true) : 0;
}

function recordOf(
  page: DataView,
  slot: number,
  word: number,
  places: DifferingRecord['places'],
): DifferingRecord {
  const at = word & 0x1fff;
  return {
    slot,
    stamp: getUint48(page, at),
    tag: page.getUint16(at + TAG_AT, true),
    flags: word >>> 26,
    places,
  };
}
