/**
 * A page of a B+ tree. Its slots grow up from the header, in order, and its cells down from the end.
 *
 *   16  u8   kind
 *   17  u8   height; 0 for a leaf
 *   18  u16  number of cells
 *   20  u16  where the cells start
 *   22  u16  free bytes, holes included
 *   24  u32  in a branch, its first child
 *   32       slots: the u16 offset of each cell
 *
 * A leaf's cells are entries. A branch's are separators, each followed by the u32 child that holds
 * the entries from it up to the next.
 */
import { concat, copyBytes } from '../../base/bytes.js';
import { corrupt } from '../../base/errors.js';
import type { Frame } from '../../client/frame.js';
import type { PageClient } from '../../client/page-client.js';
import { NO_PAGE, PAGE_BYTES, PageBuffer, type PageId } from '../../page/page.js';
import { KIND_AT, PageKind } from '../page-kind.js';
import { cellBytesAt, cellBytesFor, isOverflowing, type Cells } from './cells.js';

const HEIGHT_AT = 17;
const COUNT_AT = 18;
const CELLS_START_AT = 20;
const FREE_BYTES_AT = 22;
const FIRST_CHILD_AT = 24;
const SLOTS_AT = 32;
const SLOT_BYTES = 2;

const FORMER_PAGE = new Uint8Array(PAGE_BYTES);
let reused: NodeImage | undefined;

export const NODE_ROOM_BYTES = PAGE_BYTES - SLOTS_AT;

/** The bytes may be a frame's, and so hold only until another page is read. */
export type EntryVisitor = (bytes: Uint8Array, start: number, end: number) => void;

/** An item is a cell, and in a branch its child too. */
export function branchItem(cell: Uint8Array, child: PageId): Uint8Array {
  return concat(cell, Uint8Array.of(child, child >>> 8, child >>> 16, child >>> 24));
}

export function splitBranchItem(item: Uint8Array): { cell: Uint8Array; child: PageId } {
  const at = item.length - 4;
  const child = new DataView(item.buffer, item.byteOffset).getUint32(at, true) as PageId;
  return { cell: item.subarray(0, at), child };
}

export function freeBytesOfNode(view: DataView): number {
  return view.getUint16(FREE_BYTES_AT, true);
}

/** The room that an entry takes in a leaf. */
export function loadOf(entry: Uint8Array): number {
  return cellBytesFor(entry) + SLOT_BYTES;
}

export function roomFor(item: Uint8Array): number {
  return item.length + SLOT_BYTES;
}

/** A node that is being put together, away from the cache. */
export class NodeImage {
  private readonly buffer = new PageBuffer();
  private count = 0;
  private cellsStart = PAGE_BYTES;

  constructor(height: number, firstChild: PageId = NO_PAGE) {
    this.buffer.bytes[KIND_AT] = PageKind.indexNode;
    this.buffer.bytes[HEIGHT_AT] = height;
    this.reset(firstChild);
  }

  /** In memory that the next call reuses. */
  static of(height: number, firstChild: PageId, items: readonly Uint8Array[]): NodeImage {
    const image = (reused ??= new NodeImage(height));
    image.buffer.bytes[HEIGHT_AT] = height;
    image.reset(firstChild);
    for (const item of items) image.append(item);
    return image;
  }

  get usedBytes(): number {
    return PAGE_BYTES - this.cellsStart + this.count * SLOT_BYTES;
  }

  /** Empties it for reuse, which is much cheaper than making another. */
  reset(firstChild: PageId): void {
    this.buffer.view.setUint32(FIRST_CHILD_AT, firstChild, true);
    this.count = 0;
    this.cellsStart = PAGE_BYTES;
  }

  append(item: Uint8Array): void {
    copyBytes(item, 0, this.buffer.bytes, this.takeRoom(item.length), item.length);
  }

  /** As appending the cell of an entry that fits inline, without making the cell. */
  appendInline(entry: Uint8Array): void {
    const at = this.takeRoom(2 + entry.length);
    this.buffer.view.setUint16(at, entry.length, true);
    copyBytes(entry, 0, this.buffer.bytes, at + 2, entry.length);
  }

  /** Into the page given, or a new one. */
  store(client: PageClient, page?: PageId): PageId {
    const { bytes, view } = this.buffer;
    view.setUint16(COUNT_AT, this.count, true);
    view.setUint16(CELLS_START_AT, this.cellsStart, true);
    view.setUint16(FREE_BYTES_AT, NODE_ROOM_BYTES - this.usedBytes, true);
    const frame = page === undefined ? client.allocate() : client.fetch(page);
    client.write(frame, KIND_AT, bytes.subarray(KIND_AT, SLOTS_AT + this.count * SLOT_BYTES));
    client.write(frame, this.cellsStart, bytes.subarray(this.cellsStart));
    return frame.page;
  }

