/** The files of a locked store as they lie, with a volume of which any part may be unreadable. */
import { hasCode } from '../base/errors.js';
import type { Progress } from '../base/progress.js';
import type { Disk } from '../disk/disk.js';
import { Fuse, StoreFile } from '../disk/store-file.js';
import { PAGE_BYTES, PageBuffer, type PageId } from '../page/page.js';
import { Anchor } from '../server/files/anchor.js';
import { encodeFileHeader, readFileHeader, saltOf } from '../server/files/file-header.js';
import { openStoreFile, STORE_FILES } from '../server/files/store-files.js';

const CHUNK_BYTES = 64 * PAGE_BYTES;

export class DamagedStore {
  readonly path: string;
  readonly storeId: string;
  private readonly files: StoreFile[] = [];
  private readonly header: Uint8Array;
  private readonly salt: number;
  private readonly volumePages: number;

  constructor(disk: Disk) {
    this.path = disk.pathOf();
    try {
      for (const role of STORE_FILES)
        this.files.push(openStoreFile(disk, role, 'read', new Fuse()));
      const { storeId } = readFileHeader(this.files[1], 'log');
      this.storeId = storeId.toString('hex');
      this.salt = saltOf(storeId);
      this.header = encodeFileHeader('volume', { storeId, fixedPages: 0 });
      this.volumePages = Anchor.read(this.files[1], this.salt).state.volumePages;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Zeros if it cannot be read at all. */
  read(page: PageId, into = new PageBuffer()): PageBuffer {
    try {
      this.files[0].read(into.bytes, page * PAGE_BYTES);
    } catch (error) {
      if (!hasCode(error, 'CORRUPT') && !hasCode(error, 'IO_ERROR')) throw error;
      into.bytes.fill(0);
    }
    return into;
  }

  findDamage(progress?: Progress): PageId[] {
    const damaged: PageId[] = [];
    const buffer = new PageBuffer();
    if (!this.hasHeader()) damaged.push(0 as PageId);
    for (let page = 1 as PageId; page < this.volumePages; page++) {
      progress?.(page - 1, this.volumePages, 'pages checked');
      if (!this.read(page, buffer).isIntact(page, this.salt)) damaged.push(page);
    }
    return damaged;
  }

  /** With a new header for the volume. */
  copyTo(disk: Disk, progress?: Progress): void {
    for (const [i, role] of STORE_FILES.entries()) {
      const copy = new StoreFile(disk, role, 'create', new Fuse());
      try {
        copy.grow(0, i === 0 ? this.pages(progress) : chunksOf(this.files[i]));
      } finally {
        copy.close();
      }
    }
  }

  close(): void {
    for (const file of this.files.splice(0)) file.close();
  }

  /** A sound header that is not this store's is no damage: opening refuses it. */
  private hasHeader(): boolean {
    try {
      return Boolean(readFileHeader(this.files[0], 'volume'));
    } catch (error) {
      if (hasCode(error, 'CORRUPT') || hasCode(error, 'IO_ERROR')) return false;
      throw error;
    }
  }

  private *pages(progress?: Progress): Iterable<Uint8Array> {
    const buffer = new PageBuffer();
    yield this.hasHeader() ? this.read(0 as PageId, buffer).bytes : this.header;
    for (let page = 1 as PageId; page < this.volumePages; page++) {
      progress?.(page - 1, this.volumePages, 'pages copied');
      yield this.read(page, buffer).bytes;
    }
  }
}

function* chunksOf(file: StoreFile): Iterable<Uint8Array> {
  const chunk = new Uint8Array(CHUNK_BYTES);
  for (let at = 0, size = file.size(); at < size; at += CHUNK_BYTES) {
    const part = chunk.subarray(0, Math.min(CHUNK_BYTES, size - at));
    file.read(part, at);
    yield part;
  }
}
