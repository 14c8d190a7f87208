/** Makes the structures that a plan calls for, and the schema that names them. */
import { QuickStoreError } from '../../core/base/errors.js';
import { EntrySet } from '../../core/storage/index/entry-set.js';
import { IndexHeader, OPAQUE_KEYS } from '../../core/storage/index/index-header.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { Owner, type Storage } from '../../core/storage/storage.js';
import { TABLE_HEADER_BYTES } from '../records/table.js';
import { layOut } from '../format/record-layout.js';
import {
  isSameIndex,
  MAX_CLASS_ID,
  type IndexShape,
  type StoredClass,
  type StoredIndex,
  type StoredSchema,
} from '../format/stored-schema.js';
import { toStoredType } from '../format/stored-type.js';
import type { ClassChange, SchemaPlan } from './plan.js';

export function formatStore(storage: Storage): StoredSchema {
  storage.format(Owner.objects);
  const [objectFile, catalogFile] = [storage.files.create().page, storage.files.create().page];
  return {
    objectFile,
    catalogFile,
    root: storage.objects.create(catalogFile, new Uint8Array(TABLE_HEADER_BYTES)),
    idMap: createTree(storage, false),
    keyTree: createTree(storage, false),
    decisions: storage.objects.create(storage.files.create().page, new Uint8Array(0)),
    hashSeed: Math.floor(Math.random() * 2 ** 31),
    classes: [],
  };
}

export type ClassShape = Omit<StoredClass, 'id' | 'extent' | 'indexes'> & {
  readonly indexes: readonly IndexShape[];
};

/** With no objects. */
export function createClass(
  storage: Storage,
  schema: StoredSchema,
  id: number,
  { name, parent, recordBytes, fields, indexes: shapes }: ClassShape,
): StoredClass {
  const extent = storage.objects.create(schema.catalogFile, new Uint8Array(0));
  const indexes = shapes.map((shape) => ({
    ...shape,
    header: createTree(storage, shape.kind === 'hash'),
  }));
  return { id, name, parent, recordBytes, fields, extent, indexes };
}

/** Each index that it makes is empty, and is listed in `unbuilt`. */
export function applyPlan(
  storage: Storage,
  schema: StoredSchema,
  plan: SchemaPlan,
): { schema: StoredSchema; unbuilt: Set<StoredIndex> } {
  const unbuilt = new Set<StoredIndex>();
  const createIndex = (shape: IndexShape): StoredIndex => {
    const index = { ...shape, header: createTree(storage, shape.kind === 'hash') };
    unbuilt.add(index);
    return index;
  };
  const upset = [...plan.changes.values()].filter(mayChangeEntries).map(({ model }) => model.name);

  const classes = plan.classes.map((stored): StoredClass => {
    const change = plan.changes.get(stored);
    if (!change) return stored;
    const { model } = change;
    const isSound = !upset.some((name) => plan.descends(name, stored.name));
    const indexes = model.indexes.map(
      (shape) =>
        stored.indexes.find((old) => isSound && isSameIndex(old, shape)) ?? createIndex(shape),
    );
    for (const old of stored.indexes)
      if (!indexes.includes(old)) new EntrySet(storage, old.header).destroy();
    return { ...stored, parent: model.parent?.name ?? null, ...newLayout(change), indexes };
  });

  for (const model of plan.added) {
    const id = (classes.at(-1)?.id ?? 0) + 1;
    if (id > MAX_CLASS_ID) {
      throw new QuickStoreError('LIMIT_EXCEEDED', `A store holds at most ${MAX_CLASS_ID} classes.`);
    }
    const { name, parent, indexes } = model;
    const shape = { name, parent: parent?.name ?? null, ...layOut(model), indexes };
    classes.push(createClass(storage, schema, id, shape));
    for (const index of classes.at(-1)!.indexes) unbuilt.add(index);
  }
  return { schema: { ...schema, classes }, unbuilt };
}

/** Whether the indexes that cover the class must be built again. */
function mayChangeEntries({ model, stored, fields, rewritesRecords }: ClassChange): boolean {
  const isRenamed = fields.some(({ source }, i) => source?.name !== model.fields[i].name);
  return rewritesRecords || isRenamed || stored.parent !== (model.parent?.name ?? null);
}

function newLayout({
  model,
  stored,
  fields,
  rewritesRecords,
}: ClassChange): Pick<StoredClass, 'recordBytes' | 'fields'> {
  if (rewritesRecords) return layOut(model);
  return {
    recordBytes: stored.recordBytes,
    fields: model.fields.map(({ name, type }, i) => ({
      name,
      type: toStoredType(type),
      offset: fields[i].source!.offset,
    })),
  };
}

function createTree(storage: Storage, isHashed: boolean): ObjectId {
  return IndexHeader.create(storage.files, { isHashed, isUnique: false, keyType: OPAQUE_KEYS });
}
