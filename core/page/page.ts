/**
 * The page, as client and server both see it.
 *
 *    0  u32  CRC-32 of bytes 4 to the end, seeded with the store's salt
 *    4  u32  the page's own number, so that a misplaced page fails its check
 *    8  u64  LRC: the log record counter of the last update that the page reflects
 *   16       payload, which only the client's storage layer understands
 *
 * Locking needs one fact of the payload: if it starts with a 1, the page's file is the u32 at 24.
 *
 * The first two fields are right only on disk: the server fills them in as it writes.
 */
import { crc32 } from 'node:zlib';
import { getUint64, setUint64 } from '../base/bytes.js';

export type PageId = number & { readonly brand: 'PageId' };

/** A log sequence number: a byte position in the endless log. 0 means none. */
export type Lsn = number & { readonly brand: 'Lsn' };

export const NO_PAGE = 0 as PageId;
export const NO_LSN = 0 as Lsn;

export const PAGE_BYTES = 8192;
export const PAGE_HEADER_BYTES = 16;

/** How much of the start of a page a peek gives. */
export const PEEK_BYTES = 32;

export const FILED_PAGE_KIND = 1;
export const FILE_AT = 24;

/** This page, and every so many after it, maps a volume's free space. No store hands one out. */
export const FIRST_MAP_PAGE = 1 as PageId;
export const PAGES_PER_MAP = (PAGE_BYTES - PAGE_HEADER_BYTES) * 8;

export function isMapPage(page: PageId): boolean {
  return page % PAGES_PER_MAP === FIRST_MAP_PAGE;
}

/** How many of a volume's pages are its header and its maps. */
export function reservedPages(pageCount: number): number {
  return 1 + Math.ceil((pageCount - 1) / PAGES_PER_MAP);
}

/** An empty store hands out page numbers in order from here. */
export const FIRST_CLIENT_PAGE = 2 as PageId;

/** The pages in a cache of this size. No cache is smaller than four. */
export function pagesIn(megabytes: number): number {
  return Math.max(4, Math.floor((megabytes * 2 ** 20) / PAGE_BYTES));
}

/** One page's worth of memory, with the two views that every layer wants. */
export class PageBuffer {
  readonly bytes: Uint8Array;
  readonly view: DataView;

  constructor(bytes: Uint8Array = new Uint8Array(PAGE_BYTES)) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, PAGE_BYTES);
  }

  get lrc(): number {
    return getUint64(this.view, 8);
  }

  set lrc(value: number) {
    setUint64(this.view, 8, value);
  }

  /** The file that it is locked under. Pages that are in none are all under NO_PAGE. */
  get file(): PageId {
    const isFiled = this.bytes[PAGE_HEADER_BYTES] === FILED_PAGE_KIND;
    return isFiled ? (this.view.getUint32(FILE_AT, true) as PageId) : NO_PAGE;
  }

  get sealedAs(): PageId {
    return this.view.getUint32(4, true) as PageId;
  }

  get checksum(): number {
    return this.view.getUint32(0, true);
  }

  seal(page: PageId, salt: number): void {
    this.view.setUint32(4, page, true);
    this.view.setUint32(0, crc32(this.bytes.subarray(4), salt), true);
  }

  isIntact(page: PageId, salt: number): boolean {
    return this.sealedAs === page && this.checksum === crc32(this.bytes.subarray(4), salt);
  }
}
