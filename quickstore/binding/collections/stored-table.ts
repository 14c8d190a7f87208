import { getUint48 } from '../../../core/base/bytes.js';
import { CELL_BYTES, CellKind, TABLE_HEADER_BYTES } from '../../format/cell.js';
import { NOBODY } from '../../format/keys.js';
import { kindOf } from '../../format/kinds.js';
import type { Path } from '../../format/path.js';
import { asStored, type Primitive } from '../../format/primitives.js';
import { isObject } from '../../format/properties.js';
import { copyOut, eachCell } from '../../records/cells.js';
import type { TableKey } from '../../records/key-tree.js';
import { NOT_FOUND, VALUE_AT, type Table } from '../../records/table.js';
import { handleBehind, handleOf } from '../../transaction/handle.js';
import { CachedBody } from './cached-body.js';
import { KeyPositions } from './key-positions.js';

/** The positions of a table's keys are cached as the value of its header. */
const HEADER = 0;

/** What stored sets, maps and dictionaries share: a table of the application's values. */
export abstract class StoredTable extends CachedBody {
  /** How many cells an entry has: its mark, its key, and any value. */
  readonly entryCells = this.anchor.cell === CellKind.set ? 2 : 3;

  /** Ready to be read. */
  get table(): Table {
    if (!this.frame.isReadable) this.ensureReadable();
    return this.parts.records.table(this.anchor, this.anchor.cell);
  }

  get size(): number {
    if (!this.frame.isReadable) this.ensureReadable();
    return (this.bodyBytes - TABLE_HEADER_BYTES) / CELL_BYTES / this.entryCells;
  }

  has(key: unknown): boolean {
    return this.find(key) !== NOT_FOUND;
  }

  /** Its position. */
  find(given: unknown): number {
    const { positions } = this;
    const key = typeof given === 'string' ? given : this.toTableKey(given);
    if (!positions.isFilled && positions.isDue(this.size)) this.fill(positions);
    return positions.isFilled ? positions.of(key) : this.table.find(key);
  }

  /** The cell of the entry's mark. Those of its key and its value follow. */
  markOf(position: number): number {
    return 1 + position * this.entryCells;
  }

  sequenceAt(position: number): number {
    const index = this.markOf(position);
    return (this.cachedAt(index) ?? this.valueAt(index, this.path)) as number;
  }

  keyAt(position: number): unknown {
    const index = this.markOf(position) + 1;
    return this.cachedAt(index) ?? this.valueAt(index, this.path.key);
  }

  /** In a dictionary, `name` is the entry's key. */
  elementAt(position: number, name?: string): unknown {
    const index = this.markOf(position) + 2;
    const cached = this.cachedAt(index);
    if (cached !== undefined) return cached;
    return this.valueAt(index, name === undefined ? this.path.element : this.path.property(name));
  }

  /** A set has no `valuePath`. */
  put(givenKey: unknown, given: unknown, valuePath: Path | undefined): void {
    this.ensureWriting(valuePath);
    if (this.isThere(givenKey, given, valuePath)) return;
    const key = this.accept(this.path.key, givenKey);
    const value = valuePath && !this.isDetached && this.accept(valuePath, given);
    if (this.isDetached) return this.putPlain(givenKey, given);
    const { anchor } = this;
    const { encoder, values, transactions, termCounts } = this.parts;
    const position = this.findToChange(givenKey);
    const { table } = this;
    if (position !== NOT_FOUND && !valuePath) return;
    transactions.client.asOneChange(() => {
      if (position === NOT_FOUND) {
        const end = this.bodyBytes;
        encoder.append(anchor, table, end, valuePath ? [key, value] : [key]);
        this.forgetAt(HEADER);
        this.resized(true);
        termCounts.countRange(anchor, 1, end);
      } else {
        values.replace(
          { holder: anchor, path: valuePath!, offset: table.offsetOf(position) + VALUE_AT },
          value,
        );
        this.forgetAt(this.markOf(position) + 2);
      }
    });
  }

  /** In a dictionary, `valuePath` is that of the key's value. */
  delete(key: unknown, valuePath?: Path): boolean {
    this.ensureWriting(valuePath);
    const position = this.findToChange(key);
    if (position !== NOT_FOUND) this.removeEntries(position, position + 1, valuePath?.name);
    return position !== NOT_FOUND;
  }

  clear(): void {
    this.ensureWriting();
    this.removeEntries(0, this.size, undefined);
  }

  protected abstract putPlain(key: unknown, value: unknown): void;

  /** They hold for as long as no key comes or goes, which always changes the header's page or the root's. */
  protected get positions(): KeyPositions {
    return (this.cachedAt(HEADER) ?? this.valueAt(HEADER, this.path)) as KeyPositions;
  }

  /** It leaves them unfilled if the options allow no memory for them. */
  protected fill(positions: KeyPositions): void {
    const { table, size } = this;
    if (this.tryWeigh(size)) positions.fill(size, (position) => table.keyAt(position));
  }

  protected override decode(path: Path, view: DataView, at: number, index: number): unknown {
    if (index === HEADER) return new KeyPositions();
    return (index - 1) % this.entryCells === 0
      ? getUint48(view, at)
      : super.decode(path, view, at, index);
  }

  /** As `find`, but it starts no positions, which the change would drop. */
  private findToChange(key: unknown): number {
    return this.cachedAt(HEADER) ? this.find(key) : this.table.find(this.toTableKey(key));
  }

  /** Whether that very collection is there already. To check it again would cost by its size. */
  private isThere(key: unknown, value: unknown, valuePath: Path | undefined): boolean {
    const kept = valuePath ? value : key;
    const position = isObject(kept) && !handleOf(kept) && kindOf(kept) ? this.find(key) : NOT_FOUND;
    if (position === NOT_FOUND || !valuePath) return position !== NOT_FOUND;
    const { records, values } = this.parts;
    const offset = this.table.offsetOf(position) + VALUE_AT;
    return values.holds(copyOut(records.bodies, this.anchor, offset, CELL_BYTES), 0, value);
  }

  private removeEntries(start: number, end: number, name: string | undefined): void {
    const { table, anchor } = this;
    const { records, release, termCounts } = this.parts;
    const [first, last] = [table.offsetOf(start), table.offsetOf(end)];
    const visit = (view: DataView, at: number): void => release.cell(view, at, anchor, name);
    records.client.asOneChange(() => {
      termCounts.countRange(anchor, -1, first, last);
      eachCell(records.bodies, anchor, visit, first, last);
      table.remove(start, end);
      this.resized(false);
    });
  }

  private toTableKey(key: unknown): TableKey {
    if (typeof key === 'symbol' || typeof key === 'function') return NOBODY;
    if (!isObject(key)) return asStored(this.path.key.takes, key as Primitive);
    const { values, records } = this.parts;
    if (!handleOf(key) && kindOf(key)) {
      return { stamp: values.stampAsKey(key, this.anchor.stamp) ?? NOBODY.stamp };
    }
    const handle = handleBehind(key);
    return handle && handle.mapped.layout === records.layouts[handle.classId] ? handle : NOBODY;
  }
}
