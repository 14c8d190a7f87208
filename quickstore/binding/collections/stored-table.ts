import { CELL_BYTES } from '../../format/cell.js';
import { NOBODY } from '../../format/keys.js';
import { kindOf } from '../../format/kinds.js';
import type { Path } from '../../format/path.js';
import { asStored, type Primitive } from '../../format/primitives.js';
import { isObject } from '../../format/properties.js';
import { copyOut, eachCell, peekCell } from '../../records/cells.js';
import type { TableKey } from '../../records/key-tree.js';
import { KEY_AT, NOT_FOUND, VALUE_AT, type Table } from '../../records/table.js';
import { handleBehind, handleOf } from '../../transaction/handle.js';
import { StoredValue } from '../facade.js';

/** What stored sets, maps and dictionaries share: a table of the application's values. */
export abstract class StoredTable extends StoredValue {
  private opened: Table | undefined;

  /** Ready to be read. */
  get table(): Table {
    const { transactions, records } = this.parts;
    transactions.ensureReading();
    if (!records.bodies.exists(this.anchor)) throw this.gone();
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
    return this.decode(this.path.key, this.stored.offsetOf(position) + KEY_AT);
  }

  valueAt(position: number, path: Path): unknown {
    return this.decode(path, this.stored.offsetOf(position) + VALUE_AT);
  }

  /** A set has no `valuePath`. */
  put(givenKey: unknown, given: unknown, valuePath: Path | undefined): void {
    this.ensureWriting(valuePath);
    if (this.isThere(givenKey, given, valuePath)) return;
    const key = this.accept(this.path.key, givenKey);
    const value = valuePath && !this.isDetached && this.accept(valuePath, given);
    if (this.isDetached) return this.putPlain(givenKey, given);
    const { anchor } = this;
    const { encoder, values, transactions } = this.parts;
    const position = this.find(givenKey);
    if (position === NOT_FOUND) {
      transactions.client.asOneChange(() => encoder.append(anchor, [[key, value, valuePath]]));
    } else if (valuePath) {
      const offset = this.stored.offsetOf(position) + VALUE_AT;
      values.replace({ holder: anchor, path: valuePath, offset }, value);
    }
  }

  /** In a dictionary, `valuePath` is that of the key's value. */
  delete(key: unknown, valuePath?: Path): boolean {
    this.ensureWriting(valuePath);
    const position = this.find(key);
    if (position !== NOT_FOUND) this.removeEntries(position, position + 1, valuePath?.name);
    return position !== NOT_FOUND;
  }

  clear(): void {
    this.ensureWriting();
    this.removeEntries(0, this.table.size, undefined);
  }

  protected abstract putPlain(key: unknown, value: unknown): void;

  private get stored(): Table {
    const { anchor } = this;
    if (this.opened?.id !== anchor) this.opened = this.parts.records.table(anchor, anchor.cell);
    return this.opened;
  }

  /** Whether that very collection is there already. To check it again would cost by its size. */
  private isThere(key: unknown, value: unknown, valuePath: Path | undefined): boolean {
    const kept = valuePath ? value : key;
    const position = isObject(kept) && !handleOf(kept) && kindOf(kept) ? this.find(key) : NOT_FOUND;
    if (position === NOT_FOUND || !valuePath) return position !== NOT_FOUND;
    const { records, values } = this.parts;
    const offset = this.stored.offsetOf(position) + VALUE_AT;
    return values.holds(copyOut(records.bodies, this.anchor, offset, CELL_BYTES), 0, value);
  }

  private removeEntries(start: number, end: number, name: string | undefined): void {
    const { stored, anchor } = this;
    const { records, release } = this.parts;
    const visit = (view: DataView, at: number): void => release.cell(view, at, anchor, name);
    records.client.asOneChange(() => {
      eachCell(records.bodies, anchor, visit, stored.offsetOf(start), stored.offsetOf(end));
      stored.remove(start, end);
    });
  }

  private decode(path: Path, offset: number): unknown {
    const { anchor } = this;
    const { decoder, records } = this.parts;
    return decoder.cell(path, peekCell(records.bodies, anchor, offset), 0, anchor, offset);
  }

  private toTableKey(key: unknown): TableKey {
    if (typeof key === 'symbol' || typeof key === 'function') return NOBODY;
    if (!isObject(key)) return asStored(this.path.key.type, key as Primitive);
    const { values, records } = this.parts;
    if (!handleOf(key) && kindOf(key)) {
      return { stamp: values.stampAsKey(key, this.anchor.stamp) ?? NOBODY.stamp };
    }
    const handle = handleBehind(key);
    return handle && handle.mapped.layout === records.layouts[handle.classId] ? handle : NOBODY;
  }
}
