/** The records as they were when the running transaction began. */
import { PageClient } from '../../../core/client/page-client.js';
import { RANGE_LOGGING } from '../../../core/client/range-capture.js';
import type { PageService } from '../../../core/page/page-service.js';
import { recordsOn } from '../../records/open-records.js';
import type { Records } from '../../records/records.js';

const CACHE_PAGES = 64;

/** The client has kept its before-images. It is good until the transaction ends. */
export function recordsBefore({ client, schema: current }: Records, schema = current): Records {
  const service: Pick<PageService, 'location' | 'begin' | 'fetch'> = {
    location: client.service.location,
    begin: () => ({ epoch: 0 }),
    fetch: (page, into) => client.readBefore(page, into),
  };
  const reader = new PageClient(service as PageService, {
    cachePages: CACHE_PAGES,
    scheme: RANGE_LOGGING,
  });
  reader.begin();
  return recordsOn(reader, schema);
}
