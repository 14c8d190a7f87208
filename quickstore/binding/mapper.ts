/** Makes the objects that stand for records, and their handles. */
import { defineValue } from '../format/properties.js';
import type { Row } from '../format/row.js';
import { uncoverBacklinks } from '../schema/backlinks.js';
import { checkLoadable, construct } from '../schema/construction.js';
import { invalidClass } from '../schema/declarations.js';
import type { Catalog } from '../transaction/catalog.js';
import type { MappedClass } from '../transaction/mapped-class.js';
import { noteFixedValues } from '../transaction/fixed-values.js';
import { HANDLE, handleOf, type Binder, type Handle } from '../transaction/handle.js';
import type { RevisionWatch } from '../transaction/revision-watch.js';
import { accessorsFor } from './accessors.js';
import type { Cells } from './facade.js';
import { addInspectHook } from './inspect.js';
import { MappedHandle, type BoundClass, type Rewriting, type Unset } from './mapped-handle.js';

export class Mapper implements Binder {
  /** It is made later, as it needs this. */
  cells!: Cells;
  /** Set while the store is opening, if some records are still in an older layout. */
  rewriting: Rewriting | undefined = undefined;
  /** Set while `migrate` runs. */
  unset: Unset | undefined = undefined;
  private readonly bound = new WeakMap<MappedClass, BoundClass>();
  /** By class id, the one that was last used. */
  private readonly atHand: (BoundClass | undefined)[] = [];

  constructor(
    private readonly catalog: Catalog,
    private readonly revisions: RevisionWatch,
  ) {}

  /** This is swizzling. */
  objectAt(row: Row, transients?: ReadonlyMap<string, unknown>, asClass?: MappedClass): object {
    const { identities, semantics } = this.cells;
    const known = identities.get(row.stamp);
    if (known) return known;

    const bound = this.bind(asClass ?? this.catalog.classById(row.classId));
    const { accessors } = bound;
    const { fields, model } = bound.mapped;
    if (model.loadingFault) checkLoadable(model);
    const object = model.construct ? constructed(bound.mapped) : accessors.createBlank();
    const handle = new MappedHandle(bound, object, 'stored', this.revisions.era);
    accessors.prepare(object);
    Object.defineProperty(object, HANDLE, { value: handle });
    const descriptors = model.construct ? accessors.descriptors : bound.descriptors;
    for (let i = 0; i < fields.length; i++) {
      Object.defineProperty(object, fields[i].name, descriptors[i]);
    }
    if (model.transients.size > 0) {
      for (const [name, init] of model.transients) {
        if (transients?.has(name)) defineValue(object, name, transients.get(name));
        else if (init || !model.construct || !(name in object)) defineValue(object, name, init?.());
      }
    }
    if (semantics.refusesNewProperties) Object.preventExtensions(object);
    handle.identify(row, identities);
    return object;
  }

  handleFor(mapped: MappedClass, object: object): Handle {
    return new MappedHandle(this.bind(mapped), object, 'arrived', this.revisions.era);
  }

  /** The catalog has followed a change to the schema. */
  follow(): void {
    for (const mapped of this.catalog.classes) {
      const bound = this.bound.get(mapped);
      if (!bound || bound.accessors === accessorsFor(mapped)) continue;
      bound.isOutdated = true;
      this.bound.delete(mapped);
    }
    this.atHand.length = 0;
    this.unbindAll();
  }

  guardFields(unset: Unset | undefined): void {
    this.unset = unset;
    this.unbindAll();
  }

  /** Keeps no object alive that the application does not. */
  letGo(): void {
    this.unbindAll();
    this.cells.identities.weaken();
  }

  private unbindAll(): void {
    for (const frame of this.cells.host.residency.frames) frame.invalidate();
  }

  private bind(mapped: MappedClass): BoundClass {
    let bound = this.atHand[mapped.id];
    if (bound?.mapped === mapped) return bound;
    bound = this.bound.get(mapped);
    if (!bound) {
      addInspectHook(mapped.model.prototype);
      const accessors = accessorsFor(mapped);
      // V8 reads each of a descriptor's properties afresh, so these leave out what a new property has anyway.
      // eslint-disable-next-line @typescript-eslint/unbound-method
      const descriptors = accessors.descriptors.map(({ get, set }) => ({
        get,
        set,
        enumerable: true,
      }));
      const hasLateFields = mapped.fields.some(({ isLate }) => isLate);
      bound = {
        mapped,
        accessors,
        descriptors,
        hasLateFields,
        cells: this.cells,
        opening: this,
        isOutdated: false,
      };
      this.bound.set(mapped, bound);
    }
    return (this.atHand[mapped.id] = bound);
  }
}

function constructed(mapped: MappedClass): object {
  const { model } = mapped;
  const object = construct(model);
  if (handleOf(object))
    throw invalidClass(`The option construct of ${model.name} must give a new object each time`);
  uncoverBacklinks(object, model);
  noteFixedValues(object, mapped);
  return object;
}
