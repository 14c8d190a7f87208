/** Builds the layers by hand, for tests that supply their own disk or reach below the public API. */
import { OpenVolume } from '../../core/api/volume.js';
import { readOptions } from '../../core/base/options.js';
import { PageClient } from '../../core/client/page-client.js';
import { RANGE_LOGGING } from '../../core/client/range-capture.js';
import type { Disk } from '../../core/disk/disk.js';
import { scratchInMemory } from '../../core/disk/scratch-file.js';
import type { PageService } from '../../core/page/page-service.js';
import { schemeOf } from '../../core/schemes/schemes.js';
import { EmbeddedService } from '../../core/server/embedded-service.js';
import type { ServerSettings } from '../../core/server/settings.js';
import { Storage } from '../../core/storage/storage.js';
import { checkStorage } from '../../core/storage/verify/check-storage.js';
import { Inspection } from '../../core/storage/verify/inspection.js';
import type { OpenOptions, RecoveryScheme } from '../../quickstore/index.js';
import { SMALL_SERVER } from '../../quickstore/recovery/crash-test/driver.js';
import { resolveClasses } from '../../quickstore/schema/class-model.js';
import { mapStore } from '../../quickstore/store/map-store.js';
import { OPEN_RULES } from '../../quickstore/store/options.js';
import { FIRST_RELEASE } from '../../quickstore/transaction/semantics.js';
import type { AnyRoot } from './stores.js';

export function serviceOn(disk: Disk, settings: Partial<ServerSettings> = {}) {
  return new EmbeddedService(disk, { ...SMALL_SERVER, ...settings });
}

export function storeOn(service: PageService, options: OpenOptions, semantics = FIRST_RELEASE) {
  const settings = readOptions(options, OPEN_RULES);
  // A new store draws the seed of its hashes, and a seeded run must lay out its pages alike each time.
  const { random } = Math;
  Math.random = () => 0.5;
  try {
    return mapStore<AnyRoot>(service, resolveClasses(settings.classes), settings, semantics);
  } finally {
    Math.random = random;
  }
}

export type SchemeName = RecoveryScheme | 'ranges';

export function clientOn(
  service: PageService,
  name: SchemeName,
  { cachePages = 3, recoveryBufferBytes = 8192, blockBytes = 64 } = {},
) {
  const scheme = name === 'ranges' ? RANGE_LOGGING : schemeOf(name);
  return new PageClient(service, {
    cachePages,
    scheme,
    bufferBytes: recoveryBufferBytes,
    blockBytes,
  });
}

/** Formats the store if it is new. */
export function storageOn(client: PageClient, fanout?: number) {
  const storage = new Storage(client, fanout);
  const file = inTransaction(client, () => {
    if (storage.owner !== undefined) return storage.files.directory.after(0)!;
    storage.format(0);
    return storage.files.create().page;
  });
  return { storage, objects: storage.objects, file };
}

/** With a `fanout` of 4, 40 KB makes a large object of three levels. */
export function volumeOn(client: PageClient, fanout?: number) {
  const sortSpace = { memoryBytes: 20_000, createScratch: scratchInMemory };
  const settings = { readOnly: false, isTemporary: false, sortSpace };
  return new OpenVolume(new Storage(client, fanout), settings);
}

export function inTransaction<T>(client: PageClient, body: () => T) {
  client.begin();
  try {
    const result = body();
    client.commit();
    return result;
  } catch (error) {
    client.abort();
    throw error;
  }
}

export function verifyStorage(service: PageService, fanout?: number) {
  return Inspection.run(service, checkStorage, fanout);
}
