/**
 * Turns cells into JSON, a bounded amount at a time.
 *
 * Each line has a budget of stored bytes. A body that it does not cover is written as `$parts`, and
 * its contents follow the line, in lines of their own, depth first.
 */
import { hasVersions } from '../../core/storage/large/version-copier.js';
import { readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsItems,
  inCellOrder,
  isTable,
  TABLE_HEADER_BYTES,
} from '../format/cell.js';
import { ELEMENTS_AT, nameInHeader } from '../format/kinds/typed-array.js';
import { readPrimitive, type Primitive } from '../format/primitives.js';
import { readReference } from '../format/row.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { elementTypeOf, keyTypeOf, type StoredType } from '../format/stored-type.js';
import { allowsNull, required } from '../format/types.js';
import { copyOut, type Bodies } from '../records/cells.js';
import { formatId } from '../records/id-map.js';
import type { Records } from '../records/records.js';
import { entryBytesOf, KEY_AT, VALUE_AT } from '../records/table.js';
import type { Damage } from './damage.js';
import { bodyName, dateJson, memberKey, primitiveJson } from './format.js';

const BUDGET_BYTES = 48 * 1024;
/** A string this short is written in place even when the budget is spent. */
const SHORT_BYTES = 64;
/** Where some of a long run of bytes cannot be read, it is tried again in pieces of this size. */
const SALVAGED_BYTES = 64;

/** A body, or a range of its bytes. */
export interface Body {
  /** It is not optional. */
  readonly type: StoredType;
  readonly kind: CellKind;
  readonly id: ObjectId;
  /** Left out, it is whole. */
  readonly start?: number;
  readonly end: number;
}

export class ValueWriter {
  /** How many lines of parts there have been. */
  parts = 0;
  /** It is shown each body before that is read. */
  onBody: ((id: ObjectId) => void) | undefined;
  private readonly bodies: Bodies;
  private budget = 0;
  private deferred: Body[] = [];

  /** With `pointsToVersions`, a blob that shares pages is written as its id, for `compact`. */
  constructor(
    private readonly records: Records,
    private readonly damage: Damage,
    private readonly pointsToVersions: boolean,
  ) {
    this.bodies = records.bodies;
  }

  /** The line, unless `build` gives none, and then the parts of its values. */
  *lines(build: () => string | undefined): Generator<string, void> {
    const deferred: Body[] = (this.deferred = []);
    this.budget = BUDGET_BYTES;
    const line = build();
    if (line !== undefined) yield line;
    for (const body of deferred)
      yield* holdsItems(body.kind) ? this.itemParts(body) : this.byteParts(body);
  }

  /** As much of a body as can be read, `width` bytes at a time. */
  *pieces(id: ObjectId, start: number, size: number, width: number): Iterable<[DataView, number]> {
    const { bodies, damage } = this;
    const chunkBytes = BUDGET_BYTES - (BUDGET_BYTES % width);
    for (; start < size; start += chunkBytes) {
      const length = Math.min(chunkBytes, size - start);
      const whole = damage.attempt(() => copyOut(bodies, id, start, length), undefined);
      for (let at = 0; at < length; at += width) {
        const view =
          whole ?? damage.attempt(() => copyOut(bodies, id, start + at, width), 'elements in');
        if (view) yield [view, whole ? at : 0];
      }
    }
  }

  /** If the step is lost, so are the parts that it had called for. */
  attempt(step: () => string, what: string): string | undefined {
    const { length } = this.deferred;
    const json = this.damage.attempt(step, what);
    if (json === undefined) this.deferred.length = length;
    return json;
  }

  /** The view is a copy. */
  json(declared: StoredType, view: DataView, at: number): string {
    const scalar = scalarOf(declared);
    return scalar
      ? primitiveJson(scalar.read(view, at) as Primitive)
      : this.cell(declared, view, at);
  }

  cell(declared: StoredType, view: DataView, at: number): string {
    const { bodies, records } = this;
    const kind = cellKind(view, at);
    const type = required(declared);
    if (kind === CellKind.date) return dateJson(view.getFloat64(at, true));
    if (kind === CellKind.reference) {
      const { classId, stamp } = readReference(view, at);
      const name = JSON.stringify(records.layouts[classId].stored.name);
      return `{"$ref":[${name},"${formatId(stamp)}"]}`;
    }
    if (!hasBody(kind) || type.kind === 'enum')
      return primitiveJson(readPrimitive(bodies, view, at));

    const id = readObjectId(view, at);
    if (kind === CellKind.blob && this.pointsToVersions && hasVersions(records.objects, id)) {
      return JSON.stringify({ $version: id });
    }
    const body = { type, kind, id, end: bodies.size(id) };
    if (kind >= CellKind.bytes) return this.body(body);
    return this.defer(body, bodyName(kind)) ?? primitiveJson(readPrimitive(bodies, view, at));
  }

  /** For any but that of a string or a bigint. */
  body(body: Body): string {
    const { type, kind, id, end, start = startOf(kind) } = body;
    this.onBody?.(id);
    const name =
      kind === CellKind.typedArray
        ? nameInHeader(this.bodies.read(id, 0, ELEMENTS_AT))!
        : bodyName(kind);
    const deferred = this.defer(body, name);
    if (deferred) return deferred;
    if (type.kind === 'struct') return this.struct(type.members, id);
    const json = holdsItems(kind)
      ? `[${[...this.items(body)].join()}]`
      : `"${this.bytes(id, start, end - start).toString('base64')}"`;
    return name === 'list' ? json : `{"$${name}":${json}}`;
  }

