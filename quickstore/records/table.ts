/**
 * The body of a set, a map or a dictionary: its entries, in the order in which they were added.
 *
 *   header   u48 the last sequence number given out; at 8, u8 1 if its keys are in the key tree
 *   entry    a mark: its u48 sequence number and, at 8, the u32 hash of its key;
 *            the cell of its key; except in a set, the cell of its value
 *
 * The header and the marks take 16 bytes and end in 0, so to whatever walks cells they are undefined. Where
 * bodies are packed, a key that has an identity leaves the hash in its mark 0.
 *
 * A small table is searched from end to end. The key tree leads to the keys of a large one. Sequence numbers
 * rise, and only a revert uses one again, so they hold an iterator's place too.
 */
import { getUint48, setUint48, viewOf } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasIdentity,
  MARK_HASH_AT,
  stampInCell,
  TABLE_HEADER_BYTES,
} from '../format/cell.js';
import { isSameKey } from '../format/keys.js';
import { readPrimitive } from '../format/primitives.js';
import { isObject } from '../format/properties.js';
import type { StoredSchema } from '../format/stored-schema.js';
import type { Bodies } from './bodies.js';
import { allocate, copyOut, peekCell } from './cells.js';
import type { KeyTree, TableKey } from './key-tree.js';

export const KEY_AT = CELL_BYTES;
export const VALUE_AT = 2 * CELL_BYTES;
export const NOT_FOUND = -1;

const IS_INDEXED_AT = 8;
/** So many always fit one page. Packed, so many references do. */
const MAX_SCANNED_ENTRIES = 128;
const MAX_SCANNED_PACKED_ENTRIES = 680;
const SPREAD_STEP = 16;
const NOTHING = new Uint8Array(0);

export interface TableParts {
  readonly bodies: Bodies;
  readonly keyTree: KeyTree;
  readonly schema: Pick<StoredSchema, 'isPacked'>;
}

export function entryBytesOf(kind: CellKind): number {
  return (kind === CellKind.set ? 2 : 3) * CELL_BYTES;
}

export class Table {
  readonly entryBytes: number;

  constructor(
    private readonly parts: TableParts,
    public id: ObjectId,
    kind: CellKind,
  ) {
    this.entryBytes = entryBytesOf(kind);
  }

  /**
   * Makes the body of a table, or with `id` gives an empty one its first entries. `bytes` has room for the
   * header, and then the entries as `append` takes them.
   */
  static fill(
    parts: TableParts,
    kind: CellKind,
    bytes: Uint8Array,
    to: ObjectId | { near: PageId; slack?: number },
  ): Table {
    const table = new Table(parts, to as ObjectId, kind);
    const view = viewOf(bytes);
    const size = table.mark(view, TABLE_HEADER_BYTES, 0);
    const isIndexed = size > table.maxScanned;
    writeHeader(view, size, isIndexed);
    if ('near' in to) table.id = parts.bodies.createCells(bytes, to.near, to.slack);
    else parts.bodies.replace(to, bytes);
    if (isIndexed) table.index(view, TABLE_HEADER_BYTES);
    return table;
  }

  get size(): number {
    return (this.parts.bodies.size(this.id) - TABLE_HEADER_BYTES) / this.entryBytes;
  }

  offsetOf(position: number): number {
    return TABLE_HEADER_BYTES + position * this.entryBytes;
  }

  sequenceAt(position: number): number {
    return getUint48(this.peek(this.offsetOf(position)), 0);
  }

  keyAt(position: number): TableKey {
    return this.readKey(this.peek(this.offsetOf(position) + KEY_AT), 0);
  }

  /** The key's position. */
  find(key: TableKey): number {
    let position = NOT_FOUND;
    if (!this.isIndexed) {
      if (isObject(key)) return this.scanForStamp(key.stamp);
      const hash = this.parts.keyTree.hash(key);
      do position = this.scanForHash(hash, position + 1);
      while (position !== NOT_FOUND && !isSameKey(this.keyAt(position), key));
      return position;
    }
    const { keyTree } = this.parts;
    const isKey = (sequence: number): boolean =>
      isSameKey(this.keyAt((position = this.countBelow(sequence))), key);
    return keyTree.some(this.id.stamp, keyTree.hash(key), isKey) ? position : NOT_FOUND;
  }

  /** How many entries have a lower sequence number. Where few have been removed, one guess hits. */
  countBelow(sequence: number): number {
    let [low, high] = [0, this.size];
    let [lowSequence, highSequence] = [1, this.lastSequence + 1];
    for (let step = 0; low < high; step++) {
      // Every other step halves the range, which bounds the steps however uneven the gaps are.
      const share = step % 2 ? 0.5 : (sequence - lowSequence + 0.5) / (highSequence - lowSequence);
      const guess = Math.min(high - 1, low + Math.floor(share * (high - low)));
      const found = this.sequenceAt(guess);
      if (found === sequence) return guess;
      if (found < sequence) [low, lowSequence] = [guess + 1, found + 1];
      else [high, highSequence] = [guess, found];
    }
    return low;
  }

