/** Checks every object against the stored schema. It needs none of the application's classes. */
import { viewOf } from '../../core/base/bytes.js';
import { NumberSet } from '../../core/base/number-set.js';
import type { PageId } from '../../core/page/page.js';
import { formatObjectId, readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { PageSet } from '../../core/storage/page-set.js';
import { ROOT_ENTRIES_PAGE } from '../../core/storage/storage.js';
import { checkedPages } from '../../core/storage/verify/check-storage.js';
import type { Inspection, Place } from '../../core/storage/verify/inspection.js';
import {
  BODY_TAG,
  MAX_CLASS_ID,
  OBJECT_STORE,
  readSchema,
  ROOT_PREFIX,
  type StoredClass,
  type StoredSchema,
} from '../schema/stored-schema.js';
import type { StoredType } from '../schema/stored-type.js';
import { CELL_CLASS_AT, CellKind, cellKind, hasBody } from '../values/cell.js';
import { scalarOf, widthOf } from '../values/scalars.js';

const CELLS_PER_READ = 4096;

const KINDS: Partial<Record<StoredType['kind'], CellKind[]>> = {
  any: Object.values(CellKind),
  boolean: [CellKind.false, CellKind.true],
  int64: [CellKind.int64],
  string: [CellKind.shortString, CellKind.latin1String, CellKind.utf16String],
  ref: [CellKind.reference],
  list: [CellKind.list],
};

export function checkObjects(inspection: Inspection): void {
  const { storage } = inspection;
  inspection.guard(ROOT_ENTRIES_PAGE, () => {
    const schema = storage.owner === OBJECT_STORE ? readSchema(storage.roots) : undefined;
    if (schema) new ObjectCheck(inspection, schema).run();
  });
}

/** Where a value is, for a message. */
interface Site {
  readonly place: Place;
  readonly label: string;
}

class ObjectCheck {
  private readonly classes: Map<number, StoredClass>;
  private readonly extents = new Map<StoredClass, Set<PageId>>();
  private readonly ownedBodies = new NumberSet();

  constructor(
    private readonly inspection: Inspection,
    private readonly schema: StoredSchema,
  ) {
    this.classes = new Map(schema.classes.map((stored) => [stored.id, stored]));
  }

  run(): void {
    const { inspection } = this;
    const { roots, objects } = inspection.storage;
    for (const stored of this.schema.classes) {
      inspection.guard(stored.extent, () => {
        const pages = checkedPages(inspection, new PageSet(objects, stored.extent));
        this.extents.set(stored, new Set(pages));
      });
    }
    for (const name of roots.names().filter((entry) => entry.startsWith(ROOT_PREFIX))) {
      const site = { place: ROOT_ENTRIES_PAGE, label: JSON.stringify(name) };
      inspection.guard(site.place, () => {
        this.checkValue({ kind: 'any' }, viewOf(roots.get(name)!), 0, site);
      });
    }

    this.eachObject((id, tag) => tag === BODY_TAG || this.checkObject(id, tag));
    if (inspection.isPartial) return;
    this.eachObject((id, tag) => {
      if (tag !== BODY_TAG || this.ownedBodies.has(id.stamp)) return;
      inspection.problem(id, 'it is the body of a value that no field holds');
    });
  }

  private eachObject(visit: (id: ObjectId, tag: number) => unknown): void {
    const { inspection } = this;
    const { objectFile } = this.schema;
    for (const page of inspection.storage.files.pagesOf(objectFile).toArray()) {
      inspection.guard(page, () => {
        for (const id of inspection.storage.objects.objectsOn(page, objectFile)) {
          inspection.guard(id, () => visit(id, id.tag));
        }
      });
    }
  }

  private checkObject(id: ObjectId, tag: number): void {
    const { inspection } = this;
    const stored = this.classes.get(tag & MAX_CLASS_ID);
    if (!stored) return inspection.problem(id, 'its class is not in the schema');
    if (this.extents.get(stored)?.has(id.page) === false) {
      inspection.problem(id, `its page is missing from the extent of ${stored.name}`);
    }
    if (inspection.storage.objects.size(id) !== stored.recordBytes) {
      return inspection.problem(id, `its record is not the size of a ${stored.name}`);
    }
    const record = viewOf(inspection.storage.objects.read(id));
    for (const { name, type, offset } of stored.fields) {
      if (scalarOf(type)) continue;
      this.checkValue(type, record, offset, { place: id, label: `${stored.name}.${name}` });
    }
  }

  private checkValue(type: StoredType, view: DataView, at: number, site: Site): void {
    const kind = cellKind(view, at);
    if (type.kind === 'optional') {
      if (kind === CellKind.null || kind === CellKind.undefined) return;
      return this.checkValue(type.inner, view, at, site);
    }
    if (!(KINDS[type.kind] ?? [CellKind.number]).includes(kind)) {
      return this.problem(site, `holds a value that is not a ${type.kind}`);
    }
    if (kind === CellKind.reference) {
      const classId = view.getUint16(at + CELL_CLASS_AT, true);
      this.checkReference(type, readObjectId(view, at), classId, site);
    } else if (hasBody(kind)) {
      this.checkBody(type, kind, readObjectId(view, at), site);
    }
  }

  private checkReference(type: StoredType, id: ObjectId, classId: number, site: Site): void {
    const stored = this.classes.get(classId);
    if (!stored || (type.kind === 'ref' && !this.descendsFrom(stored, type.target))) {
      return this.problem(site, 'refers to an object of the wrong class');
    }
    const target = this.inspection.storage.objects.tryLocate(id);
    if (!target) {
      const gone = `${stored.name} ${formatObjectId(id)}`;
      this.inspection.warn(site.place, `${site.label} refers to ${gone}, which no longer exists`);
    } else if ((target.page.tag(target.slot) & MAX_CLASS_ID) !== classId) {
      this.problem(site, `refers to ${formatObjectId(id)}, which is not a ${stored.name}`);
    }
  }

  private checkBody(type: StoredType, kind: CellKind, id: ObjectId, site: Site): void {
    const { objects } = this.inspection.storage;
    const body = objects.tryLocate(id);
    if (body?.page.tag(body.slot) !== BODY_TAG) return this.problem(site, 'has lost its contents');
    if (!this.ownedBodies.add(id.stamp)) return this.problem(site, 'shares its contents');

    const element = type.kind === 'list' ? type.element : type;
    const size = objects.size(id);
    const width = kind === CellKind.list ? widthOf(element) : kind === CellKind.utf16String ? 2 : 1;
    if (size % width !== 0) return this.problem(site, 'ends in the middle of an element');
    if (kind !== CellKind.list || scalarOf(element)) return;
    for (let start = 0; start < size; start += CELLS_PER_READ * width) {
      const cells = viewOf(objects.read(id, start, Math.min(CELLS_PER_READ * width, size - start)));
      for (let at = 0; at < cells.byteLength; at += width)
        this.checkValue(element, cells, at, site);
    }
  }

  private descendsFrom(stored: StoredClass, ancestor: string): boolean {
    if (stored.name === ancestor) return true;
    const parent = this.schema.classes.find(({ name }) => name === stored.parent);
    return parent !== undefined && this.descendsFrom(parent, ancestor);
  }

  private problem({ place, label }: Site, message: string): void {
    this.inspection.problem(place, `${label} ${message}`);
  }
}
