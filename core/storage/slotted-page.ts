/**
 * A page of records, which grow up from its header while their slots grow down from its end.
 *
 *   16  u8   kind
 *   18  u16  number of slots
 *   20  u16  where the records end
 *   22  u16  free bytes, holes included
 *   24  u32  the header page of the file that it belongs to; 0 if it holds one object for itself
 *   28  u16  number of empty slots
 *   32       records, each at a multiple of 8: u48 stamp, u16 tag, data
 *            slots, each a u32: 13 bits of offset, 13 of data length, 6 of flags; 0 if empty
 *
 * A record keeps its slot while it moves within the page. It takes at least 16 bytes, so it can
 * always be replaced by a forwarding address.
 */
import { getUint48, setUint48, viewOf } from '../base/bytes.js';
import { assert } from '../base/errors.js';
import type { Frame } from '../client/frame.js';
import type { PageClient } from '../client/page-client.js';
import { FILE_AT, PAGE_BYTES, type PageId } from '../page/page.js';
import { HoleFinder } from './hole-finder.js';
import { KIND_AT, PageKind } from './page-kind.js';

export const RecordFlag = {
  /** The data is the page and slot that the object has moved to. */
  forward: 1,
  /** The far end of a forwarding address; not an object in its own right. */
  moved: 2,
  /** The data is the root of a large object's tree. */
  large: 4,
  frozen: 8,
} as const;

export const SLOT_COUNT_AT = 18;
const RECORDS_END_AT = 20;
const FREE_BYTES_AT = 22;
const EMPTY_SLOTS_AT = 28;
const RECORDS_AT = 32;
export const SLOT_BYTES = 4;
export const RECORD_HEADER_BYTES = 8;

const HOLES = new HoleFinder();

export const MAX_RECORD_DATA_BYTES =
  ((PAGE_BYTES - RECORDS_AT - SLOT_BYTES) & ~7) - RECORD_HEADER_BYTES;

/** What the header of a page says of its free space. */
interface Summary {
  readonly file: PageId;
  readonly freeBytes: number;
  /** The longest record that fits. */
  readonly room: number;
  /** Whether there are signs that records have left it or shrunk. */
  readonly hasHoles: boolean;
}

/** From the first bytes of a page. Undefined if it is of another kind. */
export function summaryOf(head: Uint8Array): Summary | undefined {
  if (head[KIND_AT] !== PageKind.slotted) return undefined;
  const view = viewOf(head);
  const [slots, recordsEnd, freeBytes, emptySlots] = [
    SLOT_COUNT_AT,
    RECORDS_END_AT,
    FREE_BYTES_AT,
    EMPTY_SLOTS_AT,
  ].map((at) => view.getUint16(at, true));
  return {
    file: view.getUint32(FILE_AT, true) as PageId,
    freeBytes,
    room: roomIn(freeBytes, emptySlots),
    hasHoles: emptySlots > 0 || freeBytes > PAGE_BYTES - slots * SLOT_BYTES - recordsEnd,
  };
}

/** Where the data of a small object is, if it is at home on this page, and else -1. It makes no objects. */
export function dataAtHome(view: DataView, slot: number, stamp: number): number {
  if (view.getUint8(KIND_AT) !== PageKind.slotted || slot >= view.getUint16(SLOT_COUNT_AT, true))
    return -1;
  const word = view.getInt32(PAGE_BYTES - (slot + 1) * SLOT_BYTES, true);
  const at = word & 0x1fff;
  const isThere = word !== 0 && word >>> 26 === 0 && getUint48(view, at) === stamp;
  return isThere ? at + RECORD_HEADER_BYTES : -1;
}

/** A view of a frame, valid as long as the frame holds its page. */
export class SlottedPage {
  private readonly view: DataView;

  constructor(
    private readonly client: PageClient,
    readonly frame: Frame,
  ) {
    this.view = frame.view;
  }

  static allocate(client: PageClient, file: PageId, after?: PageId): SlottedPage {
    const page = new SlottedPage(client, client.allocate(after));
    page.view.setUint8(KIND_AT, PageKind.slotted);
    page.view.setUint32(FILE_AT, file, true);
    page.setHeader(0, RECORDS_AT, PAGE_BYTES - RECORDS_AT, 0);
    return page;
  }