  /** Adds entries with new keys. Their cells are filled in, and their marks are not. */
  append(entries: Uint8Array, view = viewOf(entries)): void {
    const { bodies } = this.parts;
    const header = this.peek(0);
    const wasIndexed = header.getUint8(IS_INDEXED_AT) === 1;
    const sequence = this.mark(view, 0, getUint48(header, 0));
    const end = bodies.size(this.id);
    bodies.edit(this.id, end, 0, entries);
    const isIndexed = wasIndexed || end + entries.length > this.offsetOf(this.maxScanned);
    this.writeHeader(sequence, isIndexed);
    if (isIndexed && !wasIndexed) this.index(copyOut(bodies, this.id, 0, end), TABLE_HEADER_BYTES);
    if (isIndexed) this.index(view, 0, entries.length);
  }

  /** Gives an entry another key, which is not in the table. It keeps its place. */
  replaceKey(position: number, cell: Uint8Array): void {
    const { bodies } = this.parts;
    const { isIndexed } = this;
    if (isIndexed) this.unindexRange(position, position + 1);
    const entry = allocate(VALUE_AT);
    const view = viewOf(entry);
    entry.set(cell, KEY_AT);
    this.mark(view, 0, this.sequenceAt(position) - 1, VALUE_AT);
    bodies.write(this.id, this.offsetOf(position), entry);
    if (isIndexed) this.index(view, 0);
  }

  /** Puts in an entry as `append` takes it, before the one that is at the position. */
  insert(position: number, entry: Uint8Array): void {
    const { bodies } = this.parts;
    const { size } = this;
    if (position >= size) return this.append(entry);
    const previous = position > 0 ? this.sequenceAt(position - 1) : 0;
    if (this.sequenceAt(position) === previous + 1) this.spreadFrom(position, previous);
    const wasIndexed = this.isIndexed;
    const view = viewOf(entry);
    this.mark(view, 0, previous);
    bodies.edit(this.id, this.offsetOf(position), 0, entry);
    if (wasIndexed) return this.index(view, 0);
    if (size < this.maxScanned) return;
    this.writeHeader(this.lastSequence, true);
    this.index(copyOut(bodies, this.id, 0, this.offsetOf(size + 1)), TABLE_HEADER_BYTES);
  }

  /** The position of the entry that has the cell. */
  positionAt(offset: number): number {
    return Math.floor((offset - TABLE_HEADER_BYTES) / this.entryBytes);
  }

  /** The position of the entry whose key is the cell at `offset`, if that is a key. */
  keyPositionAt(offset: number): number {
    const position = (offset - TABLE_HEADER_BYTES - KEY_AT) / this.entryBytes;
    return Number.isInteger(position) ? position : NOT_FOUND;
  }

  /** The first position from `start` on whose key an earlier entry has too. */
  firstRepeated(start: number): number | undefined {
    for (let position = start, { size } = this; position < size; position++) {
      if (this.isRepeated(position)) return position;
    }
    return undefined;
  }

  /** The caller releases their cells. */
  remove(start: number, end: number): void {
    const isAll = start === 0 && end === this.size;
    if (isAll) this.unindex();
    else if (this.isIndexed) this.unindexRange(start, end);
    this.parts.bodies.edit(this.id, this.offsetOf(start), (end - start) * this.entryBytes, NOTHING);
    if (isAll) this.writeHeader(this.lastSequence, false);
  }

  /** Call it before the body is destroyed. */
  unindex(): void {
    if (this.isIndexed) this.parts.keyTree.removeAll(this.id.stamp);
  }

  /** Returns how many entries it has in the key tree, or what is wrong with it. */
  audit(): number | string {
    const { size, isIndexed, lastSequence } = this;
    const { bodies, keyTree } = this.parts;
    if (!Number.isInteger(size) || size < 0) return 'ends in the middle of an entry';
    if (!isIndexed && size > this.maxScanned) return 'has keys missing from the key tree';
    for (let position = 0, last = 0; position < size; position++) {
      const sequence = this.sequenceAt(position);
      if (sequence <= last || sequence > lastSequence) return 'has entries out of order';
      last = sequence;
    }
    for (let position = 0; position < size; position++) {
      const entry = copyOut(bodies, this.id, this.offsetOf(position), VALUE_AT);
      const isOwn = (sequence: number): boolean => sequence === getUint48(entry, 0);
      if (isIndexed && !keyTree.some(this.id.stamp, this.hashInTree(entry, 0), isOwn))
        return 'has keys missing from the key tree';
      if (
        entry.getUint32(MARK_HASH_AT, true) !== this.hashInMark(entry, 0) ||
        this.isRepeated(position)
      )
        return 'has a key twice, or under the wrong hash';
    }
    return isIndexed ? size : 0;
  }

  private get maxScanned(): number {
    return this.parts.schema.isPacked ? MAX_SCANNED_PACKED_ENTRIES : MAX_SCANNED_ENTRIES;
  }

