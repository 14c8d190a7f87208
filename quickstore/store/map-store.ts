import { PageClient } from '../../core/client/page-client.js';
import { pagesIn } from '../../core/page/page.js';
import type { PageService } from '../../core/page/page-service.js';
import { Storage } from '../../core/storage/storage.js';
import { Catalog } from '../mapping/catalog.js';
import { Heap } from '../mapping/heap.js';
import { MappedFrame, type WriteFault } from '../mapping/mapped-frame.js';
import { createScheme } from '../recovery/schemes.js';
import type { ClassModel } from '../schema/class-model.js';
import { reconcileSchema } from '../schema/reconcile.js';
import { OpenStore } from './open-store.js';
import type { OpenOptions } from './options.js';
import type { Store } from './store.js';

const MB = 1024 * 1024;

/** How many objects are held strongly for each page that the cache may hold. */
const RECENT_OBJECTS_PER_PAGE = 16;

/** Builds the layers over a PageService. The store owns the service, even if this fails. */
export function mapStore<Root extends object>(
  service: PageService,
  models: readonly ClassModel[],
  { recovery, recoveryBufferMb, blockBytes, cacheMb, readOnly }: Required<OpenOptions>,
): Store<Root> {
  const writeFaults = { count: 0 };
  const onWriteFault: WriteFault = (frame, start, end) => {
    writeFaults.count++;
    client.announce(frame, start, end);
  };
  const cachePages = pagesIn(cacheMb);
  const client = new PageClient(service, {
    cachePages,
    scheme: createScheme(recovery, { recoveryBufferBytes: recoveryBufferMb * MB, blockBytes }),
    createFrame: () => new MappedFrame(onWriteFault),
  });

  return client.closingOnFailure(() => {
    const storage = new Storage(client);
    client.begin();
    const catalog = new Catalog(reconcileSchema(storage, models, readOnly), models);
    client.commit();
    const maxRecentObjects = Math.min(RECENT_OBJECTS_PER_PAGE * cachePages, 2 ** 22);
    return new OpenStore(new Heap(storage, catalog, { readOnly, maxRecentObjects }), writeFaults);
  });
}
