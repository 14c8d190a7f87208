/** Checks cells and their bodies against their stored types. */
import { NumberSet } from '../../core/base/number-set.js';
import { formatObjectId, readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import type { Inspection, Place } from '../../core/storage/verify/inspection.js';
import { eachCell } from '../records/cells.js';
import type { Records } from '../records/records.js';
import { readReference } from '../format/row.js';
import { KEY_AT, TABLE_HEADER_BYTES } from '../records/table.js';
import { BODY_TAG, MAX_CLASS_ID } from '../format/stored-schema.js';
import { elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { allowsNull, required } from '../format/types.js';
import { CELL_BYTES, CellKind, cellKind, hasBody, inCellOrder, isTable } from '../format/cell.js';
import { readPrimitive } from '../format/primitives.js';
import { scalarOf, widthOf } from '../format/scalars.js';

const STRINGS = [CellKind.shortString, CellKind.latin1String, CellKind.utf16String];
const TYPED_ONLY: CellKind[] = [CellKind.packedList, CellKind.struct, CellKind.absent];

/** Any other type is a number. */
const KINDS: Partial<Record<StoredType['kind'], CellKind[]>> = {
  any: Object.values(CellKind).filter((kind) => !TYPED_ONLY.includes(kind)),
  boolean: [CellKind.false, CellKind.true],
  int64: [CellKind.int64],
  bigint: [CellKind.int64, CellKind.bigint],
  string: STRINGS,
  enum: [CellKind.number, ...STRINGS],
  ref: [CellKind.reference],
  date: [CellKind.date],
  bytes: [CellKind.bytes],
  blob: [CellKind.blob],
  list: [CellKind.list, CellKind.packedList],
  struct: [CellKind.struct],
  set: [CellKind.set],
  map: [CellKind.map],
};

/** Where a value is, for a message. */
interface Site {
  readonly place: Place;
  readonly label: string;
}

export class ValueCheck {
  readonly ownedBodies = new NumberSet();
  /** How many entries the key tree should have. */
  tableKeys = 0;

  constructor(
    private readonly inspection: Inspection,
    private readonly records: Records,
  ) {}

  /** The view is a copy. */
  cell(declared: StoredType, view: DataView, at: number, site: Site): void {
    const kind = cellKind(view, at);
    const isNullish =
      kind === CellKind.null || kind === CellKind.undefined || kind === CellKind.absent;
    if (isNullish && allowsNull(declared)) return;
    const type = required(declared);
    if (!(KINDS[type.kind] ?? [CellKind.number]).includes(kind)) {
      return this.problem(site, `holds a value that is not a ${type.kind}`);
    }
    if (kind === CellKind.reference) return this.reference(type, view, at, site);
    if (hasBody(kind) && !this.body(type, kind, readObjectId(view, at), site)) return;
    if (
      type.kind === 'enum' &&
      !type.values.includes(readPrimitive(this.records.objects, view, at) as string)
    ) {
      this.problem(site, 'holds a value that is not in its enum');
    }
  }

  table(type: StoredType, kind: CellKind, id: ObjectId, site: Site): void {
    const table = this.records.table(id, kind);
    const audit = table.audit();
    if (typeof audit === 'string') return this.problem(site, audit);
    this.tableKeys += audit;
    const [key, element] = [keyTypeOf(type, kind), elementTypeOf(type)];
    const visit = (view: DataView, at: number, offset: number): void => {
      const within = (offset - TABLE_HEADER_BYTES) % table.entryBytes;
      if (within === KEY_AT) this.cell(key, view, at, site);
      else if (within > KEY_AT) this.cell(element, view, at, site);
    };
    eachCell(this.records.objects, id, visit, TABLE_HEADER_BYTES);
  }

  private reference(type: StoredType, view: DataView, at: number, site: Site): void {
    const { layouts, layoutsByName, objects } = this.records;
    const row = readReference(view, at);
    const layout = layouts.at(row.classId);
    if (!layout || (type.kind === 'ref' && !layoutsByName.get(type.target)?.family.has(layout))) {
      return this.problem(site, 'refers to an object of the wrong class');
    }
    const target = objects.tryLocate(row);
    const { name } = layout.stored;
    if (!target) {
      const gone = `${name} ${formatObjectId(row)}`;
      this.inspection.warn(site.place, `${site.label} refers to ${gone}, which no longer exists`);
    } else if ((target.page.tag(target.slot) & MAX_CLASS_ID) !== row.classId) {
      this.problem(site, `refers to ${formatObjectId(row)}, which is not a ${name}`);
    }
  }

  /** False if it cannot be read. */
  private body(type: StoredType, kind: CellKind, id: ObjectId, site: Site): boolean {
    const { objects } = this.records;
    const body = objects.tryLocate(id);
    if (body?.page.tag(body.slot) !== BODY_TAG) this.problem(site, 'has lost its contents');
    else if (!this.ownedBodies.add(id.stamp)) this.problem(site, 'shares its contents');
    else if (!isWhole(type, kind, objects.size(id)))
      this.problem(site, 'has contents of the wrong size');
    else return (this.contents(type, kind, id, site), true);
    return false;
  }

  private contents(type: StoredType, kind: CellKind, id: ObjectId, site: Site): void {
    const { objects } = this.records;
    if (isTable(kind)) {
      this.table(type, kind, id, site);
    } else if (type.kind === 'struct') {
      const members = inCellOrder(type.members);
      eachCell(objects, id, (view, at, offset) =>
        this.cell(members[offset / CELL_BYTES].type, view, at, site),
      );
    } else if (kind === CellKind.list) {
      eachCell(objects, id, (view, at) => this.cell(elementTypeOf(type), view, at, site));
    }
  }

  private problem({ place, label }: Site, message: string): void {
    this.inspection.problem(place, `${label} ${message}`);
  }
}

function isWhole(type: StoredType, kind: CellKind, size: number): boolean {
  if (type.kind === 'struct') return size === type.members.length * CELL_BYTES;
  if (kind !== CellKind.list && kind !== CellKind.packedList) {
    return kind !== CellKind.utf16String || size % 2 === 0;
  }
  const element = elementTypeOf(type);
  return (kind === CellKind.packedList) === !!scalarOf(element) && size % widthOf(element) === 0;
}
