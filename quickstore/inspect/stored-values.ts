/** Walks stored values one step at a time, reading only what is asked for. */
import { bufferOf } from '../../core/base/bytes.js';
import { readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsItems,
  inCellOrder,
  isTable,
} from '../format/cell.js';
import { readPrimitive, type Primitive } from '../format/primitives.js';
import { readReference, type Row } from '../format/row.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { ANY, elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { required } from '../format/types.js';
import { copyOut } from '../records/cells.js';
import { lacks } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import { KEY_AT, NOT_FOUND, VALUE_AT } from '../records/table.js';

export interface Body {
  readonly is: 'body';
  readonly type: StoredType;
  readonly kind: CellKind;
  readonly id: ObjectId;
}

export type Container = Body | { readonly is: 'object'; readonly row: Row };

export type Value =
  | Container
  | { readonly is: 'primitive'; readonly value: Primitive }
  | { readonly is: 'date'; readonly time: number };

/** A field or member has a name; an entry of a map or a plain object, a key; any other, neither. */
export interface Child {
  readonly name?: string;
  readonly key?: Value;
  readonly value: Value;
}

export class StoredValues {
  constructor(readonly records: Records) {}

  get root(): Body {
    return { is: 'body', type: ANY, kind: CellKind.dictionary, id: this.records.schema.root };
  }

  /** Of a string, or of bytes. `rest` counts the characters or bytes that are left out. */
  startOf({ kind, id }: Body, length: number): { bytes: Buffer; text: string; rest: number } {
    const { objects } = this.records;
    const size = objects.size(id);
    const width = kind === CellKind.utf16String ? 2 : 1;
    const bytes = bufferOf(objects.read(id, 0, Math.min(size, length * width)));
    const text = kind < CellKind.bytes ? bytes.toString(width === 2 ? 'utf16le' : 'latin1') : '';
    return { bytes, text, rest: (size - bytes.length) / width };
  }

  /** Of a collection. */
  sizeOf({ type, kind, id }: Body): number {
    const { records } = this;
    if (isTable(kind)) return records.table(id, kind).size;
    return (
      records.bodies.size(id) /
      (kind === CellKind.struct ? CELL_BYTES : widthOf(elementTypeOf(type)))
    );
  }

  *children(parent: Container): Iterable<Child> {
    if (parent.is === 'object') {
      const { layouts, bodies } = this.records;
      for (const field of layouts[parent.row.classId].fields.values()) {
        const { name, type, offset, lateValue } = field;
        const isLacking = lacks(bodies, parent.row, field);
        yield {
          name,
          value: isLacking
            ? { is: 'primitive', value: lateValue }
            : this.at(type, parent.row, offset),
        };
      }
    } else if (parent.type.kind === 'struct') {
      const cells = inCellOrder(parent.type.members);
      for (const member of parent.type.members) {
        const value = this.inCell(member.type, parent.id, cells.indexOf(member) * CELL_BYTES);
        if (value) yield { name: member.name, value };
      }
    } else {
      for (let i = 0, size = this.sizeOf(parent); i < size; i++) yield this.item(parent, i);
    }
  }

  /** By a field's name, a position, or a key that is a string or a number. */
  child(parent: Value, step: string): Value | undefined {
    if (parent.is === 'object' ? !this.records.bodies.exists(parent.row) : !isCollection(parent))
      return undefined;
    const container = parent as Container;
    if (container.is === 'object' || container.kind === CellKind.struct) {
      return [...this.children(container)].find(({ name }) => name === step)?.value;
    }
    let position = /^\d+$/.test(step) ? Number(step) : NOT_FOUND;
    if (container.kind > CellKind.set) {
      const table = this.records.table(container.id, container.kind);
      position = table.find(step);
      if (position === NOT_FOUND && step.trim() !== '') position = table.find(Number(step));
    }
    return position === NOT_FOUND || position >= this.sizeOf(container)
      ? undefined
      : this.item(container, position).value;
  }

  /** Of a collection that is no struct. */
  item({ type, kind, id }: Body, position: number): Child {
    const element = elementTypeOf(type);
    if (!isTable(kind)) return { value: this.at(element, id, position * widthOf(element)) };
    const offset = this.records.table(id, kind).offsetOf(position);
    const key = this.inCell(keyTypeOf(type, kind), id, offset + KEY_AT)!;
    return kind === CellKind.set
      ? { value: key }
      : { key, value: this.inCell(element, id, offset + VALUE_AT)! };
  }

  private at(type: StoredType, owner: ObjectId, offset: number): Value {
    const scalar = scalarOf(type);
    if (!scalar) return this.inCell(type, owner, offset)!;
    const view = copyOut(this.records.bodies, owner, offset, scalar.bytes);
    return { is: 'primitive', value: scalar.read(view, 0) as Primitive };
  }

  /** Undefined for a member that its struct does not have. */
  private inCell(type: StoredType, owner: ObjectId, offset: number): Value | undefined {
    const { bodies } = this.records;
    const view = copyOut(bodies, owner, offset, CELL_BYTES);
    const kind = cellKind(view, 0);
    if (kind === CellKind.absent) return undefined;
    if (kind === CellKind.reference) return { is: 'object', row: readReference(view, 0) };
    if (kind === CellKind.date) return { is: 'date', time: view.getFloat64(0, true) };
    if (!hasBody(kind) || kind === CellKind.bigint)
      return { is: 'primitive', value: readPrimitive(bodies, view, 0) };
    return { is: 'body', type: required(type), kind, id: readObjectId(view, 0) };
  }
}

export function isCollection(value: Value): value is Body {
  return value.is === 'body' && holdsItems(value.kind);
}