  private takeRoom(length: number): number {
    this.cellsStart -= length;
    this.buffer.view.setUint16(SLOTS_AT + this.count++ * SLOT_BYTES, this.cellsStart, true);
    return this.cellsStart;
  }
}

/** Unlike a frame, it stays valid while other pages are fetched: it fetches its own again. */
export class Node {
  readonly height: number;
  private held: Frame;

  constructor(
    private readonly cells: Cells,
    readonly page: PageId,
  ) {
    const { client } = cells.objects;
    this.held = client.fetch(page);
    if (this.held.bytes[KIND_AT] !== PageKind.indexNode) {
      throw client.fail(
        corrupt(client.service.location, `page ${page} does not belong in its index`),
      );
    }
    this.height = this.held.bytes[HEIGHT_AT];
  }

  get count(): number {
    return this.frame.view.getUint16(COUNT_AT, true);
  }

  get usedBytes(): number {
    return NODE_ROOM_BYTES - freeBytesOfNode(this.frame.view);
  }

  /** From 0 to `count`. */
  child(index: number): PageId {
    const { bytes, view } = this.frame;
    if (index === 0) return view.getUint32(FIRST_CHILD_AT, true) as PageId;
    const at = this.offset(index - 1);
    return view.getUint32(at + cellBytesAt(bytes, at), true) as PageId;
  }

  /** A copy. */
  cell(index: number): Uint8Array {
    const at = this.offset(index);
    return this.frame.bytes.slice(at, at + cellBytesAt(this.frame.bytes, at));
  }

  overflows(index: number): boolean {
    return isOverflowing(this.frame.bytes, this.offset(index));
  }

  /** A copy of a leaf's entry. */
  entry(index: number): Uint8Array {
    if (this.overflows(index)) return this.cells.read(this.cell(index));
    const at = this.offset(index);
    const { bytes } = this.frame;
    const entry = new Uint8Array(cellBytesAt(bytes, at) - 2);
    copyBytes(bytes, at + 2, entry, 0, entry.length);
    return entry;
  }

  /** Shows a leaf's entries from `first` up to `stop`. */
  visit(first: number, stop: number, visitor: EntryVisitor): void {
    for (let index = first; index < stop; index++) {
      const { bytes } = this.frame;
      const at =
        bytes[SLOTS_AT + index * SLOT_BYTES] | (bytes[SLOTS_AT + index * SLOT_BYTES + 1] << 8);
      if (isOverflowing(bytes, at)) {
        const entry = this.entry(index);
        visitor(entry, 0, entry.length);
      } else {
        visitor(bytes, at + 2, at + cellBytesAt(bytes, at));
      }
    }
  }

  /** Copies. */
  items(): Uint8Array[] {
    const bytes = this.frame.bytes.slice();
    const items: Uint8Array[] = [];
    for (let index = 0, { count } = this; index < count; index++) {
      const at = this.offset(index);
      items.push(bytes.subarray(at, at + this.itemBytes(at)));
    }
    return items;
  }

  compare(index: number, entry: Uint8Array): number {
    return this.cells.compare(this.frame.bytes, this.offset(index), entry);
  }

  /** How many cells are below the entry, or with `orEqual` not above it. */
  rank(entry: Uint8Array, orEqual: boolean): number {
    let { bytes } = this.frame;
    let low = 0;
    // The cells on either side of the range start as the entry does, so all between them do.
    let sameBelow = 0;
    let sameAbove = 0;
    for (let high = bytes[COUNT_AT] | (bytes[COUNT_AT + 1] << 8); low < high;) {
      const middle = (low + high) >>> 1;
      const slotAt = SLOTS_AT + middle * SLOT_BYTES;
      const at = bytes[slotAt] | (bytes[slotAt + 1] << 8);
      let order: number;
      let same = sameBelow < sameAbove ? sameBelow : sameAbove;
      if (isOverflowing(bytes, at)) {
        order = this.compare(middle, entry);
        bytes = this.frame.bytes;
      } else {
        const held = cellBytesAt(bytes, at) - 2;
        const length = held < entry.length ? held : entry.length;
        while (same < length && bytes[at + 2 + same] === entry[same]) same++;
        order = same < length ? bytes[at + 2 + same] - entry[same] : held - entry.length;
      }
      if (order < 0 || (orEqual && order === 0)) {
        low = middle + 1;
        sameBelow = same;
      } else {
        high = middle;
        sameAbove = same;
      }
    }
    return low;
  }

