/**
 * A page update: the physical log record that a client writes and the server keeps.
 *
 *    0  u32  size of the whole update
 *    4  u32  page
 *    8  u64  LRC that the page takes with this update
 *   16  u8   kind
 *   17       regions: u16 offset, u16 length, the new bytes, and the old bytes if undoable
 */
import { copyBytes, getUint64, setUint64, viewOf } from '../base/bytes.js';
import { demand } from '../base/errors.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES, type PageBuffer, type PageId } from './page.js';

export const UpdateKind = {
  /** Carries old and new bytes. */
  undoable: 0,
  /** Carries new bytes alone. */
  redoOnly: 1,
  /** Starts a newly allocated page from zeros. It needs no undo: an abort frees the page. */
  fresh: 2,
} as const;
export type UpdateKind = (typeof UpdateKind)[keyof typeof UpdateKind];

export const REGION_HEADER_BYTES = 4;
export const UPDATE_LRC_AT = 8;
export const UPDATE_KIND_AT = 16;
const UPDATE_HEADER_BYTES = 17;

/** Regions are at least a byte apart, so no update is larger than this. */
const MAX_UPDATE_BYTES = UPDATE_HEADER_BYTES + 3 * PAGE_BYTES;

/** One update inside a larger buffer. */
export class PageUpdate {
  readonly bytes: Uint8Array;
  readonly page: PageId;
  readonly lrc: number;
  readonly kind: UpdateKind;

  constructor(buffer: Uint8Array, at = 0, view: DataView = viewOf(buffer)) {
    this.bytes = buffer.subarray(at, at + view.getUint32(at, true));
    this.page = view.getUint32(at + 4, true) as PageId;
    this.lrc = getUint64(view, at + UPDATE_LRC_AT);
    this.kind = buffer[at + UPDATE_KIND_AT] as UpdateKind;
  }

  redo(target: PageBuffer): void {
    const { bytes } = this;
    const copies = this.kind === UpdateKind.undoable ? 2 : 1;
    if (this.kind === UpdateKind.fresh) target.bytes.fill(0);
    for (let at = UPDATE_HEADER_BYTES; at < bytes.length;) {
      const offset = bytes[at] | (bytes[at + 1] << 8);
      const length = bytes[at + 2] | (bytes[at + 3] << 8);
      copyBytes(bytes, at + REGION_HEADER_BYTES, target.bytes, offset, length);
      at += REGION_HEADER_BYTES + copies * length;
    }
    target.lrc = this.lrc;
  }

  /** How many regions it has, and how many bytes of the page they cover. */
  extent(): { regions: number; changedBytes: number } {
    const { bytes } = this;
    const extent = { regions: 0, changedBytes: 0 };
    for (let at = UPDATE_HEADER_BYTES; at < bytes.length; extent.regions++) {
      const length = bytes[at + 2] | (bytes[at + 3] << 8);
      extent.changedBytes += length;
      at += REGION_HEADER_BYTES + (this.kind === UpdateKind.undoable ? 2 : 1) * length;
    }
    return extent;
  }

  /** The smaller, redo-only update that puts this one's old bytes back. */
  compensation(lrc: number): PageUpdate {
    return this.half('old', lrc);
  }

  /** The same change, with no old bytes and an LRC of 0. */
  redoOnly(): PageUpdate {
    if (this.kind === UpdateKind.undoable) return this.half('new', 0);
    const bytes = Buffer.from(this.bytes);
    writeHeader(viewOf(bytes), 0, bytes.length, this.page, 0, this.kind);
    return new PageUpdate(bytes);
  }

  private half(which: 'old' | 'new', lrc: number): PageUpdate {
    const { bytes } = this;
    const half = Buffer.allocUnsafe(bytes.length);
    let size = UPDATE_HEADER_BYTES;
    for (let at = UPDATE_HEADER_BYTES; at < bytes.length;) {
      const length = bytes[at + 2] | (bytes[at + 3] << 8);
      const from = at + REGION_HEADER_BYTES + (which === 'old' ? length : 0);
      copyBytes(bytes, at, half, size, REGION_HEADER_BYTES);
      copyBytes(bytes, from, half, size + REGION_HEADER_BYTES, length);
      size += REGION_HEADER_BYTES + length;
      at += REGION_HEADER_BYTES + 2 * length;
    }
    writeHeader(viewOf(half), 0, size, this.page, lrc, UpdateKind.redoOnly);
    return new PageUpdate(half);
  }
}

