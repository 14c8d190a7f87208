/** Reads what it can of a damaged store. */
import { corrupt, hasCode } from '../base/errors.js';
import type { StorageOptions } from '../base/storage-options.js';
import { isDirectoryLocation } from '../base/locations.js';
import { connect } from '../connect.js';
import type { DirectoryLock, Disk } from '../disk/disk.js';
import { FileDisk } from '../disk/file-disk.js';
import { Fuse, type StoreFile } from '../disk/store-file.js';
import { FIRST_CLIENT_PAGE, isMapPage, PAGE_BYTES, PageBuffer, type PageId } from '../page/page.js';
import type { PageService } from '../page/page-service.js';
import { readFileHeader, saltOf } from '../server/files/file-header.js';
import { claimToLook } from '../server/files/store-directory.js';
import { openStoreFile, STORE_FILES } from '../server/files/store-files.js';
import { isMarkedIn, mapOf } from '../server/space-map.js';
import { TempService } from '../temp/temp-service.js';

/** A directory that does not open as it should is read past its log, and `onLoss` is told so. */
export function openForSalvage(
  location: string,
  settings: Required<StorageOptions>,
  onLoss: (message: string) => void,
): PageService {
  let service: PageService | undefined;
  try {
    service = connect(location, settings);
    service.usage(); // It reads every map.
    return service;
  } catch (error) {
    service?.close();
    if (!hasCode(error, 'CORRUPT') || !isDirectoryLocation(location)) throw error;
    onLoss(
      `the log, so unless the store had been closed, its last commits may be missing, whole or in part: ${error.message}`,
    );
    return new BareVolume(new FileDisk(location));
  }
}

/** The pages of a volume as they lie in its file. What it inherits for writing is never used. */
class BareVolume extends TempService {
  override readonly location: string;
  private readonly lock: DirectoryLock;
  private readonly file: StoreFile;
  private readonly salt: number;
  private readonly maps = new Map<PageId, PageBuffer | undefined>();

  constructor(disk: Disk) {
    super();
    this.location = disk.pathOf();
    this.lock = claimToLook(disk);
    try {
      this.salt = findSalt(disk);
      this.file = openStoreFile(disk, 'volume', 'read', new Fuse());
    } catch (error) {
      this.lock.release();
      throw error;
    }
  }

  override fetch(page: PageId, into: Uint8Array): boolean {
    if (!this.mayBeInUse(page)) return false;
    this.file.read(into, page * PAGE_BYTES);
    if (new PageBuffer(into).isIntact(page, this.salt)) return true;
    throw corrupt(this.file.path, `page ${page} fails its checksum`);
  }

  override *allocatedPages(): Iterable<PageId> {
    const count = Math.floor(this.file.size() / PAGE_BYTES);
    for (let page = FIRST_CLIENT_PAGE; page < count; page++) if (this.mayBeInUse(page)) yield page;
  }

  override close(): void {
    this.file.close();
    this.lock.release();
  }

  private mayBeInUse(page: PageId): boolean {
    if (page < FIRST_CLIENT_PAGE || isMapPage(page)) return false;
    const id = mapOf(page);
    if (!this.maps.has(id)) {
      const map = new PageBuffer();
      this.file.read(map.bytes, id * PAGE_BYTES);
      this.maps.set(id, map.isIntact(id, this.salt) ? map : undefined);
    }
    const map = this.maps.get(id);
    return !map || isMarkedIn(map, page);
  }
}

/** From the first of the files whose header is sound. */
function findSalt(disk: Disk): number {
  let failure: unknown;
  for (const role of STORE_FILES) {
    let file: StoreFile | undefined;
    try {
      file = openStoreFile(disk, role, 'read', new Fuse());
      return saltOf(readFileHeader(file, role).storeId);
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error;
      failure ??= error;
    } finally {
      file?.close();
    }
  }
  throw failure;
}
