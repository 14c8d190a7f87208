import { opening } from '../../core/client/opening.js';
import { PageClient } from '../../core/client/page-client.js';
import { workspaceFor } from '../../core/connect.js';
import type { PageService } from '../../core/page/page-service.js';
import { pagesIn } from '../../core/page/page.js';
import { schemeOf } from '../../core/schemes/schemes.js';
import { Storage } from '../../core/storage/storage.js';
import { FrameHost, MappedFrame } from '../binding/mapped-frame.js';
import { Residency } from '../binding/residency.js';
import { openSchema } from '../migration/open-schema.js';
import type { ClassModel } from '../schema/model.js';
import type { Semantics } from '../transaction/semantics.js';
import { assemble, type Layers } from './assemble.js';
import { OpenStore } from './open-store.js';
import { retentionOf, type OpenOptions } from './options.js';
import type { Store } from './store.js';

const MB = 1024 * 1024;

/** For each page that the cache may hold: the objects held strongly, and those bound to frames. */
const RECENT_OBJECTS_PER_PAGE = 8;
const MAX_RESIDENTS_PER_PAGE = 96;
const MIN_RECENT_OBJECTS = 1024;
const MAX_RECENT_OBJECTS = 2 ** 20;

/** Builds the layers over a PageService. The store owns the service, even if this fails. */
export function mapStore<Root extends object>(
  service: PageService,
  models: readonly ClassModel[],
  options: Required<OpenOptions>,
  semantics: Semantics,
): Store<Root> {
  const { recovery, recoveryBufferMb, blockBytes, cacheMb, readOnly, freezeOriginals, version } =
    options;
  const cachePages = pagesIn(cacheMb);
  const maxRecentObjects = Math.min(
    Math.max(MIN_RECENT_OBJECTS, RECENT_OBJECTS_PER_PAGE * cachePages),
    MAX_RECENT_OBJECTS,
  );
  const residency = new Residency(maxRecentObjects, MAX_RESIDENTS_PER_PAGE * cachePages);
  const host = new FrameHost(residency);
  const workspace = workspaceFor(service.location, cacheMb);
  const client = new PageClient(service, {
    cachePages,
    scheme: schemeOf(recovery),
    bufferBytes: recoveryBufferMb * MB,
    blockBytes,
    createFrame: () => new MappedFrame(host),
    createSpill: () => workspace.createScratch(),
  });

  const parts = {
    readOnly,
    version,
    freezeOriginals,
    semantics,
    workspace,
    maxRecentObjects,
    host,
  };
  const migrate = options.migrate as OpenOptions['migrate'];
  let store: OpenStore<Root> | undefined;
  const layers = opening(client, (isSnapshot, takeTurn) => {
    store = undefined;
    return openSchema<Layers>(
      new Storage(client),
      models,
      {
        ...parts,
        takeTurn,
        history: retentionOf(options.history),
        assemble: (records) => assemble(records, models, parts),
        migrate:
          migrate &&
          ((layers, migrator, from) =>
            migrate({
              from,
              store: (store = new OpenStore(layers)),
              each: (target, visit) => migrator.each(target, visit),
            })),
      },
      isSnapshot,
    );
  });
  layers.changes.isOpening = false;
  return store ?? new OpenStore(layers);
}
