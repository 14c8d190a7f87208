/** Opens a store's heap, and in the same transaction brings its schema up to the classes given. */
import { QuickStoreError } from '../../core/base/errors.js';
import { Owner, ROOT_ENTRIES_PAGE, type Storage } from '../../core/storage/storage.js';
import { Heap, type HeapSettings } from '../store/assemble.js';
import { buildIndex } from '../records/build-index.js';
import { Records } from '../records/records.js';
import type { ClassModel } from '../schema/class-model.js';
import { readRevision, revised, writeRevision } from '../records/revision.js';
import { readSchema, writeSchema } from '../format/stored-schema.js';
import { Migration } from './migration.js';
import { applyPlan, formatStore } from './new-schema.js';
import { mismatch, SchemaPlan } from './plan.js';

/** The client has begun. It writes only if something has changed, and in a snapshot gives up instead. */
export function openHeap(
  storage: Storage,
  models: readonly ClassModel[],
  settings: HeapSettings,
  isSnapshot: boolean,
): Heap | undefined {
  const { client } = storage;
  const owner = settings.readOnly ? storage.owner : storage.claim();
  if (owner !== Owner.objects && (settings.readOnly || owner !== undefined)) {
    const hint = owner === undefined ? '' : ' Open it with openVolume, from quickstore/core.';
    throw new QuickStoreError(
      'NOT_A_STORE',
      `${client.service.location} holds no store of objects.${hint}`,
    );
  }
  const stored = owner === undefined ? undefined : readSchema(storage.roots);
  const plan = new SchemaPlan(stored?.classes ?? [], models);
  if (stored && plan.differences.length === 0) {
    const heap = new Heap(new Records(storage, stored), models, settings);
    client.abort();
    return heap;
  }
  if (settings.readOnly)
    throw mismatch(plan.differences[0], 'Open the store once without readOnly');
  if (isSnapshot) return undefined;

  // First, so that other clients finish what they are doing, and then wait.
  client.sharing?.lockNow(ROOT_ENTRIES_PAGE);
  const { schema, unbuilt } = applyPlan(storage, stored ?? formatStore(storage), plan);
  const revision = stored ? readRevision(storage.roots) : { schemas: 0, collections: 0 };
  writeRevision(storage.roots, { ...revision, schemas: revised(revision.schemas) });
  writeSchema(storage.roots, schema);
  const heap = new Heap(new Records(storage, schema), models, settings);
  const indexes = [...heap.records.indexes].filter(([index]) => unbuilt.has(index.stored));
  heap.transactions.finishOpening(() => {
    for (const [index] of indexes) index.isUnbuilt = true;
    const rewritten = [...plan.changes.values()].filter((change) => change.rewritesRecords);
    (heap.migration = new Migration(heap, rewritten)).run();
    heap.migration = undefined;
    for (const [index, layout] of indexes)
      buildIndex(heap.records, settings.workspace, index, layout);
  });
  return heap;
}
