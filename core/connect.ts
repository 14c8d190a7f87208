import { QuickStoreError } from './base/errors.js';
import { checkArchivable, SPECIAL } from './base/locations.js';
import { demandRoom } from './base/stack.js';
import type { StorageOptions } from './base/storage-options.js';
import { archivingTo, connectShared } from './connect-shared.js';
import { FileDisk } from './disk/file-disk.js';
import { MemoryDisk } from './disk/memory-disk.js';
import { scratchInMemory, scratchOnDisk } from './disk/scratch-file.js';
import { PAGE_BYTES, pagesIn } from './page/page.js';
import type { PageService } from './page/page-service.js';
import { EmbeddedService } from './server/embedded-service.js';
import type { SortSpace } from './sort/external-sort.js';

/** Chooses the PageService for a location. */
export function connect(location: string, settings: Required<StorageOptions>): PageService {
  const { create, readOnly, serverCacheMb, archive } = settings;
  const options = { create, readOnly, poolPages: pagesIn(serverCacheMb) };
  if (typeof location !== 'string' || location === '' || location.includes('\0')) {
    throw invalidLocation('The location must be a non-empty string');
  }
  demandRoom();
  if (archive !== undefined) checkArchivable(location);
  if (location === ':memory:') return new EmbeddedService(new MemoryDisk(), options);
  const special = SPECIAL.exec(location);
  if (!special) {
    const archiving = archive === undefined ? undefined : archivingTo(archive, location);
    return new EmbeddedService(new FileDisk(location), { ...options, archiving });
  }
  const shared = connectShared(location, settings);
  if (shared) return shared;
  // Only the scheme is quoted, as the rest of a URL may hold a password.
  throw invalidLocation(`${special[0]} is not a kind of location that opens`);
}

/** Room for work that may outgrow memory. A store in memory keeps that off the disk too. */
export function workspaceFor(location: string, cacheMb: number): SortSpace {
  const createScratch = location === ':memory:' ? scratchInMemory : scratchOnDisk;
  return { memoryBytes: pagesIn(cacheMb) * PAGE_BYTES, createScratch };
}

function invalidLocation(problem: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_OPTION',
    `${problem}. Give a directory path, ':memory:', or a qs:// or postgres:// address.`,
  );
}
