import { fromConstant } from '../format/constants.js';
import type { Primitive } from '../format/primitives.js';
import { scalarOf, widthOf, type Scalar } from '../format/scalars.js';
import type { Backlink, Rule, StoredClass, StoredField } from '../format/stored-schema.js';
import type { ClassIndex } from './class-index.js';
import type { TermIndex } from './terms/term-index.js';

export interface FieldLayout extends Pick<StoredField, 'name' | 'type' | 'offset'> {
  readonly scalar: Scalar | undefined;
  /** Whether a record may end before it. If so, it holds `lateValue` there. */
  readonly isLate: boolean;
  readonly lateValue: Primitive;
}

/**
 * A stored class, as its records are read. Its indexes, rules and back-links are its own and its ancestors'. It stays
 * the same object when the client follows a change to the schema.
 */
export class Layout {
  stored!: StoredClass;
  fields!: ReadonlyMap<string, FieldLayout>;
  /** The same, in the same order. */
  fieldList!: readonly FieldLayout[];
  /** Those that are not scalars, by rising offset. */
  cells!: readonly FieldLayout[];
  /** A record that has no values yet. */
  zeros!: Uint8Array;
  readonly indexes: ClassIndex[] = [];
  readonly termIndexes: TermIndex[] = [];
  /** By the name of their field. */
  readonly rules = new Map<string, Rule>();
  /** By their name. */
  readonly backlinks = new Map<string, Backlink>();
  /** The class and all its subclasses. */
  readonly family = new Set<Layout>();

  /** It then has only what the class itself says of its fields. */
  take(stored: StoredClass): this {
    const fields = stored.fields.map(({ name, type, offset, late }): FieldLayout => {
      const lateValue = late === undefined ? undefined : (fromConstant(late) as Primitive);
      return { name, type, offset, scalar: scalarOf(type), isLate: late !== undefined, lateValue };
    });
    this.stored = stored;
    this.fields = new Map(fields.map((field) => [field.name, field]));
    this.fieldList = fields;
    this.cells = fields.filter(({ scalar }) => !scalar).sort((a, b) => a.offset - b.offset);
    this.zeros = new Uint8Array(stored.recordBytes);
    this.indexes.length = this.termIndexes.length = 0;
    for (const each of [this.rules, this.backlinks, this.family]) each.clear();
    return this;
  }

  /** Whether a record may be that long. */
  allowsSize(size: number): boolean {
    const isWhole = ({ offset, type, isLate }: FieldLayout): boolean =>
      offset + widthOf(type) <= size || (isLate && offset >= size);
    const { recordBytes } = this.stored;
    return size === recordBytes || (size < recordBytes && [...this.fields.values()].every(isWhole));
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
