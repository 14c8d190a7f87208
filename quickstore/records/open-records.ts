import { bufferOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { RootEntries } from '../../core/storage/root-entries.js';
import { Owner, Storage } from '../../core/storage/storage.js';
import type { Format, StoredSchema } from '../format/stored-schema.js';
import { Records } from './records.js';

const SCHEMA_ENTRY = 'schema';

export function readSchema(roots: RootEntries): StoredSchema | undefined {
  const bytes = roots.get(SCHEMA_ENTRY);
  return bytes && (JSON.parse(bufferOf(bytes).toString()) as StoredSchema);
}

export function writeSchema(roots: RootEntries, schema: StoredSchema): void {
  roots.set(SCHEMA_ENTRY, Buffer.from(JSON.stringify(schema)));
}

export function recordsOn(client: PageClient, schema: StoredSchema): Records {
  return new Records(new Storage(client), schema);
}

/** Undefined unless it is a store of objects. */
export function formatOf({ owner }: Storage): Format | undefined {
  return owner === Owner.volume ? undefined : (owner as Format | undefined);
}

/** Whether a reference may stand where the schema has a struct, as `structOrReference` lets it. */
export function allowsInterfaces({ storage }: Records): boolean {
  return formatOf(storage) !== 1;
}

/** Undefined for a volume of `quickstore/core`, or a store that nothing has opened yet. */
export function tryOpenRecords(storage: Storage): Records | undefined {
  const schema = formatOf(storage) ? readSchema(storage.roots) : undefined;
  return schema && new Records(storage, schema);
}

export function openRecords(storage: Storage): Records {
  const records = tryOpenRecords(storage);
  if (records) return records;
  const hint =
    storage.owner === undefined ? '' : ' It is a volume of quickstore/core: use info or backup.';
  const { location } = storage.client.service;
  throw new QuickStoreError('NOT_A_STORE', `${location} holds no store of objects.${hint}`);
}
