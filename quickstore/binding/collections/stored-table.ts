import type { ObjectId } from '../../../core/storage/object-id.js';
import { handleOf } from '../../transaction/handle.js';
import type { Heap } from '../../store/assemble.js';
import { eachCell, peekCell } from '../../records/cells.js';
import type { TableKey } from '../../records/key-tree.js';
import { NOBODY } from '../../format/keys.js';
import { KEY_AT, NOT_FOUND, VALUE_AT, type Table } from '../../records/table.js';
import { Attachment } from '../../transaction/attachment.js';
import type { CellKind } from '../../format/cell.js';
import { checkValue } from '../../transaction/check.js';
import { isObject } from '../../format/kinds.js';
import { asStored, type Primitive } from '../../format/primitives.js';
import { releaseCell, replaceCell, stampOfValue } from '../../transaction/release.js';
import type { Site } from '../../format/path.js';

/** What stored sets, maps and dictionaries share: a table of the application's values. */
export abstract class StoredTable extends Attachment {
  private readonly stored: Table;
  private readonly keySite: Site;

  constructor(heap: Heap, site: Site, id: ObjectId, kind: CellKind) {
    super(heap, site, id.stamp);
    this.stored = heap.records.table(id, kind);
    this.keySite = site.key;
  }

  /** Ready to be read. */
  get table(): Table {
    this.heap.transactions.ensureReading();
    if (!this.heap.objects.exists(this.stored.id)) throw this.gone();
    return this.stored;
  }

  has(key: unknown): boolean {
    return this.find(key) !== NOT_FOUND;
  }

  /** Its position. */
  find(key: unknown): number {
    return this.table.find(this.toTableKey(key));
  }

  keyAt(position: number): unknown {
    return this.decode(this.keySite, this.stored.offsetOf(position) + KEY_AT);
  }

  valueAt(position: number, site: Site): unknown {
    return this.decode(site, this.stored.offsetOf(position) + VALUE_AT);
  }

  /** A set has no `valueSite`. */
  put(givenKey: unknown, given: unknown, valueSite: Site | undefined): void {
    const { heap, keySite, stored } = this;
    heap.transactions.ensureWriting((valueSite ?? this.site).label);
    const key = checkValue(heap, keySite, givenKey);
    const value = valueSite && checkValue(heap, valueSite, given);
    // By one of the application's getters.
    if (this.isDetached) return this.putPlain(givenKey, given);
    const position = this.find(key);
    if (position === NOT_FOUND) {
      heap.client.asOneChange(() =>
        heap.encoder.append(stored, keySite, [[key, value, valueSite]]),
      );
    } else if (valueSite) {
      replaceCell(heap, valueSite, stored.id, stored.offsetOf(position) + VALUE_AT, value);
    }
  }

  delete(key: unknown): boolean {
    this.ensureWriting();
    const position = this.find(key);
    if (position !== NOT_FOUND) this.remove(position, position + 1);
    return position !== NOT_FOUND;
  }

  clear(): void {
    this.ensureWriting();
    this.remove(0, this.table.size);
  }

  protected abstract putPlain(key: unknown, value: unknown): void;

  private remove(start: number, end: number): void {
    const { heap, stored } = this;
    const release = (view: DataView, at: number): void => releaseCell(heap, view, at);
    heap.client.asOneChange(() => {
      eachCell(heap.objects, stored.id, release, stored.offsetOf(start), stored.offsetOf(end));
      stored.remove(start, end);
    });
  }

  private decode(site: Site, offset: number): unknown {
    const { heap, stored } = this;
    return heap.decoder.cell(site, peekCell(heap.objects, stored.id, offset), 0, stored.id, offset);
  }

  private toTableKey(key: unknown): TableKey {
    if (typeof key === 'symbol' || typeof key === 'function') return NOBODY;
    if (!isObject(key)) return asStored(this.keySite.type, key as Primitive);
    const handle = handleOf(key);
    if (handle) return handle.heap === this.heap ? handle : NOBODY;
    return { stamp: stampOfValue(this.heap, key) ?? NOBODY.stamp };
  }
}
