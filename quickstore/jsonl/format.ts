/** What the writer and the reader of a dump agree on. docs/dump-format.md describes the whole. */
import { CellKind } from '../format/cell.js';
import { kindInCell, KINDS, TYPED_ARRAY } from '../format/kinds.js';
import type { Primitive } from '../format/primitives.js';
import { TYPED_ARRAYS } from '../format/types.js';

export const MAX_LINE_BYTES = 8 * 1024 * 1024;

/** Leaves as many stamps again for the store's future. */
export const MAX_ID = 2 ** 47;

/** The values that have a body, by the name under which they are written. */
export const BODY_KINDS: Record<string, CellKind> = {
  latin1: CellKind.latin1String,
  utf16: CellKind.utf16String,
  bigint: CellKind.bigint,
  ...Object.fromEntries(
    KINDS.flatMap((kind) =>
      kind.encode && kind !== TYPED_ARRAY ? [[kind.name, kind.cells[0]]] : [],
    ),
  ),
  ...Object.fromEntries(TYPED_ARRAYS.map((name) => [name, CellKind.typedArray])),
};

export const NOT_PRIMITIVE = Symbol('not a primitive');

const LONE_SURROGATE = /\p{Surrogate}/u;
const SPECIAL_NUMBERS = ['-0', 'NaN', 'Infinity', '-Infinity'];

/** A typed array is written under the name of its class instead. */
export function bodyName(kind: CellKind): string {
  return (
    kindInCell(kind)?.name ?? Object.keys(BODY_KINDS).find((name) => BODY_KINDS[name] === kind)!
  );
}

/** Nothing is left to JSON that a tool such as jq might change. */
export function primitiveJson(value: Primitive): string {
  switch (typeof value) {
    case 'string':
      if (!LONE_SURROGATE.test(value)) return JSON.stringify(value);
      return `{"$utf16":"${Buffer.from(value, 'utf16le').toString('base64')}"}`;
    case 'number':
      if (Object.is(value, -0)) return '{"$number":"-0"}';
      return Number.isFinite(value) ? String(value) : `{"$number":"${value}"}`;
    case 'bigint':
      return `{"$bigint":"${value}"}`;
    case 'undefined':
      return '{"$undefined":true}';
    default:
      return String(value);
  }
}

export function dateJson(time: number): string {
  return `{"$date":${JSON.stringify(new Date(time))}}`;
}

export function primitiveOf(json: unknown): Primitive | typeof NOT_PRIMITIVE {
  // JSON.parse makes an infinity of a number that is too large.
  if (typeof json === 'number') return Number.isFinite(json) ? json : NOT_PRIMITIVE;
  if (typeof json !== 'object' || json === null) return json as Primitive;
  const [tag, content] = untag(json);
  if (tag === 'undefined' && content === true) return undefined;
  if (typeof content !== 'string') return NOT_PRIMITIVE;
  if (tag === 'number' && SPECIAL_NUMBERS.includes(content)) return Number(content);
  if (tag === 'bigint' && /^-?\d{1,200000}$/.test(content)) return BigInt(content);
  const bytes = tag === 'utf16' ? bytesOf(content) : undefined;
  return bytes && bytes.length % 2 === 0 ? bytes.toString('utf16le') : NOT_PRIMITIVE;
}

/** For `{"$tag": content}`. An array is a list. */
export function untag(json: unknown): [tag?: string, content?: unknown] {
  if (Array.isArray(json)) return ['list', json];
  const keys = isRecord(json) ? Object.keys(json) : [];
  if (keys.length !== 1 || keys[0][0] !== '$' || keys[0][1] === '$') return [];
  return [keys[0].slice(1), (json as Record<string, unknown>)[keys[0]]];
}

/** So that a struct is never taken for a tag. */
export function memberKey(name: string): string {
  return name.startsWith('$') ? `$${name}` : name;
}

/** Node's own decoder passes over whatever is not base64. */
export function bytesOf(json: unknown): Buffer | undefined {
  const bytes = typeof json === 'string' ? Buffer.from(json, 'base64') : undefined;
  return bytes?.toString('base64') === json ? bytes : undefined;
}

export function isRecord(json: unknown): json is Record<string, unknown> {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}
