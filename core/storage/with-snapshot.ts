import { PageClient } from '../client/page-client.js';
import { RANGE_LOGGING } from '../client/range-capture.js';
import type { PageService } from '../page/page-service.js';
import { Storage } from './storage.js';

const CACHE_PAGES = 2048;

/** Reads the store as it is now, through a cache of its own. The service is between transactions. */
export function withSnapshot<T>(service: PageService, use: (storage: Storage) => T): T {
  const client = new PageClient(service, { cachePages: CACHE_PAGES, scheme: RANGE_LOGGING });
  client.begin('snapshot');
  try {
    return use(new Storage(client));
  } finally {
    client.abort();
  }
}
