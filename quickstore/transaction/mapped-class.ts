/** One class of an open store, and its fields: what the application declared, joined with what is stored. */
import { QuickStoreError } from '../../core/base/errors.js';
import { fromConstant } from '../format/constants.js';
import { encodeBy, hasCustom } from '../format/custom.js';
import { kindOfType } from '../format/kinds.js';
import { Path } from '../format/path.js';
import type { Primitive } from '../format/primitives.js';
import type { StoredField } from '../format/stored-schema.js';
import { mayRefer } from '../format/types.js';
import type { ClassIndex } from '../records/class-index.js';
import type { Layout } from '../records/records.js';
import { defaultOf } from '../schema/defaults.js';
import type { ClassModel, FieldModel } from '../schema/model.js';
import { codeFor, type ClassCode } from './class-code.js';

/** The position of a field that a newer release has added. */
const UNKNOWN = -1;

export class MappedField extends Path {
  declare readonly name: string;
  readonly offset: number;
  /** As in its `FieldLayout`. */
  readonly isLate: boolean;
  readonly lateValue: Primitive;
  /** Whether its type has `t.custom` in it. Its value is then read and written whole. */
  readonly isCustom: boolean;
  /** Whether its value can change other than through a method: by a store to an element or a property. */
  readonly mayChangeUnseen: boolean;
  /** Whether it can hold a reference. */
  readonly mayRefer: boolean;
  /** Those that have it as a key. */
  indexes: readonly ClassIndex[] = [];
  /** Whether it is a scalar, and none of its indexes is unique. */
  mayIndexLate = false;
  /** One that has it as its only key. */
  pointIndex: ClassIndex | undefined = undefined;

  constructor(
    readonly model: FieldModel,
    /** Among its class's fields. */
    readonly position: number,
    layout: Layout,
  ) {
    super(model.type, model.label, model.name, '', { hasTerms: false, isGoverned: false });
    ({
      offset: this.offset,
      isLate: this.isLate,
      lateValue: this.lateValue,
    } = layout.fields.get(model.name)!);
    this.isCustom = hasCustom(model.type);
    this.mayChangeUnseen = mayChangeUnseen(this);
    this.mayRefer = mayRefer(model.type);
    this.follow(layout);
  }

  /** Whether the application has declared it. */
  get isKnown(): boolean {
    return this.position !== UNKNOWN;
  }

  /** Takes up the indexes and rules that are on it now. */
  follow(layout: Layout): void {
    const { name, traits } = this;
    const indexes = (this.indexes = layout.indexes.filter(({ stored }) =>
      stored.fields.includes(name),
    ));
    traits.hasTerms = layout.termIndexes.some(({ field }) => field === name);
    traits.isGoverned = layout.rules.get(name)?.onDelete !== undefined;
    this.isIndexed = indexes.length > 0;
    this.mayIndexLate = !!this.scalar && !indexes.some(({ stored }) => stored.unique);
    this.pointIndex = indexes.find(
      ({ stored }) => stored.fields.length === 1 && stored.kind !== 'ignoreCase',
    );
  }

  /** What is to be stored for a value. It may be unchecked. */
  encode(value: unknown): unknown {
    return this.isCustom ? encodeBy(this.type, value, this.label) : value;
  }

  /** What is to be stored for an object that holds its own values. */
  valueIn(object: object): unknown {
    return this.isKnown
      ? this.encode((object as Record<string, unknown>)[this.name])
      : defaultOf(this.model);
  }
}

function mayChangeUnseen(path: Path): boolean {
  if (path.takes === 'set' || path.takes === 'map')
    return mayChangeUnseen(path.key) || mayChangeUnseen(path.element);
  return (
    path.takes === 'any' ||
    (path.takes !== 'date' && kindOfType({ kind: path.takes }) !== undefined)
  );
}

export class MappedClass {
  readonly id: number;
  readonly name: string;
  readonly fields: readonly MappedField[];
  readonly fieldsByName: ReadonlyMap<string, MappedField>;
  /** Those that are not scalars. */
  readonly cellFields: readonly MappedField[];
  /** Those that can hold a reference. */
  readonly referringFields: readonly MappedField[];
  readonly customFields: readonly MappedField[];
  /** Those that a newer release has added. They are in none of the lists above. */
  unknownFields: readonly MappedField[] = [];
  private generated: ClassCode | undefined = undefined;

  constructor(
    /** It says which store this is of. */
    readonly catalog: object,
    readonly model: ClassModel,
    readonly layout: Layout,
  ) {
    this.id = layout.stored.id;
    this.name = model.name;
    this.fields = model.fields.map((field, i) => new MappedField(field, i, layout));
    this.fieldsByName = new Map(this.fields.map((field) => [field.name, field]));
    this.cellFields = this.fields.filter(({ scalar }) => !scalar);
    this.customFields = this.fields.filter(({ isCustom }) => isCustom);
    this.referringFields = this.fields.filter((field) => field.mayRefer);
    this.mapUnknownFields();
  }

  /** It is made when first needed, as a program that only reads has no use for it. */
  get code(): ClassCode {
    return (this.generated ??= codeFor(this.fields));
  }

  /** After a change to the schema that has moved none of its fields. */
  follow(): void {
    for (const field of this.fields) field.follow(this.layout);
    this.mapUnknownFields();
  }

  /** For a name that the schema has. */
  storedField(name: string): MappedField {
    return this.fieldsByName.get(name) ?? this.unknownFields.find((field) => field.name === name)!;
  }

  /** For a name that the application gave. */
  field(name: string): MappedField {
    const field = this.fieldsByName.get(name);
    if (field) return field;
    throw this.noField(name);
  }

  noField(name: string): QuickStoreError {
    return new QuickStoreError(
      'UNDECLARED_FIELD',
      `${this.name} has no field ${name}. Its fields are: ${[...this.fieldsByName.keys()].join(', ')}.`,
    );
  }

  private mapUnknownFields(): void {
    const { layout, fieldsByName } = this;
    const unknown = layout.stored.fields.filter(({ name }) => !fieldsByName.has(name));
    this.unknownFields = unknown.map(
      (field) => new MappedField(modelOfStored(this.name, field), UNKNOWN, layout),
    );
  }
}

function modelOfStored(
  className: string,
  { name, type, default: constant }: StoredField,
): FieldModel {
  return {
    name,
    label: `${className}.${name}`,
    type: Path.toStored(name, type).type,
    default: constant === undefined ? undefined : fromConstant(constant),
  };
}
