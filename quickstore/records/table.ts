/**
 * The body of a set, a map or a dictionary: its entries, in the order in which they were added.
 *
 *   header   u48 the last sequence number given out; at 8, u8 1 if its keys are in the key tree
 *   entry    a mark: its u48 sequence number and, at 8, the u32 hash of its key;
 *            the cell of its key; except in a set, the cell of its value
 *
 * The header and the marks take 16 bytes and end in 0, so to whatever walks cells they are undefined.
 *
 * A small table is searched by its marks. A large one is a large object, whose keys the key tree
 * leads to. Sequence numbers rise and are never reused, so they hold an iterator's place too.
 */
import { getUint48, setUint48, viewOf } from '../../core/base/bytes.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import {
  CELL_BYTES,
  CellKind,
  cellKind,
  hasIdentity,
  stampInCell,
  TABLE_HEADER_BYTES,
} from '../format/cell.js';
import { isSameKey } from '../format/keys.js';
import { readPrimitive } from '../format/primitives.js';
import type { Bodies } from './bodies.js';
import { allocate, copyOut, peekCell } from './cells.js';
import type { KeyTree, TableKey } from './key-tree.js';

export const KEY_AT = CELL_BYTES;
export const VALUE_AT = 2 * CELL_BYTES;
export const NOT_FOUND = -1;

const IS_INDEXED_AT = 8;
const HASH_AT = 8;
/** So many always fit one page. */
const MAX_SCANNED_ENTRIES = 128;
const NOTHING = new Uint8Array(0);

export class Table {
  readonly entryBytes: number;

  constructor(
    private readonly bodies: Bodies,
    private readonly keyTree: KeyTree,
    readonly id: ObjectId,
    kind: CellKind,
  ) {
    this.entryBytes = (kind === CellKind.set ? 2 : 3) * CELL_BYTES;
  }

  get size(): number {
    return (this.bodies.size(this.id) - TABLE_HEADER_BYTES) / this.entryBytes;
  }

  offsetOf(position: number): number {
    return TABLE_HEADER_BYTES + position * this.entryBytes;
  }

  sequenceAt(position: number): number {
    return getUint48(this.peek(this.offsetOf(position)), 0);
  }

