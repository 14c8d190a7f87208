/** The classes of one open store: what the application declared, joined with what is stored. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { ClassModel, FieldModel } from '../schema/class-model.js';
import { storedNameOf } from '../schema/declarations.js';
import type { StoredClass, StoredSchema } from '../schema/stored-schema.js';
import type { Class } from '../schema/types.js';
import { describeValue } from '../values/check.js';
import { scalarOf, type Scalar } from '../values/scalars.js';
import { accessorsFor, type Accessors } from './accessors.js';
import { addInspectHook } from './inspect.js';

export interface MappedField extends FieldModel {
  readonly offset: number;
  readonly scalar: Scalar | undefined;
}

export class MappedClass {
  readonly id: number;
  readonly name: string;
  readonly fields: readonly MappedField[];
  readonly fieldNames: ReadonlySet<string>;
  readonly accessors: Accessors;

  constructor(
    readonly model: ClassModel,
    readonly stored: StoredClass,
  ) {
    const offsets = new Map(stored.fields.map(({ name, offset }) => [name, offset]));
    this.id = stored.id;
    this.name = stored.name;
    this.fields = model.fields.map((field) => ({
      ...field,
      offset: offsets.get(field.name)!,
      scalar: scalarOf(field.type),
    }));
    this.fieldNames = new Set(offsets.keys());
    this.accessors = accessorsFor(model, this.fields);
    addInspectHook(model.prototype);
  }
}

export class Catalog {
  private readonly byId: (MappedClass | undefined)[] = [];
  private readonly byPrototype = new Map<unknown, MappedClass>();

  constructor(
    readonly schema: StoredSchema,
    models: readonly ClassModel[],
  ) {
    const storedByName = new Map(schema.classes.map((stored) => [stored.name, stored]));
    for (const model of models) {
      const mapped = new MappedClass(model, storedByName.get(model.name)!);
      this.byId[mapped.id] = mapped;
      this.byPrototype.set(model.prototype, mapped);
    }
  }

  classById(id: number): MappedClass {
    const mapped = this.byId[id];
    if (mapped) return mapped;
    const name = this.schema.classes.find((stored) => stored.id === id)?.name;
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

  /** The class and all its stored subclasses, whether or not the application has them. */
  family(root: StoredClass): StoredClass[] {
    const family = [root];
    for (const { name } of family) {
      family.push(...this.schema.classes.filter((stored) => stored.parent === name));
    }
    return family;
  }
}

function unknownClass(problem: string): QuickStoreError {
  return new QuickStoreError(
    'UNKNOWN_CLASS',
    `${problem}. Make the class persistent, and list it in the \`classes\` option of open.`,
  );
}
