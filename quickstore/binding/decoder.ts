/** Turns a scalar or a cell into what the application sees. */
import { readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { StoredCollection } from './collections/stored-collection.js';
import { StoredDictionary } from './collections/stored-dictionary.js';
import { StoredList } from './collections/stored-list.js';
import { StoredStruct } from './collections/stored-struct.js';
import type { Heap } from '../store/assemble.js';
import { readReference } from '../format/row.js';
import { CellKind, cellKind, hasIdentity, stampInCell } from '../format/cell.js';
import { readPrimitive } from '../format/primitives.js';
import type { Site } from '../format/path.js';
import { StoredDate } from './stored-date.js';

export class Decoder {
  constructor(private readonly heap: Heap) {}

  /**
   * The cell is at `offset` in `owner`, a record or a body. The view may be a frame's: all that is
   * needed is read from it before any other page is.
   */
  cell(site: Site, view: DataView, at: number, owner: ObjectId, offset: number): unknown {
    const { heap } = this;
    const kind = cellKind(view, at);
    if (!hasIdentity(kind)) return readPrimitive(heap.objects, view, at);
    if (kind === CellKind.date) return StoredDate.read(heap, site, view, at, owner, offset);
    const live = heap.identities.get(stampInCell(view, at));
    if (live) return live;
    if (kind === CellKind.reference) return heap.objectAt(readReference(view, at));

    const id = readObjectId(view, at);
    switch (kind) {
      case CellKind.list:
      case CellKind.packedList:
        return new StoredList(heap, site, id).facade;
      case CellKind.struct:
        return new StoredStruct(heap, site, id).facade;
      case CellKind.dictionary:
        return new StoredDictionary(heap, site, id).facade;
      case CellKind.bytes:
        return heap.bytes.read(site, id, owner);
      case CellKind.blob:
        return heap.blobs.load(id, site.label);
      default:
        return new StoredCollection(heap, site, id, kind).facade;
    }
  }
}
