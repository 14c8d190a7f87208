/**
 * The committed state of a store at one moment. It takes no lock, so nobody waits for it or makes
 * it wait: a page's contents are set aside in a scratch file just before they first change.
 *
 * Running and prepared transactions may have changed the server's copies already. Those pages are set aside at
 * the start, and the changes undone there from the log.
 */
import { NumberSet } from '../../base/number-set.js';
import type { ScratchFile } from '../../disk/scratch-file.js';
import { PAGE_BYTES, PageBuffer, type PageId } from '../../page/page.js';
import type { PageServer } from '../page-server.js';
import type { Transaction } from '../transaction.js';

export class Snapshot {
  private readonly pages = new NumberSet();
  private readonly pageCount: number;
  private readonly positions = new Map<PageId, number>();
  private readonly buffer = new PageBuffer();
  private scratch: ScratchFile | undefined;
  /** If a page cannot be set aside, it is the snapshot that fails, and not the writer. */
  private failure: { error: unknown } | undefined;

  constructor(
    private readonly server: PageServer,
    running: Iterable<Transaction>,
    private readonly createScratch: () => ScratchFile,
  ) {
    this.pageCount = server.volumePages;
    for (const page of server.space.allocatedPages()) this.pages.add(page);
    for (const transaction of [...running, ...server.prepared.all.map((p) => p.transaction)]) {
      for (const page of transaction.changed) this.preserve(page);
      this.orFailing(() => this.undo(transaction));
    }
  }

  /** Call it before the server's copy of the page changes, or the page is freed. */
  preserve(page: PageId): void {
    if (!this.pages.has(page) || this.positions.has(page)) return;
    this.orFailing(() => {
      this.server.fetchCopy(page, this.buffer.bytes);
      this.positions.set(page, this.positions.size * PAGE_BYTES);
      this.setAside(page);
    });
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    if (this.failure) throw this.failure.error;
    if (!this.pages.has(page)) return false;
    const position = this.positions.get(page);
    if (position === undefined) this.server.fetchCopy(page, into);
    else this.scratch!.file.read(into, position);
    return true;
  }

  allocatedAfter(after: number, count: number): PageId[] {
    const found: PageId[] = [];
    for (let page = after + 1; page < this.pageCount && found.length < count; page++) {
      if (this.pages.has(page)) found.push(page as PageId);
    }
    return found;
  }

  close(): void {
    this.scratch?.close();
  }

  private undo(transaction: Transaction): void {
    const { buffer } = this;
    for (const update of this.server.undoableUpdates(transaction)) {
      if (!this.fetch(update.page, buffer.bytes) || buffer.lrc < update.lrc) continue;
      update.compensation(buffer.lrc).redo(buffer);
      this.setAside(update.page);
    }
  }

  private setAside(page: PageId): void {
    (this.scratch ??= this.createScratch()).file.write(
      this.buffer.bytes,
      this.positions.get(page)!,
    );
  }

  private orFailing(step: () => void): void {
    try {
      if (!this.failure) step();
    } catch (error) {
      this.failure = { error };
    }
  }
}
