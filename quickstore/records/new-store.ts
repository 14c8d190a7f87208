/** Makes the empty structures of a store, of a class and of an index. */
import { EntrySet } from '../../core/storage/index/entry-set.js';
import { IndexHeader, OPAQUE_KEYS } from '../../core/storage/index/index-header.js';
import type { Storage } from '../../core/storage/storage.js';
import { TABLE_HEADER_BYTES, type ObjectId } from '../format/cell.js';
import type {
  ClassShape,
  Format,
  IndexShape,
  StoredClass,
  StoredIndex,
  StoredSchema,
} from '../format/stored-schema.js';

export function formatStore(storage: Storage, format: Format): StoredSchema {
  storage.format(format);
  const [objectFile, catalogFile] = [storage.files.create().page, storage.files.create().page];
  return {
    objectFile,
    catalogFile,
    root: storage.objects.create(catalogFile, new Uint8Array(TABLE_HEADER_BYTES)),
    idMap: createTree(storage, false),
    keyTree: createTree(storage, false),
    decisions: storage.objects.create(storage.files.create().page, new Uint8Array(0)),
    hashSeed: Math.floor(Math.random() * 2 ** 31),
    ...(format > 1 && { isPacked: true }),
    classes: [],
  };
}

/** With no objects. */
export function createClass(
  storage: Storage,
  schema: StoredSchema,
  id: number,
  { name, parent, recordBytes, fields, indexes: shapes, rules, backlinks }: ClassShape,
): StoredClass {
  const extent = storage.objects.create(schema.catalogFile, new Uint8Array(0));
  const indexes = shapes.map((shape) => createIndex(storage, shape));
  return { id, name, parent, recordBytes, fields, extent, indexes, rules, backlinks };
}

export function createIndex(storage: Storage, shape: IndexShape): StoredIndex {
  return { ...shape, header: createTree(storage, shape.kind === 'hash') };
}

export function destroyIndex(storage: Storage, { header }: StoredIndex): void {
  new EntrySet(storage, header).destroy();
}

export function createTree(storage: Storage, isHashed: boolean): ObjectId {
  return IndexHeader.create(storage.files, { isHashed, isUnique: false, keyType: OPAQUE_KEYS });
}
