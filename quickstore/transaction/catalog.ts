/** The classes of one open store: what the application declared, joined with what is stored. */
import { QuickStoreError } from '../../core/base/errors.js';
import { storedNameOf } from '../format/class-names.js';
import { Path } from '../format/path.js';
import { describeValue } from '../format/refusals.js';
import { scalarOf, type Scalar } from '../format/scalars.js';
import { mayRefer, type Class } from '../format/types.js';
import type { ClassIndex } from '../records/class-index.js';
import type { Layout, Records } from '../records/records.js';
import { modelOf } from '../schema/class-model.js';
import type { ClassModel, FieldModel } from '../schema/model.js';
import { differenceBetween, joinTwins } from '../schema/twins.js';

export class MappedField extends Path {
  declare readonly name: string;
  override readonly isIndexed: boolean;
  readonly offset: number;
  readonly scalar: Scalar | undefined;
  /** Those that have it as a key. */
  readonly indexes: ClassIndex[];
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
    super(model.type, model.label, model.name);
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

  constructor(
    /** It says which store this is of. */
    readonly catalog: Catalog,
    readonly model: ClassModel,
    readonly layout: Layout,
  ) {
    this.id = layout.stored.id;
    this.name = model.name;
    this.fields = model.fields.map((field, i) => new MappedField(field, i, layout));
    this.fieldsByName = new Map(this.fields.map((field) => [field.name, field]));
    this.referringFields = this.fields.filter(({ type }) => mayRefer(type));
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
  /** Of a class that has been loaded more than once, the copy that was met last. */
  private readonly byId: (MappedClass | undefined)[] = [];
  private readonly byPrototype = new WeakMap<object, MappedClass>();

  constructor(
    private readonly records: Pick<Records, 'layouts' | 'layoutsByName'>,
    models: readonly ClassModel[],
  ) {
    for (const model of models) this.map(model);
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
    const mapped = this.byPrototype.get(target.prototype as object) ?? this.mapTwin(target);
    if (mapped) return mapped;
    throw unknownClass(`${storedNameOf(target) ?? target.name} is not a class of this store`);
  }

  findClassOfObject(object: object): MappedClass | undefined {
    const prototype = Reflect.getPrototypeOf(object);
    if (!prototype) return undefined;
    const mapped = this.byPrototype.get(prototype);
    const target = !mapped && (prototype.constructor as Class | undefined);
    return target && target.prototype === prototype ? this.mapTwin(target) : mapped;
  }

  classOfObject(object: object, label: string): MappedClass {
    const mapped = this.findClassOfObject(object);
    if (mapped) return mapped;
    throw unknownClass(`${label} cannot take ${describeValue(object)}: its class is unknown here`);
  }

  /** Whether the object is of the class or a subclass, or of another copy of one. */
  isOfClass(object: object, target: Class): boolean {
    if (Object.prototype.isPrototypeOf.call(target.prototype, object)) return true;
    const family = this.records.layoutsByName.get(storedNameOf(target)!)?.family;
    return family?.has(this.findClassOfObject(object)?.layout as Layout) ?? false;
  }

  private map(model: ClassModel): MappedClass {
    const mapped = new MappedClass(this, model, this.records.layoutsByName.get(model.name)!);
    this.byPrototype.set(model.prototype, mapped);
    return (this.byId[mapped.id] = mapped);
  }

  /** For a class with the stored name of one of the store's, as after a hot reload. */
  private mapTwin(target: Class): MappedClass | undefined {
    const layout = this.records.layoutsByName.get(storedNameOf(target)!);
    const known = layout && this.byId[layout.stored.id];
    if (!known) return undefined;
    const model = modelOf(target, known.name);
    const difference = differenceBetween(known.model, model);
    if (difference) {
      throw unknownClass(
        `This ${known.name} is not the class that the store was opened with, and its fields differ: ${difference}`,
        'Close the store, and open it again with the class as it now is',
      );
    }
    joinTwins(known.model, model);
    return this.map(model);
  }
}

function unknownClass(
  problem: string,
  remedy = 'Make the class persistent, and list it in the `classes` option of openStore',
): QuickStoreError {
  return new QuickStoreError('UNKNOWN_CLASS', `${problem}. ${remedy}.`);
}
