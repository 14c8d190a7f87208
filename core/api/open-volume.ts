import { QuickStoreError } from '../base/errors.js';
import { checkArchivable } from '../base/locations.js';
import { readOptions, type Rules } from '../base/options.js';
import { STORAGE_RULES, type StorageOptions } from '../base/storage-options.js';
import { PageClient } from '../client/page-client.js';
import { connect, workspaceFor } from '../connect.js';
import { PAGE_BYTES, pagesIn } from '../page/page.js';
import type { PageService } from '../page/page-service.js';
import { diffPages } from '../schemes/captures.js';
import { defineScheme, isScheme } from '../schemes/define-scheme.js';
import type { Insertion } from '../storage/large/tree-insert.js';
import { Storage } from '../storage/storage.js';
import { TempService } from '../temp/temp-service.js';
import type { RecoveryOptions, Volume, VolumeOptions } from './types.js';
import { OpenVolume } from './volume.js';

const BEFORE_IMAGES_SHARE_OF_CACHE = 1 / 4;
const TEMPORARY = ':temp:';

const VOLUME_RULES: Rules<VolumeOptions> = {
  ...STORAGE_RULES,
  recovery: {
    // Bytes that move again and again in a transaction are logged once.
    fallback: { name: 'pd-esm', capture: diffPages, ship: 'log-and-pages' },
    expected: 'a scheme from defineScheme, which gets a quarter of cacheMb as its buffer',
    accepts: isScheme,
  },
};

/**
 * Opens the volume in a directory, `':memory:'`, `':temp:'`, or at a `qs://` or `postgres://` address,
 * and creates it if it is missing.
 *
 * @example
 * ```ts
 * const volume = openVolume('data.qs');
 * const tx = volume.begin();
 * const oid = tx.createObject(tx.createFile(), Buffer.from('hello'));
 * tx.setRoot('greeting', Buffer.from(oid));
 * tx.commit();
 * ```
 */
export function openVolume(location: string, options?: StorageOptions & RecoveryOptions): Volume {
  const settings = readOptions(options, VOLUME_RULES);
  if (location === TEMPORARY && settings.readOnly) {
    throw new QuickStoreError('INVALID_OPTION', 'A temporary volume cannot be readOnly.');
  }
  if (settings.archive !== undefined) checkArchivable(location);
  return openVolumeOn(
    location === TEMPORARY ? new TempService() : connect(location, settings),
    settings,
  );
}

/** It owns the service. The studies of the papers give it one of their own. */
export function openVolumeOn(
  service: PageService,
  options?: VolumeOptions,
  insertion?: Insertion,
): Volume {
  const { readOnly, cacheMb, recovery } = readOptions(options, VOLUME_RULES);
  const cachePages = pagesIn(cacheMb);
  const bufferBytes = BEFORE_IMAGES_SHARE_OF_CACHE * cachePages * PAGE_BYTES;
  const client = new PageClient(service, {
    cachePages,
    scheme: defineScheme(recovery),
    bufferBytes,
  });
  return new OpenVolume(new Storage(client, undefined, insertion), {
    readOnly,
    isTemporary: service instanceof TempService,
    sortSpace: workspaceFor(service.location, cacheMb),
  });
}
