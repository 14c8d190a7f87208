import { CELL_BYTES } from '../format/cell.js';
import { scalarOf, type Scalar } from '../format/scalars.js';
import type { Backlink, Rule, StoredClass, StoredField } from '../format/stored-schema.js';
import type { ClassIndex } from './class-index.js';
import type { TermIndex } from './terms/term-index.js';

export interface FieldLayout extends StoredField {
  readonly scalar: Scalar | undefined;
}

/** A stored class, as its records are read. Its indexes, rules and back-links are its own and its ancestors'. */
export class Layout {
  readonly fields: ReadonlyMap<string, FieldLayout>;
  /** A record's cells come first, and take this many bytes. */
  readonly cellBytes: number;
  /** The names of those, by their offsets. */
  readonly cellNames: ReadonlyMap<number, string>;
  /** A record that has no values yet. */
  readonly zeros: Uint8Array;
  readonly indexes: ClassIndex[] = [];
  readonly termIndexes: TermIndex[] = [];
  /** By the name of their field. */
  readonly rules = new Map<string, Rule>();
  /** By their name. */
  readonly backlinks = new Map<string, Backlink>();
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

  /** Call it for the class itself, and then for each ancestor in turn. The nearest has the last word. */
  inherit(ancestor: Layout): void {
    const { rules = [], backlinks = [] } = ancestor.stored;
    ancestor.family.add(this);
    for (const rule of rules)
      this.rules.set(rule.field, { ...rule, ...this.rules.get(rule.field) });
    for (const link of backlinks)
      if (!this.backlinks.has(link.name)) this.backlinks.set(link.name, link);
  }

  termIndex(field: string, kind: TermIndex['kind']): TermIndex | undefined {
    return this.termIndexes.find((index) => index.field === field && index.kind === kind);
  }
}
