/** A value as far as a depth and a limit allow, both as text and as JSON in the notation of a dump. */
import { bufferOf } from '../../core/base/bytes.js';
import { bodyName, dateJson, memberKey, primitiveJson } from '../jsonl/format.js';
import { CellKind } from '../format/cell.js';
import { kindInCell } from '../format/kinds.js';
import {
  elementBytesOf,
  ELEMENTS_AT,
  nameInHeader,
  typedArrayOf,
} from '../format/kinds/typed-array.js';
import type { Primitive } from '../format/primitives.js';
import type { Row } from '../format/row.js';
import { formatId } from '../records/id-map.js';
import {
  isCollection,
  type Body,
  type Container,
  type StoredValues,
  type Value,
} from './stored-values.js';

/** How much is shown of a string or of bytes: inside something, and when it is what was asked for. */
const [BRIEF_BYTES, FULL_BYTES] = [160, 1024 * 1024];
const SHOWN_HEX_BYTES = 16;

export interface Tree {
  readonly text: string;
  readonly json: unknown;
  readonly branches?: readonly Branch[];
}

export interface Branch {
  /** Empty for the line that says how many are left out. */
  readonly label: string;
  readonly tree: Tree;
}

interface Item extends Branch {
  readonly name?: string;
  readonly key?: Tree;
}

export class TreeBuilder {
  /** An object is opened only the first time that it is met. */
  private readonly opened = new Set<number>();

  constructor(
    private readonly values: StoredValues,
    private readonly limit: number,
    /** For an export: each value is given in full, and each object inside by its id alone. */
    private readonly isFlat = false,
  ) {}

  /** `depth` is how many levels of objects and collections are opened. */
  build(value: Value, depth: number, maxBytes = FULL_BYTES): Tree {
    if (value.is === 'primitive') return leaf(value.value);
    if (value.is === 'date') {
      const text = new Date(value.time).toJSON() ?? 'Invalid Date';
      return { text, json: JSON.parse(dateJson(value.time)) };
    }
    if (value.is === 'object') return this.object(value.row, depth);
    if (value.kind === CellKind.typedArray) return this.typedArray(value);
    return isCollection(value) ? this.collection(value, depth) : this.bytes(value, maxBytes);
  }

  private object(row: Row, depth: number): Tree {
    const { layouts, objects } = this.values.records;
    const json = { id: formatId(row.stamp), class: layouts[row.classId].stored.name };
    const text = `${json.class} ${json.id}`;
    if (this.isFlat && this.opened.size > 0) return { text, json: { $ref: json.id } };
    if (!objects.exists(row))
      return { text: `${text} (deleted)`, json: { ...json, deleted: true } };
    if (depth === 0) return { text, json };
    if (this.opened.has(row.stamp)) return { text: `${text} (see above)`, json };
    this.opened.add(row.stamp);
    const branches = this.items({ is: 'object', row }, depth, Infinity);
    const fields = Object.fromEntries(branches.map(({ name, tree }) => [name!, tree.json]));
    return { text, json: { ...json, fields }, branches };
  }

  private collection(body: Body, depth: number): Tree {
    if (body.kind === CellKind.struct) {
      if (depth === 0) return { text: '{…}', json: { $omitted: this.values.sizeOf(body) } };
      const branches = this.items(body, depth, Infinity);
      const json = Object.fromEntries(
        branches.map(({ name, tree }) => [memberKey(name!), tree.json]),
      );
      return { text: '{}', json, branches };
    }
    const [name, size] = [bodyName(body.kind), this.values.sizeOf(body)];
    const items = this.items(body, depth, depth === 0 ? 0 : this.limit);
    const listed = items.map(({ key, tree }) => (key ? [key.json, tree.json] : tree.json));
    const rest = size - items.length;
    if (rest > 0) listed.push({ $omitted: rest });
    const more =
      rest > 0 && depth > 0 ? [{ label: '', tree: { text: `… ${rest} more`, json: null } }] : [];
    const json = name === 'list' ? listed : { [`$${name}`]: listed };
    return {
      text: `${kindInCell(body.kind)!.title}(${size})`,
      json,
      branches: [...items, ...more],
    };
  }

  private items(parent: Container, depth: number, limit: number): Item[] {
    const items: Item[] = [];
    const maxBytes = this.isFlat ? FULL_BYTES : BRIEF_BYTES;
    for (const { name, key: stored, value } of this.values.children(parent)) {
      if (items.length === limit) break;
      const key = stored && this.build(stored, this.isFlat ? depth : 0, maxBytes);
      const label =
        name ?? key?.text.replace(/^"([A-Za-z_$][\w$]*)"$/, '$1') ?? String(items.length);
      items.push({ label, name, key, tree: this.build(value, depth - 1, maxBytes) });
    }
    return items;
  }

  private typedArray({ id }: Body): Tree {
    const { objects } = this.values.records;
    const name = nameInHeader(objects.read(id, 0, ELEMENTS_AT))!;
    const width = elementBytesOf(name);
    const length = (objects.size(id) - ELEMENTS_AT) / width;
    const shown = Math.min(length, this.limit);
    const bytes = objects.read(id, ELEMENTS_AT, shown * width);
    const elements = name in globalThis ? ` ${typedArrayOf(name, bytes).join(', ')}` : '';
    const json = { [`$${name}`]: bufferOf(bytes).toString('base64') };
    const text = `${name}(${length})${elements}`.trimEnd();
    return shown === length
      ? { text, json }
      : { text: `${text} …`, json: { $start: json, $omitted: length - shown } };
  }

  private bytes(body: Body, maxBytes: number): Tree {
    const { kind } = body;
    const { bytes, text: start, rest } = this.values.startOf(body, maxBytes);
    const size = bytes.length + rest;
    const name = bodyName(kind);
    const hex = bytes.toString('hex', 0, SHOWN_HEX_BYTES).replace(/../g, ' $&');
    const { text, json } =
      kind < CellKind.bytes
        ? leaf(start)
        : {
            text: `${name}(${size})${hex}${size > SHOWN_HEX_BYTES ? ' …' : ''}`,
            json: { [`$${name}`]: bytes.toString('base64') },
          };
    if (rest === 0) return { text, json };
    return {
      text: kind < CellKind.bytes ? `${text}… ${rest} more` : text,
      json: { $start: json, $omitted: rest },
    };
  }
}

function leaf(value: Primitive): Tree {
  const json: unknown = JSON.parse(primitiveJson(value));
  if (typeof value === 'string') return { text: JSON.stringify(value), json };
  return {
    text: Object.is(value, -0) ? '-0' : `${value}${typeof value === 'bigint' ? 'n' : ''}`,
    json,
  };
}