  /** Undefined if the page is free, or of another kind. */
  static tryFetch(client: PageClient, page: PageId): SlottedPage | undefined {
    const frame = client.tryFetch(page);
    return frame?.bytes[KIND_AT] === PageKind.slotted ? new SlottedPage(client, frame) : undefined;
  }

  get id(): PageId {
    return this.frame.page;
  }

  get file(): PageId {
    return this.view.getUint32(FILE_AT, true) as PageId;
  }

  get slotCount(): number {
    return this.view.getUint16(SLOT_COUNT_AT, true);
  }

  get freeBytes(): number {
    return this.view.getUint16(FREE_BYTES_AT, true);
  }

  get isEmpty(): boolean {
    return this.slotCount === this.emptySlots;
  }

  has(slot: number): boolean {
    return slot < this.slotCount && this.slotWord(slot) !== 0;
  }

  /** Whether the slot is the one that some object's id names. */
  isHome(slot: number): boolean {
    return this.has(slot) && !(this.flags(slot) & RecordFlag.moved);
  }

  /** The slots that are home to an object with those bits in its tag. It makes few calls. */
  homesTagged(bits: number, mask: number): number[] {
    const { view, slotCount } = this;
    const slots: number[] = [];
    for (let slot = 0; slot < slotCount; slot++) {
      const word = view.getInt32(PAGE_BYTES - (slot + 1) * SLOT_BYTES, true);
      const isHome = word !== 0 && !((word >>> 26) & RecordFlag.moved);
      if (isHome && (view.getUint16((word & 0x1fff) + 6, true) & mask) === bits) slots.push(slot);
    }
    return slots;
  }

  /** The flags of the object whose id names the slot and the stamp, or -1 if there is none. It makes few calls. */
  flagsOfHome(slot: number, stamp: number): number {
    const { view } = this;
    if (slot >= view.getUint16(SLOT_COUNT_AT, true)) return -1;
    const word = view.getInt32(PAGE_BYTES - (slot + 1) * SLOT_BYTES, true);
    const flags = word >>> 26;
    return word !== 0 && !(flags & RecordFlag.moved) && getUint48(view, word & 0x1fff) === stamp
      ? flags
      : -1;
  }

  dataAt(slot: number): number {
    return (this.slotWord(slot) & 0x1fff) + RECORD_HEADER_BYTES;
  }

  length(slot: number): number {
    return (this.slotWord(slot) >>> 13) & 0x1fff;
  }

  flags(slot: number): number {
    return this.slotWord(slot) >>> 26;
  }

  stamp(slot: number): number {
    return getUint48(this.view, this.offset(slot));
  }

  tag(slot: number): number {
    return this.view.getUint16(this.offset(slot) + 6, true);
  }

  /** The bytes in the frame, not a copy. */
  data(slot: number): Uint8Array {
    const at = this.dataAt(slot);
    return this.frame.bytes.subarray(at, at + this.length(slot));
  }

  /** The longest record that fits. Negative if none does. */
  get room(): number {
    return roomIn(this.freeBytes, this.emptySlots);
  }

  hasRoomFor(length: number): boolean {
    return length <= this.room;
  }

  /**
   * As `insert`, in the commonest case: the frame is writable, no slot is empty, and there is room after the
   * last record. Otherwise it gives -1. It makes few calls, as much of a load runs before V8 has optimised it.
   */
  private tryAppend(stamp: number, tag: number, flags: number, data: Uint8Array): number {
    const { view, frame } = this;
    const slot = view.getUint16(SLOT_COUNT_AT, true);
    const at = view.getUint16(RECORDS_END_AT, true);
    const size = footprint(data.length);
    const slotAt = PAGE_BYTES - (slot + 1) * SLOT_BYTES;
    if (!frame.isWritable || at + size > slotAt || view.getUint16(EMPTY_SLOTS_AT, true) > 0)
      return -1;
    setUint48(view, at, stamp);
    view.setUint16(at + 6, tag, true);
    frame.bytes.set(data, at + RECORD_HEADER_BYTES);
    view.setInt32(slotAt, at | (data.length << 13) | (flags << 26), true);
    view.setUint16(SLOT_COUNT_AT, slot + 1, true);
    view.setUint16(RECORDS_END_AT, at + size, true);
    view.setUint16(FREE_BYTES_AT, view.getUint16(FREE_BYTES_AT, true) - size - SLOT_BYTES, true);
    return slot;
  }

