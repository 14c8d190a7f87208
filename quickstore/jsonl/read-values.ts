/** Checks the values of a dump against their types, and turns them into cells and bodies. */
import { viewOf } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import type { VersionCopier } from '../../core/storage/large/version-copier.js';
import { writeObjectId, type ObjectId } from '../../core/storage/object-id.js';
import {
  CELL_BYTES,
  CELL_KIND_AT,
  CellKind,
  holdsCells,
  holdsItems,
  inCellOrder,
  isTable,
  MAX_NESTING,
  TABLE_HEADER_BYTES,
  writeDate,
} from '../format/cell.js';
import { elementBytesOf, ELEMENTS_AT, headerFor } from '../format/kinds/typed-array.js';
import {
  asStored,
  bodyBytesOfString,
  writePrimitive,
  type Primitive,
} from '../format/primitives.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { NEWEST_FORMAT } from '../format/stored-schema.js';
import { describeType, elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { allowsNull, required, type TypedArrayName } from '../format/types.js';
import { allocate } from '../records/cells.js';
import { allowsInterfaces } from '../records/open-records.js';
import type { Records } from '../records/records.js';
import { entryBytesOf, KEY_AT, Table, VALUE_AT } from '../records/table.js';
import { badLine, checkKeys, shown, type LineReader } from './line-reader.js';
import {
  BODY_KINDS,
  bytesOf,
  isRecord,
  memberKey,
  NOT_PRIMITIVE,
  primitiveOf,
  untag,
} from './format.js';

/** Where a value is from, and where it goes. */
interface Origin {
  readonly line: number;
  readonly label: string;
  readonly near: PageId;
  readonly depth: number;
}

export interface ReferenceWriter {
  /** Fills in all of a cell but its kind. False if the reference is not of the type. */
  write(type: StoredType, json: unknown, view: DataView, at: number, line: number): boolean;
}

/** Some of a body's contents. */
type Piece = readonly [json: unknown, origin: Origin];

const ISO_DATE =
  /^((?:[+-]\d\d)?\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d{1,3})?)(Z|[+-]\d\d:?\d\d)$/;
const TYPE_OF_BODY: Partial<Record<string, string>> = { latin1: 'string', utf16: 'string' };

export class ValueReader {
  /** How many lines of parts there have been. */
  parts = 0;

  /** With no `versions`, nothing in the dump can point into another store. */
  constructor(
    private readonly records: Records,
    private readonly reader: LineReader,
    private readonly references: ReferenceWriter,
    private readonly versions?: VersionCopier,
  ) {}

  /** Into zeroed memory that is not a frame. It reads any lines of parts that the value has. */
  value(type: StoredType, json: unknown, view: DataView, at: number, origin: Origin): void {
    const scalar = scalarOf(type);
    if (!scalar) return this.cell(type, json, view, at, origin);
    const value = primitiveOf(json);
    if (!scalar.accepts(value)) throw misfit(origin, type, json);
    scalar.write(view, at, value as never);
  }

  /** Adds items of a set, or pairs of a key and a value. */
  append(table: Table, type: StoredType, kind: CellKind, json: unknown, origin: Origin): void {
    const bytes = this.entries(type, kind, json, origin, 0);
    const { size } = table;
    if (bytes.length > 0) table.append(bytes);
    refuseTwins(table, size, json as unknown[], origin);
  }

  /** After so many zeros. */
  private entries(
    type: StoredType,
    kind: CellKind,
    json: unknown,
    origin: Origin,
    zeros: number,
  ): Uint8Array {
    if (!Array.isArray(json)) throw misfit(origin, type, json);
    const [keyType, element] = [keyTypeOf(type, kind), elementTypeOf(type)];
    const inner = within(origin);
    const bytes = allocate(zeros + json.length * entryBytesOf(kind));
    const view = viewOf(bytes);
    json.forEach((item: unknown, i) => {
      const pair = kind === CellKind.set ? [item, null] : item;
      if (!Array.isArray(pair) || pair.length !== 2) {
        throw badLine(origin.line, `${origin.label} must hold pairs, not ${shown(item)}`);
      }
      const at = zeros + i * entryBytesOf(kind);
      this.cell(keyType, primitiveOf(pair[0]) === 0 ? 0 : pair[0], view, at + KEY_AT, inner);
      if (kind !== CellKind.set) this.cell(element, pair[1], view, at + VALUE_AT, inner);
    });
    return bytes;
  }

