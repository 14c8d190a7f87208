/** The classes of one open store: what the application declared, joined with what is stored. */
import { QuickStoreError } from '../../core/base/errors.js';
import { storedNameOf } from '../format/class-names.js';
import { kindOfType } from '../format/kinds.js';
import { Path } from '../format/path.js';
import { describeValue } from '../format/refusals.js';
import { mayRefer, type Class } from '../format/types.js';
import type { ClassIndex } from '../records/class-index.js';
import type { Layout, Records } from '../records/records.js';
import { modelOf } from '../schema/class-model.js';
import type { ClassModel, FieldModel } from '../schema/model.js';
import { differenceBetween, joinTwins } from '../schema/twins.js';
import { codeFor, type ClassCode } from './class-code.js';

export class MappedField extends Path {
  declare readonly name: string;
  override readonly isIndexed: boolean;
  readonly offset: number;
  /** Those that have it as a key. */
  readonly indexes: ClassIndex[];
  /** Whether it is a scalar, and none of its indexes is unique. */
  readonly mayIndexLate: boolean;
  /** Whether its value can change other than through a method: by a store to an element or a property. */
  readonly mayChangeUnseen: boolean;
  /** One that has it as its only key. */
  readonly pointIndex: ClassIndex | undefined;

  constructor(
    readonly model: FieldModel,
    /** Among its class's fields. */
    readonly position: number,
    layout: Layout,
  ) {
    super(model.type, model.label, model.name, '', {
      hasTerms: layout.termIndexes.some(({ field }) => field === model.name),
      isGoverned: layout.rules.get(model.name)?.onDelete !== undefined,
    });
    this.offset = layout.fields.get(model.name)!.offset;
    this.indexes = layout.indexes.filter(({ stored }) => stored.fields.includes(model.name));
    this.isIndexed = this.indexes.length > 0;
    this.mayIndexLate = !!this.scalar && !this.indexes.some(({ stored }) => stored.unique);
    this.mayChangeUnseen = mayChangeUnseen(this);
    this.pointIndex = this.indexes.find(
      ({ stored }) => stored.fields.length === 1 && stored.kind !== 'ignoreCase',
    );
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
  private generated: ClassCode | undefined = undefined;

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
    this.cellFields = this.fields.filter(({ scalar }) => !scalar);
    this.referringFields = this.fields.filter(({ type }) => mayRefer(type));
  }

  /** It is made when first needed, as a program that only reads has no use for it. */
  get code(): ClassCode {
    return (this.generated ??= codeFor(this.fields));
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
}

export class Catalog {
  /** Of a class that has been loaded more than once, the copy that was met last. */
  private readonly byId: (MappedClass | undefined)[] = [];
  private readonly byPrototype = new WeakMap<object, MappedClass>();
  private lastMet: MappedClass | undefined = undefined;

  constructor(
    private readonly records: Pick<Records, 'layouts' | 'layoutsByName'>,
    models: readonly ClassModel[],
    /** It is told of each class, and of each later copy of one. */
    private readonly onClass: (model: ClassModel) => void,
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
    if (prototype === this.lastMet?.model.prototype) return this.lastMet;
    const mapped = this.byPrototype.get(prototype);
    if (mapped) return (this.lastMet = mapped);
    const target = prototype.constructor as Class | undefined;
    return target && target.prototype === prototype ? this.mapTwin(target) : undefined;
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
    this.onClass(model);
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
