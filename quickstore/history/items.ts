/** A body as a sequence of items of one width: elements, entries or bytes. It keeps the pieces that it has read, so nothing may change. */
import { crc32 } from 'node:zlib';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasBody,
  holdsCells,
  isTable,
  readObjectId,
  stampInCell,
  type ObjectId,
} from '../format/cell.js';
import { elementBytesOf, ELEMENTS_AT, nameInHeader } from '../format/kinds/typed-array.js';
import { widthOf } from '../format/scalars.js';
import { elementTypeOf, type StoredType } from '../format/stored-type.js';
import type { Likeness } from '../jsonl/history-lines.js';
import { startOf, type Body } from '../jsonl/write-values.js';
import { copyOut, type Bodies } from '../records/cells.js';
import { entryBytesOf } from '../records/table.js';

const PIECE_BYTES = 4096;
const MAX_PIECES = 256;
const MAX_KEY_BYTES = 1024;
/** How much of an element its checksum covers: so many values, and so much of each body. */
const [SUMMED_VALUES, SUMMED_BYTES] = [64, 1024];

/** Some bytes in a copy. */
export interface Slot {
  readonly view: DataView;
  readonly at: number;
}

export class Items {
  readonly width: number;
  readonly length: number;
  private readonly first: number;
  private readonly perPiece: number;
  private readonly pieces = new Map<number, DataView>();

  constructor(
    private readonly bodies: Bodies,
    readonly id: ObjectId,
    readonly kind: CellKind,
    /** It is not optional. */
    readonly type: StoredType,
  ) {
    this.width = isTable(kind)
      ? entryBytesOf(kind)
      : kind === CellKind.typedArray
        ? elementBytesOf(nameInHeader(bodies.read(id, 0, ELEMENTS_AT))!)
        : kind < CellKind.packedList
          ? 1
          : widthOf(elementTypeOf(type));
    this.first = startOf(kind);
    this.length = (bodies.size(id) - this.first) / this.width;
    this.perPiece = Math.floor(PIECE_BYTES / this.width);
  }

  offsetOf(index: number): number {
    return this.first + index * this.width;
  }

  /** It has a fraction unless the offset is that of an item's start. */
  indexAt(offset: number): number {
    return Math.max(0, offset - this.first) / this.width;
  }

  /** Of the item, or of what lies `within` it. */
  slot(index: number, within = 0): Slot {
    const { pieces, perPiece, width } = this;
    const start = index - (index % perPiece);
    let view = pieces.get(start);
    if (!view) {
      if (pieces.size === MAX_PIECES) pieces.clear();
      const count = Math.min(perPiece, this.length - start);
      pieces.set(
        start,
        (view = copyOut(this.bodies, this.id, this.offsetOf(start), count * width)),
      );
    }
    return { view, at: (index - start) * width + within };
  }

  range(start: number, end: number): Body {
    const { type, kind, id } = this;
    return { type, kind, id, start: this.offsetOf(start), end: this.offsetOf(end) };
  }

  /** A checksum of what is on either side of the place before that item. It does not look inside collections. */
  around(index: number): number {
    const reach = holdsCells(this.kind) || this.kind === CellKind.packedList ? 1 : 16;
    let text = '';
    for (let at = index - reach; at < index + reach; at++)
      text += `${at >= 0 && at < this.length ? this.sketchOf(this.slot(at)) : ''},`;
    return crc32(text);
  }

  /** For a list of cells. The checksum takes the outermost values first, and is the same wherever they are stored. */
  likenessOf(index: number): Likeness {
    const { bodies } = this;
    const slots = [this.slot(index)];
    let text = '';
    // It grows as it goes.
    for (const { view, at } of slots) {
      const kind = cellKind(view, at);
      text += `${kind}:${hasBody(kind) ? '' : this.sketchOf({ view, at })},`;
      if (!hasBody(kind)) continue;
      const id = readObjectId(view, at);
      const size = bodies.size(id);
      const body = copyOut(bodies, id, 0, Math.min(size, SUMMED_BYTES));
      if (!holdsCells(kind)) {
        text += `${size} ${crc32(body)},`;
        continue;
      }
      for (let at = 0; at < body.byteLength && slots.length < SUMMED_VALUES; at += CELL_BYTES) {
        // The header and the marks of a table pass for undefined.
        const inner = cellKind(body, at);
        if (inner !== CellKind.undefined && inner !== CellKind.absent)
          slots.push({ view: body, at });
      }
    }
    return [stampInCell(slots[0].view, slots[0].at), crc32(text)];
  }

  private sketchOf({ view, at }: Slot): string {
    const hexOf = (length: number): string =>
      Buffer.from(view.buffer, view.byteOffset + at, length).toString('hex');
    if (!holdsCells(this.kind)) return hexOf(this.width);
    const kind = cellKind(view, at);
    if (kind === CellKind.reference) return `#${stampInCell(view, at)}`;
    if (!hasBody(kind)) return hexOf(kind === CellKind.date ? 8 : this.width);
    return isShortKey(this.bodies, { view, at })
      ? this.bodies.readText(readObjectId(view, at), 'hex')
      : `${kind}`;
  }
}

/** Whether the cell is a reference or a short primitive, and so can be named in a path, and looked up. */
export function isShortKey(bodies: Bodies, { view, at }: Slot): boolean {
  const kind = cellKind(view, at);
  if (!hasBody(kind)) return kind !== CellKind.date;
  return kind < CellKind.bytes && bodies.size(readObjectId(view, at)) <= MAX_KEY_BYTES;
}
