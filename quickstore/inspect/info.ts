/** What a store holds, and the room that it takes. */
import type { PageService } from '../../core/page/page-service.js';
import { PAGE_BYTES, reservedPages } from '../../core/page/page.js';
import { IndexHeader } from '../../core/storage/index/index-header.js';
import { KEY_TYPES } from '../../core/storage/index/keyed-index.js';
import { formatObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { HeaderTag } from '../../core/storage/page-kind.js';
import type { Storage } from '../../core/storage/storage.js';
import { withSnapshot } from '../../core/storage/with-snapshot.js';
import { CellKind } from '../format/cell.js';
import type { Relations } from '../format/relations.js';
import type { Format, IndexShape } from '../format/stored-schema.js';
import { describeType } from '../format/stored-type.js';
import type { Retention } from '../records/history/settings.js';
import { formatOf, tryOpenRecords } from '../records/open-records.js';
import type { Records } from '../records/records.js';
import { bytesOfObject } from './sizes.js';

interface ClassInfo extends Relations {
  name: string;
  parent: string | null;
  /** Of the class itself, and not its subclasses. */
  count: number;
  /** Of the objects and their values. What versions of a blob share is counted for each. */
  bytes: number;
  fields: { name: string; type: string }[];
  indexes: IndexShape[];
}

interface ObjectStoreInfo {
  kind: 'objects';
  /** Of the schema. It is left out while that is 0. */
  version?: number;
  /** Left out if it keeps none. */
  history?: { keeps: Retention; commits: number; since: string | null };
  roots: number;
  classes: ClassInfo[];
}

interface VolumeInfo {
  kind: 'volume' | 'empty';
  roots: number;
  files: { id: string; objects: number; bytes: number }[];
  indexes: { id: string; kind: string; key: string; unique: boolean }[];
}

export type StoreInfo = (ObjectStoreInfo | VolumeInfo) & {
  /** A volume has only ever had format 1. */
  format: Format;
  location: string;
  id: string;
  pages: { total: number; used: number };
  /** Of the pages, and of those among them that are free. */
  bytes: number;
  freeBytes: number;
  /** Null on PostgreSQL. The positions count bytes. */
  log: { bytes: number; position: number; checkpointPosition: number } | null;
  prepared: string[];
};

export function describeStore(service: PageService): StoreInfo {
  const { volumePages, usedPages, logCapacityBytes, logPosition, checkpointPosition } =
    service.usage();
  const { format, ...contents } = withSnapshot(service, (storage) => {
    const records = tryOpenRecords(storage);
    return {
      format: formatOf(storage) ?? 1,
      ...(records ? describeObjects(records) : describeVolume(storage)),
    };
  });
  return {
    format,
    location: service.location,
    id: service.storeId,
    pages: { total: volumePages, used: usedPages },
    bytes: volumePages * PAGE_BYTES,
    freeBytes: (volumePages - usedPages - reservedPages(volumePages)) * PAGE_BYTES,
    log:
      logCapacityBytes === 0
        ? null
        : { bytes: logCapacityBytes, position: logPosition, checkpointPosition },
    prepared: service.twoPhase?.prepared().map(({ gtid }) => gtid) ?? [],
    ...contents,
  };
}

function describeObjects(records: Records): ObjectStoreInfo {
  const { schema, extents } = records;
  const classes = schema.classes.map((stored): ClassInfo => {
    let [count, bytes] = [0, 0];
    for (const row of extents.scan([stored])) {
      count++;
      bytes += bytesOfObject(records, row);
    }
    return {
      ...{ name: stored.name, parent: stored.parent, count, bytes },
      fields: stored.fields.map(({ name, type }) => ({ name, type: describeType(type) })),
      indexes: stored.indexes.map(({ fields, kind, unique }) => ({ fields, kind, unique })),
      rules: stored.rules,
      backlinks: stored.backlinks,
    };
  });
  return {
    kind: 'objects',
    version: schema.version,
    history: describeHistory(records),
    roots: records.table(schema.root, CellKind.dictionary).size,
    classes,
  };
}

function describeHistory({ history }: Records): ObjectStoreInfo['history'] {
  const { settings, tree } = history;
  if (!tree) return undefined;
  const { days, commits } = settings!.kept!;
  const [first, last] = [history.next(0, false), tree.last];
  return {
    keeps: { days, commits },
    commits: first ? last!.ordinal - first.ordinal + 1 : 0,
    since: first ? new Date(first.time).toISOString() : null,
  };
}

function describeVolume(storage: Storage): VolumeInfo {
  if (storage.owner === undefined) return { kind: 'empty', roots: 0, files: [], indexes: [] };
  const { files, objects, roots } = storage;
  const headers = files.directory.toArray().map((page) => objects.soleObjectOn(page));
  const describeFile = (header: ObjectId): VolumeInfo['files'][number] => {
    const file = { id: `file.${formatObjectId(header)}`, objects: 0, bytes: 0 };
    for (const id of files.scan(header, false, Infinity)) {
      file.objects++;
      file.bytes += objects.size(id);
    }
    return file;
  };
  const describeIndex = (header: ObjectId): VolumeInfo['indexes'][number] => {
    const { isHashed, isUnique, keyType } = new IndexHeader(files, header);
    const id = `index.${formatObjectId(header)}`;
    return { id, kind: isHashed ? 'hash' : 'btree', key: KEY_TYPES[keyType], unique: isUnique };
  };
  return {
    kind: 'volume',
    roots: roots.names().length,
    files: headers.filter(({ tag }) => tag === HeaderTag.file).map(describeFile),
    indexes: headers.filter(({ tag }) => tag === HeaderTag.index).map(describeIndex),
  };
}
