/** What an open store does when it finds that another client has changed the schema. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { Mapper } from '../binding/mapper.js';
import type { StoredSchema } from '../format/stored-schema.js';
import { formatOf, readSchema } from '../records/open-records.js';
import type { Records } from '../records/records.js';
import type { ClassModel } from '../schema/model.js';
import type { Catalog } from '../transaction/catalog.js';
import { checkOnlyGained, newer } from './older-client.js';

export interface Following {
  readonly records: Records;
  readonly catalog: Catalog;
  readonly binder: Pick<Mapper, 'follow'>;
}

/** At the start of a transaction. It throws unless the client can go on. */
export function followSchema(
  layers: Following,
  models: readonly ClassModel[],
  version: number,
): void {
  const { records, catalog } = layers;
  const { storage } = records;
  const schema = formatOf(storage) && readSchema(storage.roots);
  records.history.forget();
  // Only the format has risen, or the history's settings have changed.
  if (schema && essenceOf(schema) === essenceOf(records.schema)) return;
  if (!schema || (schema.version ?? 0) <= version) {
    throw new QuickStoreError(
      'SCHEMA_MISMATCH',
      `Another client has changed the schema of ${records.client.service.location}. Close the store, and open it again with the classes as they now are.`,
    );
  }
  checkOnlyGained(schema, models, version);
  const moved = catalog.firstMoved(schema);
  if (moved)
    throw newer(schema, version, `${moved} has been stored anew since this store was opened`);
  catalog.standsInForSubclasses = true;
  takeSchema(layers, schema);
}

/** The fields that the client knows lie where they did, and nothing is held back. */
export function takeSchema({ records, catalog, binder }: Following, schema: StoredSchema): void {
  records.client.asOneChange(() => {
    records.take(schema);
    catalog.follow();
    binder.follow();
  });
}

/** Any client may note that a field has been converted, and that concerns no other. */
function essenceOf(schema: StoredSchema): string {
  return JSON.stringify(schema, (key, value: unknown) => (key === 'converted' ? undefined : value));
}
