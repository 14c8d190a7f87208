/** Opens a store's records, and in the same transaction brings its schema up to the classes given. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { SortSpace } from '../../core/sort/external-sort.js';
import { Owner, ROOT_ENTRIES_PAGE, type Storage } from '../../core/storage/storage.js';
import type { Mapper } from '../binding/mapper.js';
import type { Format } from '../format/stored-schema.js';
import { buildIndex } from '../records/build-index.js';
import { formatStore } from '../records/new-store.js';
import { readSchema, writeSchema } from '../records/open-records.js';
import { Records } from '../records/records.js';
import { readRevision, revised, writeRevision } from '../records/revision.js';
import { buildTermIndex, outdatedTextIndexes, splitAgain } from '../records/terms/build.js';
import type { ClassModel } from '../schema/model.js';
import type { Transactions } from '../transaction/transactions.js';
import { checkLeftOut, checkNoneDangle } from './check-rules.js';
import { Migration, type MigrationParts } from './migration.js';
import { applyPlan } from './new-schema.js';
import { mismatch, SchemaPlan } from './plan.js';

interface Opened extends MigrationParts {
  readonly binder: Pick<Mapper, 'rewriting'>;
  readonly transactions: Transactions;
}

interface Settings<Layers> {
  readonly readOnly: boolean;
  /** Of a store that is made now. */
  readonly newFormat: Format;
  readonly workspace: SortSpace;
  /** Builds the layers above the records. */
  assemble(records: Records): Layers;
}

/** The client has begun. It writes only if something has changed, and in a snapshot gives up instead. */
export function openSchema<Layers extends Opened>(
  storage: Storage,
  models: readonly ClassModel[],
  settings: Settings<Layers>,
  isSnapshot: boolean,
): Layers | undefined {
  const { client } = storage;
  const owner = settings.readOnly ? storage.owner : storage.claim();
  if (owner === Owner.volume || (settings.readOnly && owner === undefined)) {
    const hint = owner === undefined ? '' : ' Open it with openVolume, from quickstore/core.';
    throw new QuickStoreError(
      'NOT_A_STORE',
      `${client.service.location} holds no store of objects.${hint}`,
    );
  }
  const stored = owner === undefined ? undefined : readSchema(storage.roots);
  const plan = new SchemaPlan(stored?.classes ?? [], models);
  if (stored && plan.differences.length === 0) {
    const layers = settings.assemble(new Records(storage, stored));
    const { records, transactions } = layers;
    const outdated = settings.readOnly || isSnapshot ? [] : outdatedTextIndexes(records);
    if (outdated.length === 0) client.abort();
    else transactions.finishOpening(() => outdated.forEach((index) => splitAgain(records, index)));
    return layers;
  }
  if (settings.readOnly)
    throw mismatch(plan.differences[0], 'Open the store once without readOnly');
  if (isSnapshot) return undefined;

  // First, so that other clients finish what they are doing, and then wait.
  client.sharing?.lockNow(ROOT_ENTRIES_PAGE);
  const { schema, unbuilt } = applyPlan(
    storage,
    stored ?? formatStore(storage, settings.newFormat),
    plan,
  );
  const revision = stored ? readRevision(storage.roots) : { schemas: 0, collections: 0 };
  writeRevision(storage.roots, { ...revision, schemas: revised(revision.schemas) });
  writeSchema(storage.roots, schema);
  const layers = settings.assemble(new Records(storage, schema));
  const { records, transactions, binder, release } = layers;
  const { keepsHeld } = release;
  const indexes = [...records.indexes].filter(([index]) => unbuilt.has(index.stored));
  const termIndexes = [...records.termIndexes].filter(([index]) => unbuilt.has(index.stored));
  transactions.finishOpening(() => {
    checkLeftOut(records, plan);
    for (const [index] of [...indexes, ...termIndexes]) index.isUnbuilt = true;
    const rewritten = [...plan.changes.values()].filter((change) => change.rewritesRecords);
    // Values are copied at once, so that a change of any size takes little memory.
    release.keepsHeld = false;
    const migration = (binder.rewriting = new Migration(layers, rewritten));
    migration.run();
    binder.rewriting = undefined;
    release.keepsHeld = keepsHeld;
    for (const [index, layout] of indexes) buildIndex(records, settings.workspace, index, layout);
    for (const [index, layout] of termIndexes) buildTermIndex(records, index, layout);
    checkNoneDangle(records, plan, new Set(termIndexes.map(([index]) => index)));
  });
  return layers;
}
