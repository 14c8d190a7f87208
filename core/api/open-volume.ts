import { QuickStoreError } from '../base/errors.js';
import { readOptions } from '../base/options.js';
import { STORAGE_RULES, type StorageOptions } from '../base/storage-options.js';
import { PageCapture } from '../client/page-capture.js';
import { PageClient } from '../client/page-client.js';
import type { Scheme } from '../client/write-barrier.js';
import { connect, workspaceFor } from '../connect.js';
import { PAGE_BYTES, pagesIn } from '../page/page.js';
import { Storage } from '../storage/storage.js';
import { TempService } from '../temp/temp-service.js';
import type { Volume } from './types.js';
import { OpenVolume } from './volume.js';

const BEFORE_IMAGES_SHARE_OF_CACHE = 1 / 4;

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
export function openVolume(location: string, options?: StorageOptions): Volume {
  return openVolumeUnder(undefined, location, options);
}

/** With another scheme than a volume's own, for the study of ESM's logging. */
export function openVolumeUnder(
  scheme: Scheme | undefined,
  location: string,
  options?: StorageOptions,
): Volume {
  const settings = readOptions(options, STORAGE_RULES);
  const isTemporary = location === ':temp:';
  if (isTemporary && settings.readOnly) {
    throw new QuickStoreError('INVALID_OPTION', 'A temporary volume cannot be readOnly.');
  }
  const cachePages = pagesIn(settings.cacheMb);
  const service = isTemporary ? new TempService() : connect(location, settings);
  const client = new PageClient(service, { cachePages, scheme: scheme ?? schemeFor(cachePages) });
  const sortSpace = workspaceFor(location, settings.cacheMb);
  return new OpenVolume(new Storage(client), {
    readOnly: settings.readOnly,
    isTemporary,
    sortSpace,
  });
}

/** Page diffing, as `pd-esm`: bytes that move again and again in a transaction are logged once. */
function schemeFor(cachePages: number): Scheme {
  const capacityBytes = BEFORE_IMAGES_SHARE_OF_CACHE * cachePages * PAGE_BYTES;
  return {
    createCapture: (logEarly) => new PageCapture(capacityBytes, logEarly),
    shipping: 'log-and-pages',
  };
}
