/**
 * The volume: each page's home, at `page * 8192`. Page 0 is the file header.
 *
 * Invariants:
 *  1. Every page below the anchor's `volumePages` is sealed, even one never used. So a hole or a
 *     run of zeros is damage, and sending a page home never needs new space.
 *  2. A page is overwritten only while the doublewrite file holds its new contents.
 */
import { corrupt, QuickStoreError } from '../../base/errors.js';
import type { StoreFile } from '../../disk/store-file.js';
import { PAGE_BYTES, PageBuffer, type Lsn, type PageId } from '../../page/page.js';
import type { Damage } from '../../page/page-service.js';
import type { Anchor } from './anchor.js';
import type { Batch, Doublewrite } from './doublewrite.js';

const MAX_PAGES = 2 ** 32 - 1;
const MAX_GROWTH_PAGES = 1024;
const CHUNK_PAGES = 64;

export class Volume {
  pagesRead = 0;
  pagesWritten = 0;

  constructor(
    private readonly file: StoreFile,
    readonly doublewrite: Doublewrite,
    private readonly anchor: Anchor,
    private readonly salt: number,
  ) {
    const size = file.size();
    if (size < this.pageCount * PAGE_BYTES) {
      throw corrupt(file.path, `the file is cut short at byte ${size}`);
    }
  }

  get path(): string {
    return this.file.path;
  }

  get pageCount(): number {
    return this.anchor.state.volumePages;
  }

  read(page: PageId, into: PageBuffer): void {
    if (!this.tryRead(page, into)) throw corrupt(this.path, describeDamage(page));
  }

  /** False if what it read is damaged. */
  tryRead(page: PageId, into: PageBuffer): boolean {
    this.file.read(into.bytes, page * PAGE_BYTES);
    this.pagesRead++;
    return into.isIntact(page, this.salt);
  }

  /** Sends pages home, durably. The log is durable up to `durableLsn`, which covers them all. */
  write(pages: readonly (PageBuffer & { page: PageId })[], durableLsn: Lsn): void {
    const batch = pages.toSorted((a, b) => a.page - b.page);
    for (const buffer of batch) buffer.seal(buffer.page, this.salt);
    const saved = this.doublewrite.save(batch, durableLsn);
    for (let first = 0, end = 1; first < batch.length; first = end++) {
      while (end < batch.length && batch[end].page === batch[end - 1].page + 1) end++;
      const run = saved.subarray(first * PAGE_BYTES, end * PAGE_BYTES);
      this.file.write(run, batch[first].page * PAGE_BYTES);
    }
    this.file.sync();
    this.pagesWritten += batch.length;
  }

  /** Finishes the batch that a crash may have interrupted, by sending `copies` from it home. */
  restore(batch: Batch, copies: readonly PageBuffer[]): void {
    // The same bytes in the same places, so tearing this write does no harm.
    if (copies.length > 0) this.doublewrite.save(batch.pages, batch.durableLsn);
    for (const copy of copies) this.file.write(copy.bytes, copy.sealedAs * PAGE_BYTES);
    this.file.sync();
  }

  /** Adds an eighth of a small volume, and a thirty-second of a large one. A failure changes nothing. */
  grow(minPages: number): void {
    const first = this.pageCount;
    const count = Math.min(
      Math.max(minPages, Math.min(first >>> 3, 256), first >>> 5),
      MAX_GROWTH_PAGES,
    );
    if (first + count > MAX_PAGES) {
      throw new QuickStoreError('LIMIT_EXCEEDED', `${this.path} has reached the limit of 32 TB.`);
    }
    this.file.grow(first * PAGE_BYTES, emptyPages(first, count, this.salt));
    this.anchor.update({ volumePages: first + count });
  }

  scrub(first: number, count: number): Damage[] {
    const problems = [];
    const buffer = new PageBuffer();
    const end = Math.min(first + count, this.pageCount);
    for (let page = Math.max(1, first) as PageId; page < end; page++) {
      if (this.tryRead(page, buffer)) continue;
      problems.push({ page, message: `${this.path}: ${describeDamage(page)}` });
    }
    return problems;
  }
}

/** Sealed, empty pages, a chunk at a time. */
export function* emptyPages(first: number, count: number, salt: number): Iterable<Uint8Array> {
  const chunk = new Uint8Array(Math.min(count, CHUNK_PAGES) * PAGE_BYTES);
  for (let done = 0; done < count; done += CHUNK_PAGES) {
    const pages = Math.min(count - done, CHUNK_PAGES);
    for (let i = 0; i < pages; i++) {
      new PageBuffer(chunk.subarray(i * PAGE_BYTES, (i + 1) * PAGE_BYTES)).seal(
        (first + done + i) as PageId,
        salt,
      );
    }
    yield chunk.subarray(0, pages * PAGE_BYTES);
  }
}

function describeDamage(page: PageId): string {
  return `page ${page}, at byte ${page * PAGE_BYTES}, fails its checksum`;
}