/** The updates that lie end to end in `batch`. */
export function splitUpdates(batch: Uint8Array): PageUpdate[] {
  const view = viewOf(batch);
  const updates: PageUpdate[] = [];
  for (let at = 0; at < batch.length; at += view.getUint32(at, true)) {
    updates.push(new PageUpdate(batch, at, view));
  }
  return updates;
}

/** Checks every length and offset in a batch from another process, and lists the pages that it changes. */
export function checkUpdates(batch: Uint8Array): PageId[] {
  const view = viewOf(batch);
  const pages: PageId[] = [];
  for (let at = 0; at < batch.length;) {
    demand(at + UPDATE_HEADER_BYTES <= batch.length, 'an update has a header');
    const { page, kind } = new PageUpdate(batch, at, view);
    const end = at + view.getUint32(at, true);
    demand(end <= batch.length && end - at <= MAX_UPDATE_BYTES, 'an update fits its batch');
    demand(kind === UpdateKind.undoable || kind === UpdateKind.fresh, 'an update can be undone');
    let lowest = PAGE_HEADER_BYTES;
    for (at += UPDATE_HEADER_BYTES; at + REGION_HEADER_BYTES <= end;) {
      const offset = view.getUint16(at, true);
      const length = view.getUint16(at + 2, true);
      demand(offset >= lowest && offset + length <= PAGE_BYTES, 'regions lie in order in a page');
      lowest = offset + length;
      at += REGION_HEADER_BYTES + (kind === UpdateKind.undoable ? 2 : 1) * length;
    }
    demand(at === end, 'the regions fill their update');
    pages.push(page);
  }
  return pages;
}

/** Builds a batch of updates: `addRegion` any number of times, then `finishUpdate`, and again. */
export class UpdateWriter {
  private readonly bytes: Uint8Array;
  private readonly view: DataView;
  private updateStart = 0;
  private at = UPDATE_HEADER_BYTES;

  /** The caller takes the batch once it is full. */
  constructor(private readonly batchBytes: number) {
    this.bytes = new Uint8Array(batchBytes + MAX_UPDATE_BYTES);
    this.view = viewOf(this.bytes);
  }

  get isFull(): boolean {
    return this.updateStart >= this.batchBytes;
  }

  get hasRegions(): boolean {
    return this.at > this.updateStart + UPDATE_HEADER_BYTES;
  }

  /** `after` and `before` are whole pages. Only an undoable update has a `before`. */
  addRegion(start: number, end: number, after: Uint8Array, before?: Uint8Array): void {
    const length = end - start;
    this.view.setUint32(this.at, start | (length << 16), true);
    this.at += REGION_HEADER_BYTES;
    copyBytes(after, start, this.bytes, this.at, length);
    this.at += length;
    if (before === undefined) return;
    copyBytes(before, start, this.bytes, this.at, length);
    this.at += length;
  }

  finishUpdate(page: PageId, lrc: number, kind: UpdateKind): void {
    writeHeader(this.view, this.updateStart, this.at - this.updateStart, page, lrc, kind);
    this.updateStart = this.at;
    this.at += UPDATE_HEADER_BYTES;
  }

  /** Empties the writer. The result is valid until the next region is added. */
  takeBatch(): Uint8Array {
    const batch = this.bytes.subarray(0, this.updateStart);
    this.updateStart = 0;
    this.at = UPDATE_HEADER_BYTES;
    return batch;
  }
}

function writeHeader(
  view: DataView,
  at: number,
  size: number,
  page: PageId,
  lrc: number,
  kind: UpdateKind,
): void {
  view.setUint32(at, size, true);
  view.setUint32(at + 4, page, true);
  setUint64(view, at + UPDATE_LRC_AT, lrc);
  view.setUint8(at + UPDATE_KIND_AT, kind);
}
