import { corrupt, hasCode } from '../../base/errors.js';
import type { Disk } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import { Fuse, StoreFile } from '../../disk/store-file.js';
import { PAGE_BYTES } from '../../page/page.js';
import type { Damage } from '../../page/page-service.js';
import { Anchor } from './anchor.js';
import { Doublewrite } from './doublewrite.js';
import { readFileHeader, saltOf, type FileHeader, type FileRole } from './file-header.js';
import { Volume } from './volume.js';

export const STORE_FILES: readonly FileRole[] = ['volume', 'log', 'doublewrite'];

export function openStoreFile(
  disk: Disk,
  name: FileRole,
  mode: 'read' | 'write',
  fuse: Fuse,
): StoreFile {
  const listing = attempt('list', disk.pathOf(), () => disk.list());
  if (!Array.isArray(listing) || !listing.includes(name)) {
    throw corrupt(disk.pathOf(name), 'the file is missing');
  }
  return new StoreFile(disk, name, mode, fuse);
}

/** The three files of a store, open, and known to belong together. Opening writes nothing. */
export class StoreFiles {
  readonly fuse = new Fuse();
  readonly storeId: string;
  readonly salt: number;
  readonly logFile: StoreFile;
  readonly anchor: Anchor;
  readonly volume: Volume;
  private readonly files: StoreFile[] = [];

  constructor(disk: Disk, mode: 'read' | 'write') {
    try {
      // The volume's header comes first: a newer format may not have the same files.
      const headers = STORE_FILES.map((role, index) => {
        this.files.push(openStoreFile(disk, role, mode, this.fuse));
        return readFileHeader(this.files[index], role);
      });
      this.checkSameStore(headers);
      const [volumeFile, logFile, doublewriteFile] = this.files;
      const { storeId, fixedPages } = headers[2];
      if (doublewriteFile.size() < fixedPages * PAGE_BYTES) {
        throw corrupt(
          doublewriteFile.path,
          `the file is cut short at byte ${doublewriteFile.size()}`,
        );
      }

      this.storeId = storeId.toString('hex');
      this.salt = saltOf(storeId);
      this.logFile = logFile;
      this.anchor = Anchor.read(logFile, this.salt);
      const doublewrite = new Doublewrite(doublewriteFile, this.salt, fixedPages);
      this.volume = new Volume(volumeFile, doublewrite, this.anchor, this.salt);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The headers and the anchor. */
  scrub(): Damage[] {
    const messages = STORE_FILES.flatMap((role, index) => {
      try {
        readFileHeader(this.files[index], role);
        return [];
      } catch (error) {
        if (hasCode(error, 'CORRUPT')) return [error.message];
        throw error;
      }
    });
    messages.push(...this.anchor.scrub());
    return messages.map((message) => ({ message }));
  }

  close(): void {
    for (const file of this.files.splice(0)) file.close();
  }

  private checkSameStore(headers: FileHeader[]): void {
    const stranger = headers.findIndex(
      ({ storeId }) => headers.filter((other) => other.storeId.equals(storeId)).length === 1,
    );
    if (stranger >= 0) {
      throw corrupt(this.files[stranger].path, 'the header, at byte 0, is from another store');
    }
  }
}
