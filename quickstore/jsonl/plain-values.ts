/** Turns values in JSON into plain JavaScript ones, with no need of their types. A reference becomes `{ $id }`, and a blob its bytes. */
import { CellKind, holdsItems, MAX_NESTING } from '../format/cell.js';
import { elementBytesOf, typedArrayOf } from '../format/kinds/typed-array.js';
import { defineValue } from '../format/properties.js';
import type { TypedArrayName } from '../format/types.js';
import { parseId } from '../records/id-map.js';
import { BODY_KINDS, bytesOf, isRecord, NOT_PRIMITIVE, primitiveOf, untag } from './format.js';
import { badLine, shown, type LineReader } from './line-reader.js';
import { timeOf } from './read-values.js';

export class PlainValues {
  /** It is told of each reference. */
  onReference: ((stamp: number) => void) | undefined;

  /** Unless it `keepsParts`, it only checks those, and so needs little memory. */
  constructor(
    private readonly reader: LineReader,
    private readonly keepsParts: boolean,
  ) {}

  /** It reads any lines of parts that the value has. */
  value(json: unknown, line: number, depth = 0): unknown {
    const primitive = primitiveOf(json);
    if (primitive !== NOT_PRIMITIVE) return primitive;
    if (depth > MAX_NESTING + 1)
      throw badLine(line, `a value nests more than ${MAX_NESTING} deep`, 'LIMIT_EXCEEDED');
    const [tag, content] = untag(json);
    if (tag === undefined && isRecord(json)) return this.struct(json, line, depth);
    if (tag === 'date' && (content === null || !Number.isNaN(timeOf(content))))
      return new Date(timeOf(content));
    const stamp = stampIn(json);
    if (stamp) return (this.onReference?.(stamp), { $id: (content as string[])[1] });
    const name = tag === 'parts' ? content : tag;
    if (typeof name !== 'string' || !Object.hasOwn(BODY_KINDS, name)) throw misfit(line, json);
    if (tag !== 'parts') return assembled(name, [this.piece(name, content, line, depth)], line);
    const pieces: Piece[] = [];
    for (const part of this.reader.parts('a long value', line)) {
      const piece = this.piece(name, part.json.part, part.number, depth);
      if (this.keepsParts) pieces.push(piece);
    }
    return this.keepsParts ? assembled(name, pieces, line) : undefined;
  }

  private struct(json: Record<string, unknown>, line: number, depth: number): object {
    const nameOf = (key: string): string => (key.startsWith('$$') ? key.slice(1) : key);
    const object = {};
    // That is the order of their parts.
    for (const key of Object.keys(json).sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1)))
      defineValue(object, nameOf(key), this.value(json[key], line, depth + 1));
    return object;
  }

  private piece(name: string, json: unknown, line: number, depth: number): Piece {
    const kind = BODY_KINDS[name];
    if (!holdsItems(kind)) {
      const piece = kind < CellKind.bigint ? primitiveOf(json) : bytesOf(json);
      if (typeof piece === 'string' || piece instanceof Uint8Array) return piece;
    } else if (Array.isArray(json)) {
      const inner = (item: unknown): unknown => this.value(item, line, depth + 1);
      if (kind < CellKind.map) return json.map(inner);
      const isPair = (item: unknown): item is unknown[] => Array.isArray(item) && item.length === 2;
      if (json.every(isPair)) return json.map((pair) => pair.map(inner));
    }
    throw misfit(line, json);
  }
}

type Piece = string | Uint8Array | unknown[];

/** Undefined unless it is a reference. */
export function stampIn(json: unknown): number | undefined {
  const [tag, content] = untag(json);
  const [name, id] = tag === 'ref' && Array.isArray(content) ? (content as unknown[]) : [];
  return typeof name === 'string' && typeof id === 'string' ? parseId(id) : undefined;
}

function assembled(name: string, pieces: Piece[], line: number): unknown {
  const kind = BODY_KINDS[name];
  if (kind < CellKind.bigint) return (pieces as string[]).join('');
  if (holdsItems(kind)) {
    const items = pieces.length === 1 ? (pieces[0] as unknown[]) : pieces.flat();
    if (kind === CellKind.set) return new Set(items);
    if (kind === CellKind.map) return new Map(items as [unknown, unknown][]);
    if (kind !== CellKind.dictionary) return items;
    const object = {};
    for (const [key, value] of items as unknown[][]) defineValue(object, String(key), value);
    return object;
  }
  const bytes = Buffer.concat(pieces as Uint8Array[]);
  if (kind === CellKind.bigint)
    return BigInt(`0x0${bytes.toString('hex', 1)}`) * (bytes[0] ? -1n : 1n);
  if (kind !== CellKind.typedArray) return new Uint8Array(bytes);
  if (bytes.length % elementBytesOf(name as TypedArrayName) !== 0) throw misfit(line, name);
  return typedArrayOf(name as TypedArrayName, new Uint8Array(bytes));
}

function misfit(line: number, json: unknown): Error {
  return badLine(line, `${shown(json)} is no value`);
}
