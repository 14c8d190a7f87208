import {
  CELL_BYTES,
  CellKind,
  cellKind,
  holdsCells,
  inCellOrder,
  TABLE_HEADER_BYTES,
  type ObjectId,
} from '../../format/cell.js';
import { Rank, rankOf, type Key } from '../../format/keys.js';
import { readTypedArray } from '../../format/kinds/typed-array.js';
import { readReference, type Row } from '../../format/row.js';
import { scalarOf } from '../../format/scalars.js';
import { ANY, elementTypeOf, keyTypeOf, type StoredType } from '../../format/stored-type.js';
import { copyOut, eachCell, peekCell, STOP } from '../cells.js';
import type { TableKey } from '../key-tree.js';
import { entryBytesOf, KEY_AT, NOT_FOUND, Table, VALUE_AT, type TableParts } from '../table.js';
import { Composite, type Decoding, type Value } from './composite.js';

/** A whole number of scalars of any width. */
const CHUNK_BYTES = 4096;

type Struct = Extract<StoredType, { kind: 'struct' }>;

const cellOrders = new WeakMap<Struct, Struct['members']>();

export interface Source extends Decoding {
  readonly records: TableParts;
}

/** A body, or with `start` and `end` only the cells or scalars in that range of its bytes. */
export class StoredComposite extends Composite {
  constructor(
    private readonly source: Source,
    private readonly id: ObjectId,
    cell: CellKind,
    type: StoredType,
    private readonly start = 0,
    private readonly end?: number,
  ) {
    super(cell, type);
  }

  some(test: (element: Value) => boolean): boolean {
    const { cell, source } = this;
    if (cell === CellKind.packedList) return this.someScalar(test);
    if (cell !== CellKind.list && cell !== CellKind.set && cell !== CellKind.map) return false;
    const type = keyTypeOf(this.type, cell);
    return this.eachCell((view, at, offset) => {
      const isElement = cell === CellKind.list || this.placeInEntry(offset) === KEY_AT;
      return isElement && test(source.cell(type, view, at)) && STOP;
    });
  }

  /** A table tells dates and bytes apart by identity, and a query by their contents. */
  override has(key: Key): boolean {
    const rank = rankOf(key);
    const isTableKey = rank !== Rank.blank && rank !== Rank.date && rank !== Rank.bytes;
    if (!isTableKey || (this.cell !== CellKind.set && this.cell !== CellKind.map))
      return super.has(key);
    return this.table.find(key as TableKey) !== NOT_FOUND;
  }

  each(visit: (value: Value, key: Value) => void): void {
    const { cell, type, source } = this;
    if (type.kind === 'struct') {
      for (const member of type.members) {
        const view = this.peekMember(member.name)!;
        if (cellKind(view, 0) !== CellKind.absent)
          visit(source.cell(member.type, view, 0), member.name);
      }
    } else if (cell === CellKind.map || cell === CellKind.dictionary) {
      let key: Value;
      this.eachCell((view, at, offset) => {
        const place = this.placeInEntry(offset);
        if (place === KEY_AT) key = source.cell(keyTypeOf(type, cell), view, at);
        if (place === VALUE_AT) visit(source.cell(elementTypeOf(type), view, at), key);
      });
    } else {
      this.some((element) => (visit(element, undefined), false));
    }
  }

  override member(name: string): Value {
    const view = this.peekMember(name);
    return view && this.source.cell(this.typeOfMember(name)!, view, 0);
  }

  eachReference(visit: (row: Row) => void): void {
    if (!holdsCells(this.cell)) return;
    this.eachCell((view, at) => {
      const kind = cellKind(view, at);
      if (kind === CellKind.reference) visit(readReference(view, at));
      else if (holdsCells(kind))
        (this.source.cell(ANY, view, at) as Composite).eachReference(visit);
    });
  }

  override bytes(): Uint8Array {
    return this.source.records.bodies.read(this.id);
  }

  override typedArray(): object {
    return readTypedArray((start, length) =>
      this.source.records.bodies.read(this.id, start, length),
    );
  }

  private get table(): Table {
    return new Table(this.source.records, this.id, this.cell);
  }

  private eachCell(visit: (view: DataView, at: number, offset: number) => unknown): boolean {
    return eachCell(this.source.records.bodies, this.id, visit, this.start, this.end);
  }

  /** Negative for the header. */
  private placeInEntry(offset: number): number {
    return (offset - TABLE_HEADER_BYTES) % entryBytesOf(this.cell);
  }

  private peekMember(name: string): DataView | undefined {
    const { type, cell, id, source } = this;
    let offset: number;
    if (type.kind === 'struct') {
      if (!cellOrders.has(type)) cellOrders.set(type, inCellOrder(type.members));
      offset = CELL_BYTES * cellOrders.get(type)!.findIndex((each) => each.name === name);
    } else {
      const position = cell === CellKind.dictionary ? this.table.find(name) : NOT_FOUND;
      offset = position === NOT_FOUND ? position : this.table.offsetOf(position) + VALUE_AT;
    }
    return offset < 0 ? undefined : peekCell(source.records.bodies, id, offset);
  }

  private someScalar(test: (element: Value) => boolean): boolean {
    const { bodies } = this.source.records;
    const scalar = scalarOf(elementTypeOf(this.type))!;
    const end = this.end ?? bodies.size(this.id);
    for (let { start } = this; start < end; start += CHUNK_BYTES) {
      const view = copyOut(bodies, this.id, start, Math.min(CHUNK_BYTES, end - start));
      for (let at = 0; at < view.byteLength; at += scalar.bytes)
        if (test(scalar.read(view, at) as Value)) return true;
    }
    return false;
  }
}
