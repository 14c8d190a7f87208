import { QuickStoreError } from '../../core/base/errors.js';
import { Owner, type Storage } from '../../core/storage/storage.js';
import { readSchema } from '../format/stored-schema.js';
import { Records } from './records.js';

/** Undefined for a volume of `quickstore/core`, or a store that nothing has opened yet. */
export function tryOpenRecords(storage: Storage): Records | undefined {
  const schema = storage.owner === Owner.objects ? readSchema(storage.roots) : undefined;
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
