import { assert, corrupt } from '../base/errors.js';
import { NO_LOG, type ServerCounters, type SpaceUsage } from '../base/stats.js';
import { scratchOnDisk, type ScratchFile } from '../disk/scratch-file.js';
import {
  FIRST_CLIENT_PAGE,
  NO_LSN,
  PAGE_BYTES,
  PageBuffer,
  type Lsn,
  type PageId,
} from '../page/page.js';
import type { PageService } from '../page/page-service.js';

/**
 * A temporary volume: pages that overflow the client's cache go to a scratch file, with no log, and
 * are all forgotten when the transaction ends.
 */
export class TempService implements PageService {
  readonly location: string = ':temp:';
  readonly storeId = '0'.repeat(32);
  readonly keepsWholePages = true;
  private scratch: ScratchFile | undefined;
  private readonly buffer = new PageBuffer();
  private epoch = 0;
  private nextPage = FIRST_CLIENT_PAGE;
  private nextStamp = 1;
  private pagesRead = 0;
  private pagesWritten = 0;

  begin(): { epoch: number } {
    return { epoch: this.epoch };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    if (page < FIRST_CLIENT_PAGE || page >= this.nextPage) return false;
    const { file } = this.scratch!;
    file.read(into, page * PAGE_BYTES);
    this.pagesRead++;
    if (new PageBuffer(into).isIntact(page, this.epoch)) return true;
    throw corrupt(file.path, `page ${page} fails its checksum`);
  }

  lockForWrite(): Lsn {
    return NO_LSN;
  }

  allocate(): PageId {
    return this.nextPage++ as PageId;
  }

  leaseStamps(count: number): number {
    return (this.nextStamp += count) - count;
  }

  shipLog(): void {
    assert(false, 'a temporary volume has no log');
  }

  shipPage(page: PageId, bytes: Uint8Array): void {
    this.buffer.bytes.set(bytes);
    this.buffer.seal(page, this.epoch);
    (this.scratch ??= scratchOnDisk()).file.write(this.buffer.bytes, page * PAGE_BYTES);
    this.pagesWritten++;
  }

  shipImage(page: PageId, bytes: Uint8Array): void {
    this.shipPage(page, bytes);
  }

  shipUnlogged(page: PageId, bytes: Uint8Array): void {
    this.shipPage(page, bytes);
  }

  commit(): void {
    this.abort();
  }

  commitAsync(): Promise<void> {
    return Promise.resolve(this.abort());
  }

  abort(): void {
    const { scratch } = this;
    this.scratch = undefined;
    this.nextPage = FIRST_CLIENT_PAGE;
    this.epoch = (this.epoch + 1) >>> 0;
    scratch?.close();
  }

  checkpoint(): void {}

  counters(): ServerCounters {
    const { pagesRead, pagesWritten } = this;
    const noLog = { logBytes: 0, logRecords: 0, logSyncs: 0, checkpoints: 0, imagesReread: 0 };
    return { ...noLog, pagesRead, pagesWritten };
  }

  usage(): SpaceUsage {
    const pages = this.nextPage - FIRST_CLIENT_PAGE;
    return { volumePages: pages, usedPages: pages, ...NO_LOG };
  }

  *allocatedPages(): Iterable<PageId> {
    for (let page = FIRST_CLIENT_PAGE; page < this.nextPage; page++) yield page;
  }

  scrub(): never[] {
    return [];
  }

  close(): void {
    this.abort();
  }
}
