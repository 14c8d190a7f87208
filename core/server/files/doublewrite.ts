/**
 * The doublewrite file: a copy of the last batch of pages sent home, synced before they were.
 * A crash can tear the copy or the pages at home, but not both.
 *
 *   page 0   file header
 *   page 1   0  u32  CRC-32 of bytes 4 to 20, seeded with the salt
 *            4  u32  pages in the batch
 *            8  u32  CRC-32 of their checksums, which tells this batch from a mix of two
 *           12  u64  how far the log was durable
 *   page 2…  the sealed pages, each of which names its own home
 */
import { crc32 } from 'node:zlib';
import { getUint64, setUint64, viewOf } from '../../base/bytes.js';
import { assert } from '../../base/errors.js';
import type { StoreFile } from '../../disk/store-file.js';
import { NO_LSN, PAGE_BYTES, PageBuffer, type Lsn } from '../../page/page.js';
import { FILE_HEADER_BYTES } from './file-header.js';

/** The file header and the batch header. */
export const DOUBLEWRITE_OVERHEAD_PAGES = 2;

const BATCH_HEADER_BYTES = 20;

export interface Batch {
  readonly pages: readonly PageBuffer[];
  readonly durableLsn: Lsn;
}

export class Doublewrite {
  readonly capacityPages: number;
  private staging: Uint8Array | undefined;

  constructor(
    private readonly file: StoreFile,
    private readonly salt: number,
    filePages: number,
  ) {
    this.capacityPages = filePages - DOUBLEWRITE_OVERHEAD_PAGES;
  }

  /** Durably saves sealed pages. Returns them end to end, valid until the next call. */
  save(pages: readonly PageBuffer[], durableLsn: Lsn): Uint8Array {
    assert(pages.length <= this.capacityPages, 'a batch fits the doublewrite file');
    this.staging ??= new Uint8Array((1 + this.capacityPages) * PAGE_BYTES);
    const batch = this.staging.subarray(0, (1 + pages.length) * PAGE_BYTES);
    pages.forEach((page, index) => batch.set(page.bytes, (1 + index) * PAGE_BYTES));

    const header = viewOf(batch);
    header.setUint32(4, pages.length, true);
    header.setUint32(8, fingerprint(pages), true);
    setUint64(header, 12, durableLsn);
    header.setUint32(0, crc32(batch.subarray(4, BATCH_HEADER_BYTES), this.salt), true);
    this.file.write(batch, FILE_HEADER_BYTES);
    this.file.sync();
    return batch.subarray(PAGE_BYTES);
  }

  /** The last batch; with no pages if it is torn, for then none of them had set out for home. */
  load(): Batch {
    const bytes = new Uint8Array(BATCH_HEADER_BYTES);
    this.file.read(bytes, FILE_HEADER_BYTES);
    const header = viewOf(bytes);
    if (header.getUint32(0, true) !== crc32(bytes.subarray(4), this.salt)) {
      return { pages: [], durableLsn: NO_LSN };
    }
    const pages = Array.from({ length: header.getUint32(4, true) }, (_, index) => {
      const page = new PageBuffer();
      this.file.read(page.bytes, (DOUBLEWRITE_OVERHEAD_PAGES + index) * PAGE_BYTES);
      return page;
    });
    const isWhole =
      fingerprint(pages) === header.getUint32(8, true) &&
      pages.every((page) => page.isIntact(page.sealedAs, this.salt));
    return { pages: isWhole ? pages : [], durableLsn: getUint64(header, 12) as Lsn };
  }
}

function fingerprint(pages: readonly PageBuffer[]): number {
  return pages.reduce((crc, page) => crc32(page.bytes.subarray(0, 4), crc), 0);
}