  /** Returns the new record's slot. */
  insert(stamp: number, tag: number, flags: number, data: Uint8Array): number {
    const appended = this.tryAppend(stamp, tag, flags, data);
    if (appended >= 0) return appended;
    assert(this.hasRoomFor(data.length), 'a record goes where there is room');
    const { slotCount, emptySlots } = this;
    let slot = slotCount;
    if (emptySlots > 0) for (slot = 0; this.slotWord(slot) !== 0;) slot++;
    const slotGrowth = slot === slotCount ? 1 : 0;
    const size = footprint(data.length);
    const needed = size + slotGrowth * SLOT_BYTES;
    let at = this.recordsEnd;
    let recordsEnd = at + size;
    if (this.contiguousBytes < needed) [at, recordsEnd] = this.makeRoom(size, needed - size);

    this.client.announce(this.frame, at, at + RECORD_HEADER_BYTES + data.length);
    setUint48(this.view, at, stamp);
    this.view.setUint16(at + 6, tag, true);
    this.frame.bytes.set(data, at + RECORD_HEADER_BYTES);
    this.setSlot(slot, at, data.length, flags);
    const stillEmpty = emptySlots - (1 - slotGrowth);
    this.setHeader(slotCount + slotGrowth, recordsEnd, this.freeBytes - needed, stillEmpty);
    return slot;
  }

  setTag(slot: number, tag: number): void {
    const at = this.offset(slot) + 6;
    this.client.announce(this.frame, at, at + 2);
    this.view.setUint16(at, tag, true);
  }

  /** Gives a record new data and flags. False, with nothing changed, if the page has no room. */
  tryReplace(slot: number, flags: number, data: Uint8Array): boolean {
    const oldSize = footprint(this.length(slot));
    const growth = footprint(data.length) - oldSize;
    if (growth > this.freeBytes) return false;
    this.frame.invalidate();

    let at = this.offset(slot);
    let { recordsEnd } = this;
    if (at + oldSize === recordsEnd && growth <= this.contiguousBytes) {
      recordsEnd += growth;
    } else if (growth > 0) {
      const header = this.frame.bytes.slice(at, at + RECORD_HEADER_BYTES);
      const size = oldSize + growth;
      if (this.contiguousBytes < size) [at, recordsEnd] = this.makeRoom(size, 0, slot);
      else [at, recordsEnd] = [recordsEnd, recordsEnd + size];
      this.client.write(this.frame, at, header);
    }
    this.client.write(this.frame, at + RECORD_HEADER_BYTES, data);
    this.setSlot(slot, at, data.length, flags);
    this.setHeader(this.slotCount, recordsEnd, this.freeBytes - growth, this.emptySlots);
    return true;
  }

  remove(slot: number): void {
    this.frame.invalidate();
    const at = this.offset(slot);
    const size = footprint(this.length(slot));
    this.setSlot(slot, 0, 0, 0);
    let slotCount = this.slotCount;
    while (slotCount > 0 && this.slotWord(slotCount - 1) === 0) slotCount--;
    const dropped = this.slotCount - slotCount;
    this.setHeader(
      slotCount,
      at + size === this.recordsEnd ? at : this.recordsEnd,
      this.freeBytes + size + dropped * SLOT_BYTES,
      this.emptySlots + 1 - dropped,
    );
  }

