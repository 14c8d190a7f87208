/** Makes the objects that stand for records, and their handles. */
import { defineValue } from '../format/properties.js';
import type { Row } from '../format/row.js';
import type { Catalog, MappedClass } from '../transaction/catalog.js';
import { HANDLE, type Binder, type Handle } from '../transaction/handle.js';
import type { RevisionWatch } from '../transaction/revision-watch.js';
import { accessorsFor } from './accessors.js';
import type { Cells } from './facade.js';
import { addInspectHook } from './inspect.js';
import { MappedHandle, type BoundClass, type Rewriting } from './mapped-handle.js';

export class Mapper implements Binder {
  /** It is made later, as it needs this. */
  cells!: Cells;
  /** Set while the store is opening, if some records are still in an older layout. */
  rewriting: Rewriting | undefined = undefined;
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
    const object = accessors.createBlank();
    const handle = new MappedHandle(bound, object, 'stored', this.revisions.era);
    accessors.prepare(object);
    Object.defineProperty(object, HANDLE, { value: handle });
    for (let i = 0; i < fields.length; i++) {
      Object.defineProperty(object, fields[i].name, bound.descriptors[i]);
    }
    if (model.transients.size > 0) {
      for (const [name, init] of model.transients) {
        defineValue(object, name, transients ? transients.get(name) : init?.());
      }
    }
    if (semantics.refusesNewProperties) Object.preventExtensions(object);
    handle.identify(row, identities);
    return object;
  }

  handleFor(mapped: MappedClass, object: object): Handle {
    return new MappedHandle(this.bind(mapped), object, 'arrived', this.revisions.era);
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
      bound = { mapped, accessors, descriptors, cells: this.cells, opening: this };
      this.bound.set(mapped, bound);
    }
    return (this.atHand[mapped.id] = bound);
  }
}
