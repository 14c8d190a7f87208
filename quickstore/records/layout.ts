import { CELL_BYTES } from '../format/cell.js';
import { scalarOf, type Scalar } from '../format/scalars.js';
import type { StoredClass } from '../format/stored-schema.js';
import type { ClassIndex } from './class-index.js';

/** A stored class, as its records are read. */
export class Layout {
  readonly fields: ReadonlyMap<string, { offset: number; scalar: Scalar | undefined }>;
  /** A record's cells come first, and take this many bytes. */
  readonly cellBytes: number;
  /** The names of those, by their offsets. */
  readonly cellNames: ReadonlyMap<number, string>;
  /** A record that has no values yet. */
  readonly zeros: Uint8Array;
  /** Its own and its ancestors'. */
  readonly indexes: ClassIndex[] = [];
  /** The class and all its subclasses. */
  readonly family = new Set<Layout>();

  constructor(readonly stored: StoredClass) {
    const { fields } = stored;
    this.fields = new Map(fields.map((f) => [f.name, { ...f, scalar: scalarOf(f.type) }]));
    this.zeros = new Uint8Array(stored.recordBytes);
    const cells = fields.filter(({ type }) => !scalarOf(type));
    this.cellBytes = CELL_BYTES * cells.length;
    this.cellNames = new Map(cells.map(({ offset, name }) => [offset, name]));
  }
}
