/** Reads the fields of a record as keys, with no handle. */
import { readKey, type Key } from '../format/keys.js';
import type { Row } from '../format/row.js';
import type { Bodies } from './bodies.js';
import type { ClassIndex } from './class-index.js';
import type { Layout } from './layout.js';
import { lacks } from './record-fields.js';

export class RowKeys {
  constructor(
    private readonly bodies: Bodies,
    /** By class id. */
    private readonly layouts: readonly Layout[],
  ) {}

  /** Undefined too for a field that a subclass, left out of `classes`, has not been given yet. */
  keyOf(row: Row, name: string): Key {
    const field = this.layouts[row.classId].fields.get(name);
    if (!field) return undefined;
    if (field.isLate && lacks(this.bodies, row, field)) return field.lateValue;
    const { frame, at: start } = this.bodies.locateRecord(row);
    const at = start + field.offset;
    const { view } = frame;
    return field.scalar ? (field.scalar.read(view, at) as Key) : readKey(this.bodies, view, at);
  }

  keysOf(row: Row, index: ClassIndex): Key[] {
    return index.stored.fields.map((name) => this.keyOf(row, name));
  }
}