  private get lastSequence(): number {
    return getUint48(this.peek(0), 0);
  }

  private get isIndexed(): boolean {
    return this.peek(0).getUint8(IS_INDEXED_AT) === 1;
  }

  /** Gives the entries from the position on new numbers, with room between them, and most before the first. */
  private spreadFrom(position: number, previous: number): void {
    const { bodies } = this.parts;
    const { size, isIndexed, lastSequence } = this;
    let sequence = Math.max(lastSequence, previous) + size - position;
    for (; position < size; position++) {
      if (isIndexed) this.unindexRange(position, position + 1);
      const entry = bodies.read(this.id, this.offsetOf(position), this.entryBytes);
      setUint48(viewOf(entry), 0, (sequence += SPREAD_STEP));
      bodies.write(this.id, this.offsetOf(position), entry);
      if (isIndexed) this.index(viewOf(entry), 0);
    }
    this.writeHeader(sequence, isIndexed);
  }

  private isRepeated(position: number): boolean {
    const key = this.keyAt(position);
    if (!this.isIndexed) return this.find(key) !== position;
    const { keyTree } = this.parts;
    const own = this.sequenceAt(position);
    const isEarlier = (sequence: number): boolean =>
      sequence < own && isSameKey(this.keyAt(this.countBelow(sequence)), key);
    return keyTree.some(this.id.stamp, keyTree.hash(key), isEarlier);
  }

  private writeHeader(lastSequence: number, isIndexed: boolean): void {
    writeHeader(HEADER_VIEW, lastSequence, isIndexed);
    this.parts.bodies.write(this.id, 0, HEADER);
  }

  /** Fills in the marks of the entries from `at` on. Returns the last sequence number. */
  private mark(view: DataView, at: number, sequence: number, end = view.byteLength): number {
    for (; at < end; at += this.entryBytes) {
      setUint48(view, at, ++sequence);
      view.setUint32(at + MARK_HASH_AT, this.hashInMark(view, at), true);
    }
    return sequence;
  }

  private hashInMark(view: DataView, at: number): number {
    const { keyTree, schema } = this.parts;
    if (schema.isPacked && hasIdentity(cellKind(view, at + KEY_AT))) return 0;
    return keyTree.hash(this.readKey(view, at + KEY_AT));
  }

  /** It reads no body, as that of a key which is being removed has gone already. */
  private hashInTree(view: DataView, at: number): number {
    const hash = view.getUint32(at + MARK_HASH_AT, true);
    if (hash !== 0 || !hasIdentity(cellKind(view, at + KEY_AT))) return hash;
    return this.parts.keyTree.hash(this.readKey(view, at + KEY_AT));
  }

  /** The view is a copy. */
  private index(view: DataView, at: number, end = view.byteLength): void {
    for (; at < end; at += this.entryBytes)
      this.parts.keyTree.add(this.id.stamp, this.hashInTree(view, at), getUint48(view, at));
  }

  private unindexRange(start: number, end: number): void {
    const { bodies, keyTree } = this.parts;
    for (let position = start; position < end; position++) {
      const entry = copyOut(bodies, this.id, this.offsetOf(position), VALUE_AT);
      keyTree.remove(this.id.stamp, this.hashInTree(entry, 0), getUint48(entry, 0));
    }
  }

  private scanForHash(hash: number, position: number): number {
    const { view, at: start, size } = this.whole();
    for (let at = this.offsetOf(position); at < size; at += this.entryBytes, position++) {
      if (view.getUint32(start + at + MARK_HASH_AT, true) === hash) return position;
    }
    return NOT_FOUND;
  }

  private scanForStamp(stamp: number): number {
    const { view, at: start, size } = this.whole();
    const { entryBytes } = this;
    for (let at = start + this.offsetOf(0) + KEY_AT; at < start + size; at += entryBytes) {
      if (stampInCell(view, at) === stamp && hasIdentity(cellKind(view, at)))
        return this.keyPositionAt(at - start);
    }
    return NOT_FOUND;
  }

  /** For a small table. It holds until another body is read. */
  private whole(): { view: DataView; at: number; size: number } {
    const { bodies } = this.parts;
    const { view, at, size } = bodies.locate(this.id)!;
    return view ? { view, at, size } : { view: copyOut(bodies, this.id, 0, size), at: 0, size };
  }

  private readKey(view: DataView, at: number): TableKey {
    if (hasIdentity(cellKind(view, at))) return { stamp: stampInCell(view, at) };
    return readPrimitive(this.parts.bodies, view, at);
  }

  private peek(offset: number): DataView {
    return peekCell(this.parts.bodies, this.id, offset);
  }
}

const HEADER = new Uint8Array(TABLE_HEADER_BYTES);
const HEADER_VIEW = viewOf(HEADER);

function writeHeader(view: DataView, lastSequence: number, isIndexed: boolean): void {
  setUint48(view, 0, lastSequence);
  view.setUint8(IS_INDEXED_AT, Number(isIndexed));
}
