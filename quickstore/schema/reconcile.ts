/** Compares the application's classes with the stored schema, and adds those that are new. */
import { QuickStoreError } from '../../core/base/errors.js';
import { MAX_RECORD_DATA_BYTES } from '../../core/storage/slotted-page.js';
import type { Storage } from '../../core/storage/storage.js';
import { widthOf } from '../values/scalars.js';
import type { ClassModel } from './class-model.js';
import {
  MAX_CLASS_ID,
  OBJECT_STORE,
  readSchema,
  writeSchema,
  type StoredClass,
  type StoredField,
  type StoredSchema,
} from './stored-schema.js';
import { describeType, toStoredType } from './stored-type.js';

/** Runs inside a transaction, and writes only if something is new. */
export function reconcileSchema(
  storage: Storage,
  models: readonly ClassModel[],
  readOnly: boolean,
): StoredSchema {
  const { location } = storage.client.service;
  const { owner } = storage;
  if (owner !== OBJECT_STORE && (readOnly || owner !== undefined)) {
    const hint = owner === undefined ? '' : ' Open it with openVolume, from quickstore/core.';
    throw new QuickStoreError('NOT_A_STORE', `${location} holds no store of objects.${hint}`);
  }
  const stored = owner === undefined ? undefined : readSchema(storage.roots);

  const storedByName = new Map(stored?.classes.map((entry) => [entry.name, entry]));
  const added = models.filter((model) => !storedByName.has(model.name));
  for (const model of models) {
    const entry = storedByName.get(model.name);
    if (entry) checkUnchanged(model, entry);
  }
  if (stored && added.length === 0) return stored;
  if (readOnly) {
    throw mismatch(`The class ${added[0].name} is new`, 'Open the store once without readOnly');
  }

  const schema = stored ?? formatStore(storage);
  const classes = [...schema.classes];
  for (const model of added) {
    const id = (classes.at(-1)?.id ?? 0) + 1;
    if (id > MAX_CLASS_ID) {
      throw new QuickStoreError('LIMIT_EXCEEDED', `A store holds at most ${MAX_CLASS_ID} classes.`);
    }
    const extent = storage.objects.create(schema.catalogFile, new Uint8Array(0));
    const parent = model.parent?.name ?? null;
    classes.push({ id, name: model.name, parent, ...layOut(model), extent });
  }
  writeSchema(storage.roots, { ...schema, classes });
  return { ...schema, classes };
}

/** The widest fields go first, so that each is aligned and no scalar straddles two blocks. */
export function layOut(model: ClassModel): { recordBytes: number; fields: StoredField[] } {
  const offsets = new Map<string, number>();
  let recordBytes = 0;
  for (const field of model.fields.toSorted((a, b) => widthOf(b.type) - widthOf(a.type))) {
    offsets.set(field.name, recordBytes);
    recordBytes += widthOf(field.type);
  }
  if (recordBytes > MAX_RECORD_DATA_BYTES) {
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `The fields of ${model.name} take ${recordBytes} bytes, and the limit is ${MAX_RECORD_DATA_BYTES}. Split the class.`,
    );
  }
  const fields = model.fields.map(({ name, type }) => ({
    name,
    type: toStoredType(type),
    offset: offsets.get(name)!,
  }));
  return { recordBytes, fields };
}

function formatStore(storage: Storage): StoredSchema {
  storage.format(OBJECT_STORE);
  const [objectFile, catalogFile] = [storage.files.create().page, storage.files.create().page];
  return { objectFile, catalogFile, classes: [] };
}

function checkUnchanged(model: ClassModel, stored: StoredClass): void {
  const remedy = 'Declare the class as it was stored';
  const parent = model.parent?.name ?? null;
  if (parent !== stored.parent) {
    const was = stored.parent ?? 'no persistent class';
    throw mismatch(`${model.name} was stored as extending ${was}`, remedy);
  }
  for (const { name, type } of stored.fields) {
    const field = model.fields.find((declared) => declared.name === name);
    if (!field) throw mismatch(`${model.name}.${name} is stored but no longer declared`, remedy);
    const [was, is] = [type, toStoredType(field.type)].map(describeType);
    if (was !== is)
      throw mismatch(`${field.label} is stored as ${was} but declared as ${is}`, remedy);
  }
  const extra = model.fields.find(
    (field) => !stored.fields.some(({ name }) => name === field.name),
  );
  if (extra) throw mismatch(`${extra.label} is declared but not in the store`, remedy);
}

function mismatch(problem: string, remedy: string): QuickStoreError {
  return new QuickStoreError('SCHEMA_MISMATCH', `${problem}. ${remedy}. The store is unchanged.`);
}