  /** What is wrong with the page's own bookkeeping, if anything. */
  findFault(): string | undefined {
    if (this.contiguousBytes < 0 || this.recordsEnd < RECORDS_AT) {
      return 'its records and slots overlap';
    }
    const slots = this.slotsByOffset();
    let end = RECORDS_AT;
    let usedBytes = RECORDS_AT + this.slotCount * SLOT_BYTES;
    for (const slot of slots) {
      const at = this.offset(slot);
      if (at < end || at % 8 !== 0) return `the record in slot ${slot} overlaps another`;
      end = at + footprint(this.length(slot));
      usedBytes += end - at;
      if (end > this.recordsEnd) return `the record in slot ${slot} runs past the last`;
    }
    if (usedBytes + this.freeBytes !== PAGE_BYTES) return 'its count of free bytes is wrong';
    if (slots.length + this.emptySlots !== this.slotCount) return 'its count of slots is wrong';
    return undefined;
  }

  private get recordsEnd(): number {
    return this.view.getUint16(RECORDS_END_AT, true);
  }

  get emptySlots(): number {
    return this.view.getUint16(EMPTY_SLOTS_AT, true);
  }

  private get contiguousBytes(): number {
    return PAGE_BYTES - this.slotCount * SLOT_BYTES - this.recordsEnd;
  }

  private slotWord(slot: number): number {
    return this.view.getInt32(PAGE_BYTES - (slot + 1) * SLOT_BYTES, true);
  }

  private offset(slot: number): number {
    return this.slotWord(slot) & 0x1fff;
  }

  private slotsByOffset(): number[] {
    const slots: number[] = [];
    for (let slot = 0; slot < this.slotCount; slot++) if (this.has(slot)) slots.push(slot);
    return slots.sort((a, b) => this.offset(a) - this.offset(b));
  }

  /**
   * Finds `size` bytes in a row, beside a new slot of `slotBytes`, and slides down as few records as
   * that takes. The record in `leavingOut` counts as a hole: its caller will rewrite it. Returns where
   * the room is, and where the records end once it is taken.
   */
  private makeRoom(size: number, slotBytes: number, leavingOut?: number): [number, number] {
    const { client, frame, slotCount } = this;
    HOLES.reset(RECORDS_AT, (PAGE_BYTES - slotCount * SLOT_BYTES - slotBytes) & ~7);
    for (let slot = 0; slot < slotCount; slot++) {
      if (slot === leavingOut || this.slotWord(slot) === 0) continue;
      HOLES.addRecord(slot, this.offset(slot), footprint(this.length(slot)));
    }
    const plan = HOLES.plan(size, leavingOut === undefined ? undefined : this.offset(leavingOut));
    if (plan.slots.length > 0) frame.invalidate();
    let { at } = plan;
    for (const slot of plan.slots) {
      const [from, length] = [this.offset(slot), this.length(slot)];
      const end = at + footprint(length);
      client.announce(frame, at, end);
      frame.bytes.copyWithin(at, from, from + end - at);
      this.setSlot(slot, at, length, this.flags(slot));
      at = end;
    }
    return [at, plan.recordsEnd];
  }

  private setSlot(slot: number, offset: number, length: number, flags: number): void {
    const at = PAGE_BYTES - (slot + 1) * SLOT_BYTES;
    const word = offset | (length << 13) | (flags << 26);
    if (word === this.slotWord(slot)) return;
    this.client.announce(this.frame, at, at + SLOT_BYTES);
    this.view.setInt32(at, word, true);
  }

  private setHeader(slots: number, recordsEnd: number, freeBytes: number, empty: number): void {
    this.client.announce(this.frame, SLOT_COUNT_AT, EMPTY_SLOTS_AT + 2);
    this.view.setUint16(SLOT_COUNT_AT, slots, true);
    this.view.setUint16(RECORDS_END_AT, recordsEnd, true);
    this.view.setUint16(FREE_BYTES_AT, freeBytes, true);
    this.view.setUint16(EMPTY_SLOTS_AT, empty, true);
  }
}

function roomIn(freeBytes: number, emptySlots: number): number {
  const usable = (freeBytes - (emptySlots > 0 ? 0 : SLOT_BYTES)) & ~7;
  return usable < footprint(0) ? -1 : usable - RECORD_HEADER_BYTES;
}

function footprint(length: number): number {
  return (RECORD_HEADER_BYTES + Math.max(length, 8) + 7) & ~7;
}
