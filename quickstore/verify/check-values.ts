/** Checks cells and their bodies against their stored types. */
import { NumberSet } from '../../core/base/number-set.js';
import { formatObjectId, readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import type { Inspection, PageOrObject } from '../../core/storage/verify/inspection.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsCells,
  inCellOrder,
  isTable,
  TABLE_HEADER_BYTES,
} from '../format/cell.js';
import { kindOfType } from '../format/kinds.js';
import { elementBytesOf, ELEMENTS_AT, nameInHeader } from '../format/kinds/typed-array.js';
import { readPrimitive } from '../format/primitives.js';
import { readReference } from '../format/row.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { BODY_TAG, MAX_CLASS_ID, PACKED_TAG } from '../format/stored-schema.js';
import { elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { allowsNull, required } from '../format/types.js';
import { eachCell } from '../records/cells.js';
import { allowsInterfaces } from '../records/open-records.js';
import type { Records } from '../records/records.js';
import { KEY_AT } from '../records/table.js';

const STRINGS = [CellKind.shortString, CellKind.latin1String, CellKind.utf16String];
const TYPED_ONLY: CellKind[] = [CellKind.packedList, CellKind.struct, CellKind.absent];

/** For the types that the table of kinds does not settle. Any other is a number. */
const CELLS: Partial<Record<StoredType['kind'], readonly CellKind[]>> = {
  any: Object.values(CellKind).filter((kind) => !TYPED_ONLY.includes(kind)),
  boolean: [CellKind.false, CellKind.true],
  int64: [CellKind.int64],
  bigint: [CellKind.int64, CellKind.bigint],
  string: STRINGS,
  enum: [CellKind.number, ...STRINGS],
  ref: [CellKind.reference],
  struct: [CellKind.struct],
};

/** Where a value is, for a message. */
interface Subject {
  readonly place: PageOrObject;
  readonly label: string;
  /** Whether its field has `onDelete`. */
  readonly isGoverned?: boolean;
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
  cell(declared: StoredType, view: DataView, at: number, subject: Subject): void {
    const kind = cellKind(view, at);
    const isNullish =
      kind === CellKind.null || kind === CellKind.undefined || kind === CellKind.absent;
    if (isNullish && allowsNull(declared)) return;
    const type = required(declared);
    if (type.kind === 'struct' && kind === CellKind.reference && allowsInterfaces(this.records))
      return this.reference(type, view, at, subject);
    if (!(CELLS[type.kind] ?? kindOfType(type)?.cells ?? [CellKind.number]).includes(kind)) {
      return this.problem(subject, `holds a value that is not a ${type.kind}`);
    }
    if (kind === CellKind.reference) return this.reference(type, view, at, subject);
    if (hasBody(kind) && !this.body(type, kind, readObjectId(view, at), subject)) return;
    if (
      type.kind === 'enum' &&
      !type.values.includes(readPrimitive(this.records.bodies, view, at) as string)
    ) {
      this.problem(subject, 'holds a value that is not in its enum');
    }
  }

  table(type: StoredType, kind: CellKind, id: ObjectId, subject: Subject): void {
    const table = this.records.table(id, kind);
    const audit = table.audit();
    if (typeof audit === 'string') return this.problem(subject, audit);
    this.tableKeys += audit;
    const [key, element] = [keyTypeOf(type, kind), elementTypeOf(type)];
    const visit = (view: DataView, at: number, offset: number): void => {
      const within = (offset - TABLE_HEADER_BYTES) % table.entryBytes;
      if (within === KEY_AT) this.cell(key, view, at, subject);
      else if (within > KEY_AT) this.cell(element, view, at, subject);
    };
    eachCell(this.records.bodies, id, visit, TABLE_HEADER_BYTES);
  }

  private reference(type: StoredType, view: DataView, at: number, subject: Subject): void {
    const { layouts, layoutsByName, objects, history, ids } = this.records;
    const row = readReference(view, at);
    const layout = layouts.at(row.classId);
    if (!layout || (type.kind === 'ref' && !layoutsByName.get(type.target)?.family.has(layout))) {
      return this.problem(subject, 'refers to an object of the wrong class');
    }
    const target = objects.tryLocate(row);
    const { name } = layout.stored;
    if (!target && history.settings && ids.find(row.stamp)) {
      this.problem(subject, `refers to ${name} ${formatObjectId(row)}, which now lies elsewhere`);
    } else if (!target) {
      const gone = `refers to ${name} ${formatObjectId(row)}, which no longer exists`;
      if (subject.isGoverned) this.problem(subject, `has onDelete, and ${gone}`);
      else this.inspection.warn(subject.place, `${subject.label} ${gone}`);
    } else if ((target.page.tag(target.slot) & MAX_CLASS_ID) !== row.classId) {
      this.problem(subject, `refers to ${formatObjectId(row)}, which is not a ${name}`);
    }
  }

  /** False if it cannot be read. */
  private body(type: StoredType, kind: CellKind, id: ObjectId, subject: Subject): boolean {
    const { objects, bodies, schema } = this.records;
    const body = objects.tryLocate(id);
    const tag = body?.page.tag(body.slot);
    const mayBePacked = holdsCells(kind) && schema.isPacked && !body?.isLarge;
    if (tag !== BODY_TAG && !(tag === PACKED_TAG && mayBePacked))
      this.problem(subject, 'has lost its contents');
    else if (!this.ownedBodies.add(id.stamp)) this.problem(subject, 'shares its contents');
    else if (!isWhole(type, kind, bodies.size(id)))
      this.problem(subject, 'has contents of the wrong size');
    else return (this.contents(type, kind, id, subject), true);
    return false;
  }

  private contents(type: StoredType, kind: CellKind, id: ObjectId, subject: Subject): void {
    const { bodies } = this.records;
    if (isTable(kind)) {
      this.table(type, kind, id, subject);
    } else if (type.kind === 'struct') {
      const members = inCellOrder(type.members);
      eachCell(bodies, id, (view, at, offset) =>
        this.cell(members[offset / CELL_BYTES].type, view, at, subject),
      );
    } else if (kind === CellKind.typedArray) {
      const size = bodies.size(id) - ELEMENTS_AT;
      const name = size < 0 ? undefined : nameInHeader(bodies.read(id, 0, ELEMENTS_AT));
      if (!name || (type.kind === 'typedArray' && type.array !== name))
        this.problem(subject, 'holds the wrong class of typed array');
      else if (size % elementBytesOf(name) !== 0)
        this.problem(subject, 'has contents of the wrong size');
    } else if (kind === CellKind.list) {
      eachCell(bodies, id, (view, at) => this.cell(elementTypeOf(type), view, at, subject));
    }
  }

  private problem({ place, label }: Subject, message: string): void {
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
