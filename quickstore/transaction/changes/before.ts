/** The records as they were when the running transaction began. */
import { PageClient } from '../../../core/client/page-client.js';
import { RANGE_LOGGING } from '../../../core/client/range-capture.js';
import type { PageService } from '../../../core/page/page-service.js';
import { recordsOn } from '../../records/open-records.js';
import type { Records } from '../../records/records.js';

const CACHE_PAGES = 64;

/** The client has kept its before-images. It is good until the transaction ends, or after that once it is renewed. */
export function recordsBefore({ client, schema: current }: Records, schema = current): Records {
  const service: Pick<PageService, 'location' | 'begin' | 'fetch' | 'abort'> = {
    location: client.service.location,
    begin: () => ({ epoch: 0 }),
    abort() {},
    fetch(page, into) {
      const bytes = client.readBefore(page, into);
      if (bytes && bytes !== into) into.set(bytes);
      return bytes !== undefined;
    },
  };
  const reader = new PageClient(service as PageService, {
    cachePages: CACHE_PAGES,
    scheme: RANGE_LOGGING,
  });
  reader.begin();
  return recordsOn(reader, schema);
}

/** For another transaction. It keeps its memory. */
export function renew({ client }: Records): void {
  client.abort();
  client.cache.dropAll();
  client.generation++;
  client.begin();
}