  /** The key's position. */
  find(key: TableKey): number {
    const { keyTree, id } = this;
    const hash = keyTree.hash(key);
    if (!this.isIndexed) {
      for (let position = NOT_FOUND; (position = this.scanFor(hash, position + 1)) !== NOT_FOUND;) {
        if (isSameKey(this.keyAt(position), key)) return position;
      }
      return NOT_FOUND;
    }
    for (
      let sequence: number | undefined = 0;
      (sequence = keyTree.next(id.stamp, hash, sequence));
    ) {
      const position = this.countBelow(sequence);
      if (isSameKey(this.keyAt(position), key)) return position;
    }
    return NOT_FOUND;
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
  append(entries: Uint8Array): void {
    const { size, isIndexed } = this;
    const view = viewOf(entries);
    let sequence = this.lastSequence;
    for (let at = 0; at < entries.length; at += this.entryBytes) {
      setUint48(view, at, ++sequence);
      view.setUint32(at + HASH_AT, this.keyTree.hash(this.readKey(view, at + KEY_AT)), true);
    }
    this.bodies.splice(this.id, this.offsetOf(size), 0, entries);
    const end = size + entries.length / this.entryBytes;
    const needsIndex = isIndexed || end > MAX_SCANNED_ENTRIES;
    this.writeHeader(sequence, needsIndex);
    if (needsIndex) this.reindex('add', isIndexed ? size : 0, end);
  }

  /** Gives an entry another key, which is not in the table. It keeps its place. */
  replaceKey(position: number, cell: Uint8Array): void {
    const { isIndexed } = this;
    if (isIndexed) this.reindex('remove', position, position + 1);
    const hash = allocate(4);
    viewOf(hash).setUint32(0, this.keyTree.hash(this.readKey(viewOf(cell), 0)), true);
    this.bodies.write(this.id, this.offsetOf(position) + HASH_AT, hash);
    this.bodies.write(this.id, this.offsetOf(position) + KEY_AT, cell);
    if (isIndexed) this.reindex('add', position, position + 1);
  }

  /** The position of the entry whose key is the cell at `offset`, if that is a key. */
  keyPositionAt(offset: number): number {
    const position = (offset - TABLE_HEADER_BYTES - KEY_AT) / this.entryBytes;
    return Number.isInteger(position) ? position : NOT_FOUND;
  }

  /** The first position from `start` on whose key an earlier entry has too. */
  firstRepeated(start: number): number | undefined {
    for (let position = start, { size } = this; position < size; position++) {
      if (this.find(this.keyAt(position)) !== position) return position;
    }
    return undefined;
  }

  /** The caller releases their cells. */
  remove(start: number, end: number): void {
    if (this.isIndexed) this.reindex('remove', start, end);
    this.bodies.splice(this.id, this.offsetOf(start), (end - start) * this.entryBytes, NOTHING);
    if (start === 0 && this.size === 0) this.writeHeader(this.lastSequence, false);
  }

  /** Call it before the body is destroyed. */
  unindex(): void {
    if (this.isIndexed) this.reindex('remove', 0, this.size);
  }

  /** Returns how many entries it has in the key tree, or what is wrong with it. */
  audit(): number | string {
    const { size, isIndexed } = this;
    if (!Number.isInteger(size) || size < 0) return 'ends in the middle of an entry';
    if (!isIndexed && size > MAX_SCANNED_ENTRIES) return 'has keys missing from the key tree';
    for (let position = 0, last = 0; position < size; position++) {
      const sequence = this.sequenceAt(position);
      if (sequence <= last || sequence > this.lastSequence) return 'has entries out of order';
      last = sequence;
    }
    for (let position = 0; position < size; position++) {
      if (isIndexed && !this.withEntry('has', position)) {
        return 'has keys missing from the key tree';
      }
      if (this.find(this.keyAt(position)) !== position)
        return 'has a key twice, or under the wrong hash';
    }
    return isIndexed ? size : 0;
  }

  private get lastSequence(): number {
    return getUint48(this.peek(0), 0);
  }

  private get isIndexed(): boolean {
    return this.peek(0).getUint8(IS_INDEXED_AT) === 1;
  }

  private writeHeader(lastSequence: number, isIndexed: boolean): void {
    const header = allocate(TABLE_HEADER_BYTES);
    setUint48(viewOf(header), 0, lastSequence);
    header[IS_INDEXED_AT] = Number(isIndexed);
    this.bodies.write(this.id, 0, header);
  }

  private scanFor(hash: number, from: number): number {
    const { frame, at, size } = this.bodies.locate(this.id)!;
    const view = at === undefined ? copyOut(this.bodies, this.id, 0, size) : frame.view;
    for (let position = from; this.offsetOf(position) < size; position++) {
      if (view.getUint32((at ?? 0) + this.offsetOf(position) + HASH_AT, true) === hash) return position;
    }
    return NOT_FOUND;
  }

  private reindex(change: 'add' | 'remove', start: number, end: number): void {
    for (let position = start; position < end; position++) this.withEntry(change, position);
  }

  private withEntry(step: 'add' | 'remove' | 'has', position: number): boolean | void {
    const mark = this.peek(this.offsetOf(position));
    return this.keyTree[step](this.id.stamp, mark.getUint32(HASH_AT, true), getUint48(mark, 0));
  }

  private keyAt(position: number): TableKey {
    return this.readKey(this.peek(this.offsetOf(position) + KEY_AT), 0);
  }

  private readKey(view: DataView, at: number): TableKey {
    if (hasIdentity(cellKind(view, at))) return { stamp: stampInCell(view, at) };
    return readPrimitive(this.bodies, view, at);
  }

  private peek(offset: number): DataView {
    return peekCell(this.bodies, this.id, offset);
  }
}
