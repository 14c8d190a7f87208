/** The classes of one open store: what the application declared, joined with what is stored. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { ClassIndex } from '../records/class-index.js';
import type { Layout, Records } from '../records/records.js';
import type { ClassModel, FieldModel } from '../schema/class-model.js';
import { storedNameOf } from '../schema/declarations.js';
import { mayRefer, type Class } from '../format/types.js';
import { describeValue } from '../format/kinds.js';
import { scalarOf, type Scalar } from '../format/scalars.js';
import { Site } from '../format/path.js';
import { accessorsFor, type Accessors } from '../binding/accessors.js';
import { addInspectHook } from '../binding/inspect.js';

export class MappedField extends Site {
  readonly name: string;
  readonly offset: number;
  readonly scalar: Scalar | undefined;
  /** Those that have it as a key. */
  readonly indexes: ClassIndex[];
  readonly isIndexed: boolean;
  /** Whether it is a scalar, and none of its indexes is unique. */
  readonly mayIndexLate: boolean;
  /** One that has it as its only key. */
  readonly pointIndex: ClassIndex | undefined;

  constructor(
    readonly model: FieldModel,
    /** Among its class's fields. */
    readonly position: number,
    layout: Layout,
  ) {
    super(model.type, model.label);
    this.name = model.name;
    this.offset = layout.fields.get(model.name)!.offset;
    this.scalar = scalarOf(model.type);
    this.indexes = layout.indexes.filter(({ stored }) => stored.fields.includes(model.name));
    this.isIndexed = this.indexes.length > 0;
    this.mayIndexLate = !!this.scalar && !this.indexes.some(({ stored }) => stored.unique);
    this.pointIndex = this.indexes.find(({ stored }) => stored.fields.length === 1);
  }
}

export class MappedClass {
  readonly id: number;
  readonly name: string;
  readonly fields: readonly MappedField[];
  readonly fieldsByName: ReadonlyMap<string, MappedField>;
  /** Those that can hold a reference. */
  readonly referringFields: readonly MappedField[];
  readonly accessors: Accessors;

  constructor(
    readonly model: ClassModel,
    readonly layout: Layout,
  ) {
    this.id = layout.stored.id;
    this.name = model.name;
    this.fields = model.fields.map((field, i) => new MappedField(field, i, layout));
    this.fieldsByName = new Map(this.fields.map((field) => [field.name, field]));
    this.referringFields = this.fields.filter(({ type }) => mayRefer(type));
    this.accessors = accessorsFor(model, this.fields);
    addInspectHook(model.prototype);
  }

  descriptorOf(field: MappedField): PropertyDescriptor {
    return this.accessors.descriptors[field.position];
  }

  /** For a name that the application gave. */
  field(name: string): MappedField {
    const field = this.fieldsByName.get(name);
    if (field) return field;
    throw new QuickStoreError(
      'UNDECLARED_FIELD',
      `${this.name} has no field ${name}. Its fields are: ${[...this.fieldsByName.keys()].join(', ')}.`,
    );
  }
}

export class Catalog {
  private readonly byId: (MappedClass | undefined)[] = [];
  private readonly byPrototype = new Map<unknown, MappedClass>();

  constructor(
    private readonly records: Records,
    models: readonly ClassModel[],
  ) {
    for (const model of models) {
      const mapped = new MappedClass(model, records.layoutsByName.get(model.name)!);
      this.byId[mapped.id] = mapped;
      this.byPrototype.set(model.prototype, mapped);
    }
  }

  classById(id: number): MappedClass {
    const mapped = this.byId[id];
    if (mapped) return mapped;
    const name = this.records.layouts[id]?.stored.name;
    throw unknownClass(`The store holds a ${name}, which cannot be loaded without its class`);
  }

  classOf(target: Class): MappedClass {
    if (typeof target !== 'function') {
      throw new QuickStoreError('INVALID_VALUE', `Expected a class, not ${describeValue(target)}.`);
    }
    const mapped = this.byPrototype.get(target.prototype);
    if (mapped) return mapped;
    throw unknownClass(`${storedNameOf(target) ?? target.name} is not a class of this store`);
  }

  findClassOfObject(object: object): MappedClass | undefined {
    return this.byPrototype.get(Object.getPrototypeOf(object));
  }

  classOfObject(object: object, label: string): MappedClass {
    const mapped = this.findClassOfObject(object);
    if (mapped) return mapped;
    throw unknownClass(`${label} cannot take ${describeValue(object)}: its class is unknown here`);
  }
}

function unknownClass(problem: string): QuickStoreError {
  return new QuickStoreError(
    'UNKNOWN_CLASS',
    `${problem}. Make the class persistent, and list it in the \`classes\` option of open.`,
  );
}
