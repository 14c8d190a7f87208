import { brotliDecompressSync } from 'node:zlib';
import { QuickStoreError } from '../../base/errors.js';
import { errnoOf, type Disk } from '../../disk/disk.js';
import { Fuse, StoreFile } from '../../disk/store-file.js';
import { decodeEntries, type Entry } from './entry.js';
import {
  ARCHIVE_VERSION,
  BLOCK_HEADER_BYTES,
  blockLength,
  decodeBlock,
  decodeHeader,
  HEADER_BYTES,
  type Block,
  type Header,
} from './layout.js';

const MAX_BLOCK_BYTES = 16 * 1024 * 1024;

/** A file that is cut short may be one that is still being copied. One that is gone has been merged or pruned. */
export class Flaw extends QuickStoreError {
  constructor(
    readonly fileName: string,
    readonly kind: 'damaged' | 'cut short' | 'gone',
    path: string,
    where = '',
  ) {
    super('CORRUPT', `${path} is ${kind}${where}.`);
  }
}

/** Reads one file of an archive. What is wrong with it is thrown as a Flaw. */
export class FileReader {
  readonly header: Header;
  private readonly file: StoreFile;

  constructor(
    disk: Disk,
    private readonly name: string,
  ) {
    try {
      this.file = new StoreFile(disk, name, 'read', new Fuse());
    } catch (error) {
      if (errnoOf((error as Error).cause) !== 'ENOENT') throw error;
      throw new Flaw(name, 'gone', disk.pathOf(name));
    }
    try {
      this.header = this.readHeader();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Closes it afterwards. */
  static use<T>(disk: Disk, name: string, use: (reader: FileReader) => T): T {
    const reader = new FileReader(disk, name);
    try {
      return use(reader);
    } finally {
      reader.close();
    }
  }

  *blocks(): Generator<Block, undefined> {
    const { fileBytes } = this.header;
    for (let position = HEADER_BYTES; position < fileBytes;) {
      const length = blockLength(this.read(position, BLOCK_HEADER_BYTES));
      // A damaged length must not be believed so far as to allocate it.
      const isPossible = length <= Math.min(fileBytes - position, MAX_BLOCK_BYTES);
      const block = isPossible && decodeBlock(this.read(position, length), position);
      if (!block) throw this.flaw('damaged', `, in the block at byte ${position}`);
      yield block;
      position += length;
    }
    return undefined;
  }

  /** `onBlock` is told how many bytes of the file each took. */
  *entries(onBlock?: (bytes: number) => void): Generator<Entry, undefined> {
    for (const { compressed, fullBytes } of this.blocks()) {
      const block = brotliDecompressSync(compressed, { chunkSize: fullBytes + 64 });
      yield* decodeEntries(block, this.file.path);
      onBlock?.(compressed.length);
    }
    return undefined;
  }

  close(): void {
    this.file.close();
  }

  private readHeader(): Header {
    const size = this.file.size();
    if (size < HEADER_BYTES) throw this.flaw('cut short', ` at byte ${size}`);
    const header = decodeHeader(this.name, this.read(0, HEADER_BYTES));
    if (!header) throw this.flaw('damaged', ', in its header');
    if (header.version > ARCHIVE_VERSION) {
      throw new QuickStoreError(
        'FORMAT_TOO_NEW',
        `${this.file.path} has format ${header.version}, and this release reads archives up to format ${ARCHIVE_VERSION}. Upgrade quickstore.`,
      );
    }
    if (size < header.fileBytes) throw this.flaw('cut short', ` at byte ${size}`);
    if (size > header.fileBytes) throw this.flaw('damaged', `, after byte ${header.fileBytes}`);
    return header;
  }

  private read(position: number, length: number): Uint8Array {
    const bytes = Buffer.allocUnsafe(length);
    this.file.read(bytes, position);
    return bytes;
  }

  private flaw(kind: Flaw['kind'], where: string): Flaw {
    return new Flaw(this.name, kind, this.file.path, where);
  }
}
