/** Checks the values of a dump against their types, and turns them into cells and bodies. */
import { setUint48, viewOf } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import type { VersionCopier } from '../../core/storage/large/version-copier.js';
import { writeObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { allocate } from '../records/cells.js';
import type { Records } from '../records/records.js';
import { KEY_AT, TABLE_HEADER_BYTES, VALUE_AT, type Table } from '../records/table.js';
import { BODY_TAG } from '../format/stored-schema.js';
import { describeType, elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { allowsNull, required } from '../format/types.js';
import { CELL_BYTES, CELL_KIND_AT, CellKind, DATE_STAMP_AT, inCellOrder } from '../format/cell.js';
import { MAX_NESTING } from '../transaction/check.js';
import {
  asStored,
  bodyBytesOfString,
  writePrimitive,
  type Primitive,
} from '../format/primitives.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { badLine, checkKeys, shown, type DumpReader } from './dump-reader.js';
import {
  BODY_KINDS,
  bytesOf,
  isRecord,
  memberKey,
  NOT_PRIMITIVE,
  primitiveOf,
  untag,
  type BodyName,
} from './format.js';
import type { References } from './references.js';

/** Where a value is from, and where it goes. */
interface Place {
  readonly line: number;
  readonly label: string;
  readonly near: PageId;
  readonly depth: number;
}

/** Some of a body's contents. */
type Piece = readonly [json: unknown, place: Place];

const ISO_DATE =
  /^((?:[+-]\d\d)?\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d{1,3})?)(Z|[+-]\d\d:?\d\d)$/;
const TYPE_OF_BODY: Partial<Record<BodyName, string>> = { latin1: 'string', utf16: 'string' };

export class ValueReader {
  /** How many lines of parts there have been. */
  parts = 0;

  /** With no `versions`, nothing in the dump can point into another store. */
  constructor(
    private readonly records: Records,
    private readonly reader: DumpReader,
    private readonly references: References,
    private readonly versions?: VersionCopier,
  ) {}

  /** Into zeroed memory that is not a frame. It reads any lines of parts that the value has. */
  value(type: StoredType, json: unknown, view: DataView, at: number, place: Place): void {
    const scalar = scalarOf(type);
    if (!scalar) return this.cell(type, json, view, at, place);
    const value = primitiveOf(json);
    if (!scalar.accepts(value)) throw misfit(place, type, json);
    scalar.write(view, at, value as never);
  }

  /** Adds items of a set, or pairs of a key and a value. */
  append(table: Table, type: StoredType, kind: CellKind, json: unknown, place: Place): void {
    if (!Array.isArray(json)) throw misfit(place, type, json);
    const [keyType, element] = [keyTypeOf(type, kind), elementTypeOf(type)];
    const inner = within(place);
    const bytes = allocate(json.length * table.entryBytes);
    const view = viewOf(bytes);
    json.forEach((item: unknown, i) => {
      const pair = kind === CellKind.set ? [item, null] : item;
      if (!Array.isArray(pair) || pair.length !== 2) {
        throw badLine(place.line, `${place.label} must hold pairs, not ${shown(item)}`);
      }
      const at = i * table.entryBytes;
      this.cell(keyType, primitiveOf(pair[0]) === 0 ? 0 : pair[0], view, at + KEY_AT, inner);
      if (kind !== CellKind.set) this.cell(element, pair[1], view, at + VALUE_AT, inner);
    });
    const { size } = table;
    if (json.length > 0) table.append(bytes);
    const twin = table.firstRepeated(size);
    if (twin === undefined) return;
    throw badLine(place.line, `${place.label} has the key of ${shown(json[twin - size])} twice`);
  }

  private cell(type: StoredType, json: unknown, view: DataView, at: number, place: Place): void {
    if (json === undefined) throw badLine(place.line, `${place.label} is missing`);
    const value = primitiveOf(json);
    const kind =
      value === NOT_PRIMITIVE
        ? this.object(required(type), json, view, at, place)
        : accepts(type, value)
          ? writePrimitive(asStored(type, value), view, at, (bytes) => this.create(bytes, place))
          : undefined;
    if (kind === undefined) throw misfit(place, type, json);
    view.setUint8(at + CELL_KIND_AT, kind);
  }

  /** Undefined if it is not of the type. */
  private object(
    type: StoredType,
    json: unknown,
    view: DataView,
    at: number,
    place: Place,
  ): CellKind | undefined {
    const [tag, content] = untag(json);
    const isOf = (kind: string | undefined): boolean => type.kind === 'any' || type.kind === kind;
    const owning = (kind: CellKind, body: ObjectId): CellKind => (
      writeObjectId(view, at, body),
      kind
    );
    if (type.kind === 'struct') {
      if (tag || !isRecord(json)) return undefined;
      return owning(CellKind.struct, this.struct(type.members, json, place));
    }
    if (tag === 'ref' && isOf(tag)) {
      return this.references.write(type, content, view, at, place.line)
        ? CellKind.reference
        : undefined;
    }
    if (tag === 'date' && isOf(tag)) return this.date(content, view, at);
    if (tag === 'version' && this.versions) {
      const { objectFile } = this.records.schema;
      return owning(CellKind.blob, this.versions.copy(content as ObjectId, objectFile, place.near));
    }
    const name = (tag === 'parts' ? content : tag) as BodyName;
    if (typeof name !== 'string' || !Object.hasOwn(BODY_KINDS, name)) return undefined;
    let kind: CellKind = BODY_KINDS[name];
    if (!isOf(TYPE_OF_BODY[name] ?? name) || (kind < CellKind.bytes && tag !== 'parts'))
      return undefined;
    if (kind === CellKind.list && scalarOf(elementTypeOf(type))) kind = CellKind.packedList;
    return owning(
      kind,
      this.body(type, kind, tag === 'parts' ? this.partsOf(place) : [[content, place]], place),
    );
  }

  private date(content: unknown, view: DataView, at: number): CellKind | undefined {
    const time = timeOf(content);
    if (content !== null && Number.isNaN(time)) return undefined;
    view.setFloat64(at, time, true);
    setUint48(view, at + DATE_STAMP_AT, this.records.objects.client.stamps.next());
    return CellKind.date;
  }

  private struct(
    members: readonly { name: string; type: StoredType }[],
    json: Record<string, unknown>,
    place: Place,
  ): ObjectId {
    checkKeys(
      place.line,
      json,
      members.map(({ name }) => memberKey(name)),
      place.label,
    );
    const bytes = allocate(members.length * CELL_BYTES);
    inCellOrder(members).forEach(({ name, type }, i) => {
      const given = Object.hasOwn(json, memberKey(name)) ? json[memberKey(name)] : undefined;
      const inner = { ...within(place), label: `${place.label}.${name}` };
      if (given === undefined && allowsNull(type))
        bytes[i * CELL_BYTES + CELL_KIND_AT] = CellKind.absent;
      else this.cell(type, given, viewOf(bytes), i * CELL_BYTES, inner);
    });
    return this.create(bytes, place);
  }

  private body(type: StoredType, kind: CellKind, pieces: Iterable<Piece>, place: Place): ObjectId {
    const { records } = this;
    if (kind >= CellKind.set) {
      const table = records.table(this.create(allocate(TABLE_HEADER_BYTES), place), kind);
      for (const [json, from] of pieces) this.append(table, type, kind, json, from);
      return table.id;
    }
    let id: ObjectId | undefined;
    for (const [json, from] of pieces) {
      const bytes =
        kind >= CellKind.packedList ? this.elements(type, json, from) : rawBytes(kind, json, !id);
      if (!bytes) throw misfit(from, type, json);
      if (id) records.objects.splice(id, records.objects.size(id), 0, bytes);
      else id = this.create(bytes, place);
    }
    return id!;
  }

  private elements(type: StoredType, json: unknown, place: Place): Uint8Array | undefined {
    if (!Array.isArray(json)) return undefined;
    const [element, inner] = [elementTypeOf(type), within(place)];
    const width = widthOf(element);
    const bytes = allocate(json.length * width);
    const view = viewOf(bytes);
    for (let i = 0; i < json.length; i++) this.value(element, json[i], view, i * width, inner);
    return bytes;
  }

  private *partsOf(place: Place): Iterable<Piece> {
    for (let hasMore = true; hasMore; this.parts++) {
      const { number, json } = this.reader.next();
      if (json.part === undefined || (json.more !== undefined && typeof json.more !== 'boolean')) {
        throw badLine(number, `it must be a part of ${place.label}, from line ${place.line}`);
      }
      checkKeys(number, json, ['part', 'more'], 'a part');
      hasMore = json.more === true;
      yield [json.part, { ...place, line: number }];
    }
  }

  private create(bytes: Uint8Array, { near }: Place): ObjectId {
    return this.records.objects.create(this.records.schema.objectFile, bytes, BODY_TAG, near);
  }
}

function within(place: Place): Place {
  if (place.depth < MAX_NESTING) return { ...place, depth: place.depth + 1 };
  const problem = `${place.label.slice(0, 80)} nests more than ${MAX_NESTING} deep`;
  throw badLine(place.line, problem, 'LIMIT_EXCEEDED');
}

/** NaN unless it names one moment exactly. */
function timeOf(json: unknown): number {
  const [, day, clock, zone] = (typeof json === 'string' && ISO_DATE.exec(json)) || [];
  // Date.parse takes 30 February for a day in March.
  const isRealDay = new Date(`${day}T00:00Z`).toJSON()?.startsWith(day);
  return isRealDay ? Date.parse(`${day}T${clock}${zone}`) : NaN;
}

function accepts(declared: StoredType, value: Primitive): boolean {
  if (value === null || value === undefined) return allowsNull(declared);
  const type = required(declared);
  if (type.kind === 'enum') return type.values.includes(value as string);
  return scalarOf(type)?.accepts(value) ?? (type.kind === 'any' || type.kind === typeof value);
}

function rawBytes(kind: CellKind, json: unknown, isFirst: boolean): Uint8Array | undefined {
  if (kind >= CellKind.bigint) {
    const bytes = bytesOf(json);
    const needsSign = kind === CellKind.bigint && isFirst;
    return needsSign && !(bytes && bytes.length > 1 && bytes[0] <= 1) ? undefined : bytes;
  }
  const text = primitiveOf(json);
  if (typeof text !== 'string') return undefined;
  if (kind === CellKind.utf16String) return Buffer.from(text, 'utf16le');
  return (bodyBytesOfString(text) ?? 0) > text.length ? undefined : Buffer.from(text, 'latin1');
}

function misfit({ line, label }: Place, type: StoredType, json: unknown): Error {
  if (json === undefined) return badLine(line, `${label} is missing`);
  return badLine(
    line,
    `${label} has ${shown(json)} where its type is ${describeType(type).slice(0, 200)}`,
  );
}