  /** False, with nothing changed, if there is no room. */
  tryInsert(index: number, item: Uint8Array): boolean {
    const { frame, count } = this;
    const { client } = this.cells.objects;
    if (this.usedBytes + roomFor(item) > NODE_ROOM_BYTES) return false;
    const slotsEnd = SLOTS_AT + (count + 1) * SLOT_BYTES;
    if (frame.view.getUint16(CELLS_START_AT, true) - item.length < slotsEnd) this.closeHoles();
    const at = frame.view.getUint16(CELLS_START_AT, true) - item.length;
    client.write(frame, at, item);
    const slotAt = SLOTS_AT + index * SLOT_BYTES;
    client.announce(frame, slotAt, slotsEnd);
    frame.bytes.copyWithin(slotAt + SLOT_BYTES, slotAt, slotsEnd - SLOT_BYTES);
    frame.view.setUint16(slotAt, at, true);
    this.setHeader(count + 1, at, this.usedBytes + roomFor(item));
    return true;
  }

  remove(index: number): void {
    const { frame, count } = this;
    const at = this.offset(index);
    const size = this.itemBytes(at);
    if (index < count - 1) {
      const slotAt = SLOTS_AT + index * SLOT_BYTES;
      const slotsEnd = SLOTS_AT + count * SLOT_BYTES;
      this.cells.objects.client.announce(frame, slotAt, slotsEnd);
      frame.bytes.copyWithin(slotAt, slotAt + SLOT_BYTES, slotsEnd);
    }
    const cellsStart = frame.view.getUint16(CELLS_START_AT, true);
    this.setHeader(
      count - 1,
      at === cellsStart ? at + size : cellsStart,
      this.usedBytes - size - SLOT_BYTES,
    );
  }

  rewrite(firstChild: PageId, items: readonly Uint8Array[]): void {
    NodeImage.of(this.height, firstChild, items).store(this.cells.objects.client, this.page);
  }

  /** What is wrong with the page's own bookkeeping, if anything. */
  findFault(): string | undefined {
    const offsets = Array.from({ length: this.count }, (_, index) => this.offset(index));
    let end = this.frame.view.getUint16(CELLS_START_AT, true);
    let usedBytes = offsets.length * SLOT_BYTES;
    if (end < SLOTS_AT + usedBytes) return 'its cells and slots overlap';
    for (const at of offsets.sort((a, b) => a - b)) {
      if (at < end || (end = at + this.itemBytes(at)) > PAGE_BYTES) return 'its cells overlap';
      usedBytes += end - at;
    }
    return usedBytes === this.usedBytes ? undefined : 'its count of free bytes is wrong';
  }

  private closeHoles(): void {
    const { frame, count } = this;
    const { bytes, view } = frame;
    const tail = this.height > 0 ? 4 : 0;
    FORMER_PAGE.set(bytes);
    this.cells.objects.client.announce(frame, CELLS_START_AT, PAGE_BYTES);
    let start = PAGE_BYTES;
    for (let slotAt = SLOTS_AT; slotAt < SLOTS_AT + count * SLOT_BYTES; slotAt += SLOT_BYTES) {
      const at = view.getUint16(slotAt, true);
      const size = cellBytesAt(FORMER_PAGE, at) + tail;
      copyBytes(FORMER_PAGE, at, bytes, (start -= size), size);
      view.setUint16(slotAt, start, true);
    }
    view.setUint16(CELLS_START_AT, start, true);
  }

  private get frame(): Frame {
    if (this.held.page !== this.page) this.held = this.cells.objects.client.fetch(this.page);
    return this.held;
  }

  private offset(index: number): number {
    return this.frame.view.getUint16(SLOTS_AT + index * SLOT_BYTES, true);
  }

  private itemBytes(at: number): number {
    return cellBytesAt(this.frame.bytes, at) + (this.height > 0 ? 4 : 0);
  }

  private setHeader(count: number, cellsStart: number, usedBytes: number): void {
    const { frame } = this;
    this.cells.objects.client.announce(frame, COUNT_AT, FREE_BYTES_AT + 2);
    frame.view.setUint16(COUNT_AT, count, true);
    frame.view.setUint16(CELLS_START_AT, cellsStart, true);
    frame.view.setUint16(FREE_BYTES_AT, NODE_ROOM_BYTES - usedBytes, true);
  }
}
