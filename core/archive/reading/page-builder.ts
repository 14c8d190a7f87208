/** Applies an archive's changes to pages of a volume's file, which start as zeros, through a cache of bounded size. */
import type { StoreFile } from '../../disk/store-file.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES, PageBuffer, type PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import { mapOf, setBits } from '../../server/space-map.js';
import type { Change } from '../files/entry.js';

const CACHE_PAGES = 2048;

export class PageBuilder {
  private readonly cache = new Map<PageId, PageBuffer>();
  /** Oldest first. One iterator serves for good, as a new one would step over all that has been deleted. */
  private readonly victims = this.cache.entries();
  private readonly written = new PageIds();

  /** Each page gets the same LRC. */
  constructor(
    private readonly file: StoreFile,
    private readonly salt: number,
    private readonly lrc: number,
    private readonly isWanted: (page: PageId) => boolean = () => true,
  ) {}

  readonly apply = (change: Change): void => {
    if (change.kind === 'page') {
      this.bufferFor(change.page)?.bytes.set(change.payload, PAGE_HEADER_BYTES);
    } else if (change.kind === 'update') {
      const buffer = this.bufferFor(change.update.page);
      if (buffer) change.update.redo(buffer);
    } else {
      const map = mapOf(change.run[0]);
      const buffer = this.bufferFor(map);
      if (buffer) setBits(buffer.bytes, map, [change.run], change.kind === 'allocated');
    }
  };

  /** Writes all these pages, whether a change has named them or not. It does not sync. */
  finish(pages: Iterable<PageId>): void {
    for (const [page, buffer] of this.cache) this.write(page, buffer);
    const empty = new PageBuffer();
    for (const page of pages) if (!this.written.has(page)) this.write(page, empty);
  }

  private bufferFor(page: PageId): PageBuffer | undefined {
    let buffer = this.cache.get(page);
    if (buffer || !this.isWanted(page)) return buffer;
    buffer = this.cache.size < CACHE_PAGES ? new PageBuffer() : this.evict();
    if (this.written.has(page)) this.file.read(buffer.bytes, page * PAGE_BYTES);
    else buffer.bytes.fill(0);
    this.cache.set(page, buffer);
    return buffer;
  }

  private evict(): PageBuffer {
    const [page, buffer] = this.victims.next().value!;
    this.cache.delete(page);
    this.write(page, buffer);
    return buffer;
  }

  private write(page: PageId, buffer: PageBuffer): void {
    buffer.lrc = this.lrc;
    buffer.seal(page, this.salt);
    this.file.write(buffer.bytes, page * PAGE_BYTES);
    this.written.add(page);
  }
}
