import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import type { Disk } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import { Fuse, StoreFile } from '../../disk/store-file.js';
import { withoutCommit } from '../../server/log/group-commit.js';
import { encodeEntry, type Entry } from './entry.js';
import { encodeBlock, encodeHeader, HEADER_BYTES, type Block, type Summary } from './layout.js';
import type { ArchiveFile } from './names.js';

const BLOCK_BYTES = 1024 * 1024;
/** A merge copies a block of this size as it is. */
const WORTHY_BLOCK_BYTES = BLOCK_BYTES / 4;
/** So that no one sync is long, as commits wait behind it. */
const SYNC_BYTES = 16 * 1024 * 1024;
const QUALITY = 1;

/** Writes one file of an archive, in bounded memory. It gets its name only once it is whole and durable. */
export class FileWriter {
  /** Before compression. */
  fullBytes = 0;
  private readonly file: StoreFile;
  private readonly waiting: Uint8Array[] = [];
  private waitingBytes = 0;
  private position = HEADER_BYTES;
  private syncedBytes = 0;
  private isOpen = true;

  constructor(
    private readonly disk: Disk,
    private readonly unfinishedName: string,
    private readonly onProgress: () => void,
  ) {
    this.file = new StoreFile(disk, unfinishedName, 'create', new Fuse());
    try {
      // A full disk shows here, before any work is done for it.
      this.file.write(new Uint8Array(HEADER_BYTES), 0);
    } catch (error) {
      this.abandon();
      throw error;
    }
  }

  add(entry: Entry): void {
    this.addBytes(encodeEntry(entry));
  }

  addBlock(block: Block): void {
    if (block.fullBytes < WORTHY_BLOCK_BYTES)
      return this.addBytes(brotliDecompressSync(block.compressed));
    this.flush();
    this.write(block);
  }

  /** The name is durable once the directory has been synced. */
  finish({ name }: ArchiveFile, storeId: string, summary: Summary): void {
    const { disk, file } = this;
    this.flush();
    file.write(encodeHeader(name, { ...summary, storeId, fileBytes: this.position }), 0);
    this.sync();
    this.close();
    attempt('create', disk.pathOf(name), () => disk.rename(this.unfinishedName, name));
    this.onProgress();
  }

  /** Never throws. */
  abandon(): void {
    this.close();
    try {
      this.disk.remove(this.unfinishedName);
    } catch {
      // The next opening removes it.
    }
  }

  private addBytes(bytes: Uint8Array): void {
    this.waiting.push(bytes);
    this.fullBytes += bytes.length;
    if ((this.waitingBytes += bytes.length) >= BLOCK_BYTES) this.flush();
  }

  private flush(): void {
    if (this.waitingBytes === 0) return;
    const entries = Buffer.concat(this.waiting.splice(0));
    this.waitingBytes = 0;
    const params = { [constants.BROTLI_PARAM_QUALITY]: QUALITY };
    this.write({ compressed: brotliCompressSync(entries, { params }), fullBytes: entries.length });
  }

  private write(block: Block): void {
    const bytes = encodeBlock(block, this.position);
    this.file.write(bytes, this.position);
    this.position += bytes.length;
    if (this.position - this.syncedBytes >= SYNC_BYTES) this.sync();
    this.onProgress();
  }

  private sync(): void {
    withoutCommit(() => this.file.sync());
    this.syncedBytes = this.position;
  }

  private close(): void {
    if (this.isOpen) this.file.close();
    this.isOpen = false;
  }
}
