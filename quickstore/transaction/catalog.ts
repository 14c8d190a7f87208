/** The classes of one open store. */
import { QuickStoreError } from '../../core/base/errors.js';
import { storedNameOf } from '../format/class-names.js';
import { fromConstant } from '../format/constants.js';
import { describeValue } from '../format/refusals.js';
import { isSameIndex, type StoredSchema } from '../format/stored-schema.js';
import { describeType, toStoredType } from '../format/stored-type.js';
import type { Class } from '../format/types.js';
import type { Layout, Records } from '../records/records.js';
import { modelOf } from '../schema/class-model.js';
import type { ClassModel } from '../schema/model.js';
import { differenceBetween, joinTwins } from '../schema/twins.js';
import { MappedClass } from './mapped-class.js';

export class Catalog {
  /** Set in a client that is older than the store: an object of an unknown subclass loads as its nearest known base. */
  standsInForSubclasses = false;
  /** Of a class that has been loaded more than once, the copy that was met last. */
  private readonly byId: (MappedClass | undefined)[] = [];
  private readonly byPrototype = new WeakMap<object, MappedClass>();
  /** Every copy that is still in use. */
  private everyCopy: WeakRef<MappedClass>[] = [];
  private lastMet: MappedClass | undefined = undefined;

  constructor(
    private readonly records: Pick<Records, 'layouts' | 'layoutsByName' | 'indexes'>,
    models: readonly ClassModel[],
    /** It is told of each class, and of each later copy of one. */
    private readonly onClass: (model: ClassModel) => void,
  ) {
    for (const model of models) this.map(model);
  }

  get classes(): MappedClass[] {
    return this.everyCopy.flatMap((ref) => ref.deref() ?? []);
  }

  /** The label of a class or a field that the schema does not have where this client has it. */
  firstMoved(schema: StoredSchema): string | undefined {
    const byId = new Map(schema.classes.map((stored) => [stored.id, stored]));
    for (const { id, layout, fields } of this.classes) {
      const stored = byId.get(id);
      if (stored?.name !== layout.stored.name) return layout.stored.name;
      const places = new Map(stored.fields.map((field) => [field.name, field]));
      const moved = fields.find(({ name, offset, isLate, lateValue }) => {
        const { offset: now, late } = places.get(name) ?? {};
        // One that has been dropped and added again may be where it was.
        return (
          now !== offset ||
          (late !== undefined && !(isLate && Object.is(fromConstant(late), lateValue)))
        );
      });
      if (moved) return moved.label;
    }
    return undefined;
  }

  /** The records have taken a schema in which nothing has moved. */
  follow(): void {
    for (const index of this.records.indexes.keys()) index.isDeferred = false;
    for (const mapped of this.classes) {
      mapped.follow();
      noteDeferred(mapped);
    }
  }

  findClassById(id: number): MappedClass | undefined {
    return this.byId[id];
  }

  classById(id: number): MappedClass {
    const mapped = this.byId[id] ?? (this.standsInForSubclasses && this.standIn(id));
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
    const mapped = this.enter(model, this.records.layoutsByName.get(model.name)!);
    this.onClass(model);
    noteDeferred(mapped);
    this.byPrototype.set(model.prototype, mapped);
    return mapped;
  }

  private enter(model: ClassModel, layout: Layout): MappedClass {
    const mapped = new MappedClass(this, model, layout);
    if (this.byId[mapped.id]) this.everyCopy = this.everyCopy.filter((ref) => ref.deref());
    this.everyCopy.push(new WeakRef(mapped));
    return (this.byId[mapped.id] = mapped);
  }

  private standIn(id: number): MappedClass | undefined {
    const { layouts, layoutsByName } = this.records;
    const layout = layouts[id] as Layout | undefined;
    let base = layout;
    while (base && !this.byId[base.stored.id]) base = layoutsByName.get(base.stored.parent!);
    const model = base && this.byId[base.stored.id]!.model;
    const fits = model?.fields.every(({ name, type }) => {
      const theirs = layout!.fields.get(name);
      return theirs && describeType(theirs.type) === describeType(toStoredType(type));
    });
    return fits ? this.enter(model!, layout!) : undefined;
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

function noteDeferred({ layout, model }: MappedClass): void {
  for (const index of layout.indexes)
    index.isDeferred ||= model.deferred.some((each) => isSameIndex(each, index.stored));
}

function unknownClass(
  problem: string,
  remedy = 'Make the class persistent, and list it in the `classes` option of openStore',
): QuickStoreError {
  return new QuickStoreError('UNKNOWN_CLASS', `${problem}. ${remedy}.`);
}