  /** As `value`, where even a scalar has a cell. */
  cell(type: StoredType, json: unknown, view: DataView, at: number, origin: Origin): void {
    if (json === undefined) throw badLine(origin.line, `${origin.label} is missing`);
    const value = primitiveOf(json);
    const kind =
      value === NOT_PRIMITIVE
        ? this.object(required(type), json, view, at, origin)
        : accepts(type, value)
          ? writePrimitive(
              asStored(required(type).kind, value),
              view,
              at,
              this.records.bodies,
              origin.near,
            )
          : undefined;
    if (kind === undefined) throw misfit(origin, type, json);
    view.setUint8(at + CELL_KIND_AT, kind);
  }

  /** Undefined if it is not of the type. */
  private object(
    type: StoredType,
    json: unknown,
    view: DataView,
    at: number,
    origin: Origin,
  ): CellKind | undefined {
    const [tag, content] = untag(json);
    const isOf = (kind: string | undefined): boolean => type.kind === 'any' || type.kind === kind;
    const owning = (kind: CellKind, body: ObjectId): CellKind => (
      writeObjectId(view, at, body),
      kind
    );
    const isInterface = type.kind === 'struct' && tag === 'ref' && allowsInterfaces(this.records);
    if (type.kind === 'struct' && !isInterface) {
      if (tag || !isRecord(json)) return undefined;
      return owning(CellKind.struct, this.struct(type.members, json, origin));
    }
    if (tag === 'ref' && (isOf(tag) || isInterface)) {
      return this.references.write(type, content, view, at, origin.line)
        ? CellKind.reference
        : undefined;
    }
    if (tag === 'date' && isOf(tag)) return this.date(content, view, at);
    if (tag === 'version' && this.versions) {
      const { objectFile } = this.records.schema;
      return owning(
        CellKind.blob,
        this.versions.copy(content as ObjectId, objectFile, origin.near),
      );
    }
    const name = tag === 'parts' ? content : tag;
    if (typeof name !== 'string' || !Object.hasOwn(BODY_KINDS, name)) return undefined;
    let kind: CellKind = BODY_KINDS[name];
    const pieces = (): Iterable<Piece> =>
      tag === 'parts' ? this.partsOf(origin) : [[content, origin]];
    if (kind === CellKind.typedArray) {
      const fits = type.kind === 'any' || (type.kind === 'typedArray' && type.array === name);
      return fits
        ? owning(kind, this.typedArray(type, name as TypedArrayName, pieces(), origin))
        : undefined;
    }
    if (!isOf(TYPE_OF_BODY[name] ?? name) || (kind < CellKind.bytes && tag !== 'parts'))
      return undefined;
    if (kind === CellKind.list && scalarOf(elementTypeOf(type))) kind = CellKind.packedList;
    return owning(kind, this.body(type, kind, pieces(), origin));
  }

  private date(content: unknown, view: DataView, at: number): CellKind | undefined {
    const time = timeOf(content);
    if (content !== null && Number.isNaN(time)) return undefined;
    return writeDate(view, at, time, this.records.client.stamps.next());
  }

  private struct(
    members: readonly { name: string; type: StoredType }[],
    json: Record<string, unknown>,
    origin: Origin,
  ): ObjectId {
    checkKeys(
      origin.line,
      json,
      members.map(({ name }) => memberKey(name)),
      origin.label,
    );
    const bytes = allocate(members.length * CELL_BYTES);
    inCellOrder(members).forEach(({ name, type }, i) => {
      const given = Object.hasOwn(json, memberKey(name)) ? json[memberKey(name)] : undefined;
      const inner = { ...within(origin), label: `${origin.label}.${name}` };
      if (given === undefined && allowsNull(type))
        bytes[i * CELL_BYTES + CELL_KIND_AT] = CellKind.absent;
      else this.cell(type, given, viewOf(bytes), i * CELL_BYTES, inner);
    });
    return this.createCells(bytes, origin);
  }

