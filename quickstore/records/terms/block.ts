/**
 * A posting says that an object has a term, and how often. A block is one entry of a tree, and holds some
 * postings of one term, in order of id:
 *
 *   the term, as an encoded key
 *   u48      the stamp of the first posting, big-endian, so that a term's blocks are in order
 *   and for each posting, as varints:
 *            its stamp, less the last
 *            its page, less the last, signed
 *            its slot, times 4; plus 2 if its class is not the last one; plus 1 if its count is not 1
 *            its class and its count, if those bits say so
 *
 * The last stamp starts as the first, and the last page and class as 0.
 */
import { getBigEndian, setBigEndian } from '../../../core/base/bytes.js';
import type { PageId } from '../../../core/page/page.js';
import { endOfKey, STAMP_BYTES } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import { Varints } from '../../format/varints.js';

export const MAX_POSTINGS = 64;
const MAX_POSTING_BYTES = 28;

export interface Posting extends Row {
  /** In a change, what to add to it. */
  count: number;
}

const reader = new Varints();
const writer = new Varints();
const DRAFT = new Uint8Array(MAX_POSTINGS * MAX_POSTING_BYTES);

/** What the block of the term that starts at the stamp would start with. */
export function blockKey(term: Uint8Array, stamp: number, roomAfter = 0): Uint8Array {
  const key = new Uint8Array(term.length + STAMP_BYTES + roomAfter);
  for (let i = 0; i < term.length; i++) key[i] = term[i];
  setBigEndian(key, term.length, STAMP_BYTES, stamp);
  return key;
}

export function firstStampOf(block: Uint8Array): number {
  return getBigEndian(block, endOfKey(block, 0), STAMP_BYTES);
}

/** Of the postings from `start` up to `end`. */
export function encodeBlock(
  term: Uint8Array,
  postings: readonly Posting[],
  start: number,
  end: number,
): Uint8Array {
  let last = { stamp: postings[start].stamp, page: 0, classId: 0 };
  writer.start(DRAFT, 0);
  for (let i = start; i < end; i++) {
    const posting = postings[i];
    const { stamp, page, slot, classId, count } = posting;
    writer.put(stamp - last.stamp);
    writer.putSigned(page - last.page);
    writer.put(4 * slot + (classId === last.classId ? 0 : 2) + (count === 1 ? 0 : 1));
    if (classId !== last.classId) writer.put(classId);
    if (count !== 1) writer.put(count);
    last = posting;
  }
  const block = blockKey(term, postings[start].stamp, writer.at);
  for (let i = 0, to = block.length - writer.at; to < block.length;) block[to++] = DRAFT[i++];
  return block;
}

export function decodeBlock(block: Uint8Array): Posting[] {
  const at = endOfKey(block, 0);
  const postings: Posting[] = [];
  let stamp = getBigEndian(block, at, STAMP_BYTES);
  let page = 0;
  let classId = 0;
  for (reader.start(block, at + STAMP_BYTES); reader.at < block.length;) {
    stamp += reader.take();
    page += reader.takeSigned();
    const word = reader.take();
    if (word & 2) classId = reader.take();
    const count = word & 1 ? reader.take() : 1;
    postings.push({ page: page as PageId, slot: word >>> 2, stamp, classId, count });
  }
  return postings;
}

/** As `decodeBlock`, where the block lies, and with no object made. */
export function eachStampIn(
  bytes: Uint8Array,
  start: number,
  end: number,
  visit: (stamp: number) => void,
): void {
  const at = endOfKey(bytes, start);
  let stamp = getBigEndian(bytes, at, STAMP_BYTES);
  for (reader.start(bytes, at + STAMP_BYTES); reader.at < end;) {
    visit((stamp += reader.take()));
    reader.take();
    const word = reader.take();
    if (word & 2) reader.take();
    if (word & 1) reader.take();
  }
}