  /** Gives what stands for it, unless the budget covers it. */
  private defer(body: Body, name: string): string | undefined {
    const size = body.end - (body.start ?? 0);
    const allowance = Math.max(this.budget, holdsItems(body.kind) ? 0 : SHORT_BYTES);
    if (size <= allowance || body.kind === CellKind.struct) return void (this.budget -= size);
    this.deferred.push(body);
    return `{"$parts":"${name}"}`;
  }

  private struct(members: readonly { name: string; type: StoredType }[], id: ObjectId): string {
    const view = copyOut(this.bodies, id, 0, members.length * CELL_BYTES);
    const written = inCellOrder(members).flatMap(({ name, type }, i) => {
      if (cellKind(view, i * CELL_BYTES) === CellKind.absent) return [];
      const json = this.attempt(() => this.cell(type, view, i * CELL_BYTES), 'members in');
      return `${JSON.stringify(memberKey(name))}:${json ?? standIn(type, `${id.stamp}`)}`;
    });
    return `{${written.join()}}`;
  }

  private *items({ type, kind, id, end, start = startOf(kind) }: Body): Generator<string> {
    const [key, element] = [keyTypeOf(type, kind), elementTypeOf(type)];
    const width = isTable(kind) ? entryBytesOf(kind) : widthOf(element);
    const item = (view: DataView, at: number): string => {
      if (!isTable(kind)) return this.json(element, view, at);
      const json = this.cell(key, view, at + KEY_AT);
      return kind === CellKind.set ? json : `[${json},${this.cell(element, view, at + VALUE_AT)}]`;
    };
    for (const [view, at] of this.pieces(id, start, end, width)) {
      const json = this.attempt(() => item(view, at), 'elements in');
      if (json !== undefined) yield json;
    }
  }

  /** Each item has a budget of its own, and a line ends once its items have spent one between them. */
  private *itemParts(body: Body): Iterable<string> {
    const items = this.items(body);
    for (let hasMore = true; hasMore;) {
      yield* this.lines(() => {
        const taken: string[] = [];
        for (let spent = 0; hasMore && spent < BUDGET_BYTES;) {
          this.budget = BUDGET_BYTES;
          const item = items.next();
          if ((hasMore = !item.done)) taken.push(item.value);
          spent += BUDGET_BYTES - this.budget + CELL_BYTES;
        }
        return this.partLine(`[${taken.join()}]`, hasMore);
      });
    }
  }

  private *byteParts({ kind, id, end: size, start = startOf(kind) }: Body): Iterable<string> {
    while (start < size) {
      let bytes = this.bytes(id, start, Math.min(BUDGET_BYTES, size - start));
      const splitsPair = kind === CellKind.utf16String && bytes[bytes.length - 1] >>> 2 === 0x36;
      if (splitsPair && start + bytes.length < size) bytes = bytes.subarray(0, -2);
      const json =
        kind < CellKind.bigint
          ? primitiveJson(bytes.toString(kind === CellKind.utf16String ? 'utf16le' : 'latin1'))
          : `"${bytes.toString('base64')}"`;
      yield this.partLine(json, (start += bytes.length) < size);
    }
  }

  /** What cannot be read is zeros. */
  private bytes(id: ObjectId, start: number, length: number): Buffer {
    const { bodies, damage } = this;
    const bytes = Buffer.allocUnsafe(length);
    if (damage.attempt(() => (bodies.readInto(id, start, bytes), true), undefined)) return bytes;
    bytes.fill(0);
    for (let at = 0; at < length; at += SALVAGED_BYTES) {
      const piece = bytes.subarray(at, at + SALVAGED_BYTES);
      damage.attempt(() => bodies.readInto(id, start + at, piece), 'bytes, now zeros, in');
    }
    return bytes;
  }

  private partLine(json: string, hasMore: boolean): string {
    this.parts++;
    return `{"part":${json}${hasMore ? ',"more":true' : ''}}`;
  }
}

/** Where the items of a body start. */
export function startOf(kind: CellKind): number {
  return isTable(kind) ? TABLE_HEADER_BYTES : kind === CellKind.typedArray ? ELEMENTS_AT : 0;
}

/** For a field or a member whose value is lost. `mark` keeps the strings of a unique index apart. */
export function standIn(type: StoredType, mark: string): string {
  if (allowsNull(type)) return 'null';
  switch (type.kind) {
    case 'string':
      return JSON.stringify(`\ufffd lost ${mark}`);
    case 'enum':
      return primitiveJson(type.values[0]);
    case 'struct': {
      const members = type.members.map(
        (m) => `${JSON.stringify(memberKey(m.name))}:${standIn(m.type, mark)}`,
      );
      return `{${members.join()}}`;
    }
    case 'bytes':
    case 'blob':
      return `{"$${type.kind}":""}`;
    case 'typedArray':
      return `{"$${type.array}":""}`;
    case 'set':
    case 'map':
      return `{"$${type.kind}":[]}`;
    case 'list':
      return '[]';
    case 'ref':
      return `{"$ref":[${JSON.stringify(type.target)},"${formatId(2 ** 48 - 2)}"]}`;
    case 'date':
      return dateJson(NaN);
    case 'boolean':
      return 'false';
    default:
      return primitiveJson(type.kind === 'bigint' || type.kind === 'int64' ? 0n : 0);
  }
}