  private body(
    type: StoredType,
    kind: CellKind,
    pieces: Iterable<Piece>,
    origin: Origin,
  ): ObjectId {
    if (isTable(kind)) return this.table(type, kind, pieces, origin);
    const { bodies } = this.records;
    let id: ObjectId | undefined;
    for (const [json, from] of pieces) {
      const bytes = holdsItems(kind) ? this.elements(type, json, from) : rawBytes(kind, json, !id);
      if (!bytes) throw misfit(from, type, json);
      if (!id)
        id = holdsCells(kind) ? this.createCells(bytes, origin) : bodies.create(bytes, origin.near);
      else bodies[holdsCells(kind) ? 'edit' : 'splice'](id, bodies.size(id), 0, bytes);
    }
    return id!;
  }

  private typedArray(
    type: StoredType,
    name: TypedArrayName,
    pieces: Iterable<Piece>,
    origin: Origin,
  ): ObjectId {
    const { bodies, storage } = this.records;
    storage.raiseOwner(NEWEST_FORMAT);
    const id = bodies.create(headerFor(name), origin.near);
    for (const [json, from] of pieces) {
      const bytes = bytesOf(json);
      if (!bytes) throw misfit(from, type, json);
      bodies.splice(id, bodies.size(id), 0, bytes);
    }
    if ((bodies.size(id) - ELEMENTS_AT) % elementBytesOf(name) === 0) return id;
    throw badLine(
      origin.line,
      `${origin.label} has bytes that are not a whole number of the elements of a ${name}`,
    );
  }

  private table(
    type: StoredType,
    kind: CellKind,
    pieces: Iterable<Piece>,
    { near }: Origin,
  ): ObjectId {
    let table: Table | undefined;
    for (const [json, from] of pieces) {
      if (table) {
        this.append(table, type, kind, json, from);
      } else {
        const bytes = this.entries(type, kind, json, from, TABLE_HEADER_BYTES);
        table = Table.fill(this.records, kind, bytes, { near, slack: slackFor(bytes) });
        refuseTwins(table, 0, json as unknown[], from);
      }
    }
    return table!.id;
  }

  private elements(type: StoredType, json: unknown, origin: Origin): Uint8Array | undefined {
    if (!Array.isArray(json)) return undefined;
    const [element, inner] = [elementTypeOf(type), within(origin)];
    const width = widthOf(element);
    const bytes = allocate(json.length * width);
    const view = viewOf(bytes);
    for (let i = 0; i < json.length; i++) this.value(element, json[i], view, i * width, inner);
    return bytes;
  }

  private *partsOf(origin: Origin): Iterable<Piece> {
    for (const { number, json } of this.reader.parts(origin.label, origin.line)) {
      this.parts++;
      yield [json.part, { ...origin, line: number }];
    }
  }

  private createCells(cells: Uint8Array, { near }: Origin): ObjectId {
    return this.records.bodies.createCells(cells, near, slackFor(cells));
  }
}

/** A packed reference grows when it is given the place of its target. */
function slackFor(cells: Uint8Array): number {
  let references = 0;
  for (let at = CELL_KIND_AT; at < cells.length; at += CELL_BYTES)
    if (cells[at] === CellKind.reference) references++;
  return references > 0 ? 2 + references : 0;
}

/** `items` are the table's entries from `start` on. */
function refuseTwins(table: Table, start: number, items: readonly unknown[], origin: Origin): void {
  const twin = table.firstRepeated(start);
  if (twin !== undefined)
    throw badLine(
      origin.line,
      `${origin.label} has the key of ${shown(items[twin - start])} twice`,
    );
}

function within(origin: Origin): Origin {
  if (origin.depth < MAX_NESTING) return { ...origin, depth: origin.depth + 1 };
  const problem = `${origin.label.slice(0, 80)} nests more than ${MAX_NESTING} deep`;
  throw badLine(origin.line, problem, 'LIMIT_EXCEEDED');
}

/** NaN unless it names one moment exactly. */
export function timeOf(json: unknown): number {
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

function misfit({ line, label }: Origin, type: StoredType, json: unknown): Error {
  if (json === undefined) return badLine(line, `${label} is missing`);
  return badLine(
    line,
    `${label} has ${shown(json)} where its type is ${describeType(type).slice(0, 200)}`,
  );
}
