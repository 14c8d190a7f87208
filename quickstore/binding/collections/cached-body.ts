/**
 * A stored collection or struct, with the values that it has decoded. They are dropped with the frames that
 * they came from, and are believed only while those are readable. So a warm read touches no page.
 */
import { viewOf } from '../../../core/base/bytes.js';
import { CELL_BYTES, CellKind, cellKind } from '../../format/cell.js';
import type { Location } from '../../records/bodies.js';
import { peekCell } from '../../records/cells.js';
import type { Path } from '../../format/path.js';
import { StoredValue } from '../facade.js';
import { UNMAPPED, type MappedFrame, type Resident } from '../mapped-frame.js';

/** A body in a tree of pages is cached in pieces of so many cells, or scalars. */
const PIECE_SHIFT = 7;
const PIECE_LENGTH = 1 << PIECE_SHIFT;
/** So many cached cells weigh as much as an object does. */
const CELLS_TO_A_RESIDENT = 16;

class Piece implements Resident {
  readonly frames: MappedFrame[] = [];
  /** A copy, in which the times of dates may be old. Undefined once it has been dropped. */
  view: DataView | undefined = undefined;
  values: unknown[] = [];

  get isReadable(): boolean {
    const { frames } = this;
    for (let i = 0; i < frames.length; i++) if (!frames[i].isReadable) return false;
    return true;
  }

  unbind(): void {
    this.view = undefined;
    this.values = [];
    this.frames.length = 0;
  }
}

export abstract class CachedBody extends StoredValue implements Resident {
  /** While it is readable, `bodyBytes` is right. */
  frame = UNMAPPED;
  protected bodyBytes = 0;
  /** By the position of their cells. Undefined for a body in a tree, which has `pieces`. */
  private values: unknown[] | undefined = undefined;
  private pieces: (Piece | undefined)[] | undefined = undefined;

  /** Undefined if it is not at hand. */
  cachedAt(index: number): unknown {
    if (this.frame.isReadable !== true) return undefined;
    const { values } = this;
    if (values !== undefined) return values[index];
    const piece = this.pieces?.[index >>> PIECE_SHIFT];
    return piece?.isReadable ? piece.values[index & (PIECE_LENGTH - 1)] : undefined;
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.dropCaches();
  }

  dropCaches(): void {
    this.values = undefined;
    this.pieces = undefined;
  }

  /** The read fault. Afterwards `bodyBytes` is right. */
  protected ensureReadable(): void {
    if (!this.parts.host.makeReadable(this.frame)) this.locate();
  }

  /** The value of a cell, or in a list of scalars of an element, which is there. */
  protected valueAt(index: number, path: Path, width = CELL_BYTES): unknown {
    const { host, loans } = this.parts;
    const isBound = host.makeReadable(this.frame);
    const cached = isBound ? this.cachedAt(index) : undefined;
    if (cached !== undefined) return cached;

    let { view, at } = isBound && this.pieces ? IN_A_TREE : this.locate();
    let values: unknown[];
    let place = index;
    if (view) {
      values = this.values ??= new Array<unknown>(this.bodyBytes / width);
      at += index * width;
    } else {
      ({ view, values } = this.pieceWith(index, width));
      place = index & (PIECE_LENGTH - 1);
      if (values[place] !== undefined) return values[place];
      at = place * width;
      // A date writes its time into its cell, unknown to its holder.
      if (width === CELL_BYTES && cellKind(view, at) === CellKind.date) {
        view = peekCell(this.parts.records.bodies, this.anchor, index * width);
        at = 0;
      }
    }
    const value = this.decode(path, view, at, index);
    // If decoding has pushed the frame out, nothing reads `values` again.
    if (loans.mayCache(value, this)) values[place] = value;
    return value;
  }

  /** Counts so many more cached cells against the options' bound. False if they are too many. */
  protected tryWeigh(cells: number): boolean {
    const weight = Math.floor((2 * cells) / CELLS_TO_A_RESIDENT);
    if (!this.parts.host.residency.allows(weight)) return false;
    if (weight > 0 && this.frame !== UNMAPPED) this.frame.admit(this, weight);
    return true;
  }

  /** This client has overwritten the cell. */
  protected forgetAt(index: number): void {
    if (this.values && index < this.values.length) this.values[index] = undefined;
    else this.pieces?.[index >>> PIECE_SHIFT]?.unbind();
  }

  /** This client has changed the size of the body. With `isAppended`, only at its end. */
  protected resized(isAppended: boolean): void {
    if (!isAppended || !this.values) this.dropCaches();
    if (this.frame !== UNMAPPED) this.locate();
  }

  /** Finds the body, and binds to its frame. */
  protected locate(): Location {
    const { transactions, records } = this.parts;
    transactions.ensureReading();
    const location = records.bodies.locate(this.anchor);
    if (!location) throw this.gone();
    const frame = location.frame as MappedFrame;
    if (frame !== this.frame) {
      this.unbind();
      const cells = location.view ? location.size / CELL_BYTES : 0;
      // With no call between the two stores.
      this.frame = frame.admit(this, 1 + Math.floor(cells / CELLS_TO_A_RESIDENT));
    }
    this.bodyBytes = location.size;
    return location;
  }

  /** The view holds only until another page is read. */
  protected decode(path: Path, view: DataView, at: number, index: number): unknown {
    return this.parts.decoder.cell(path, view, at, this.anchor, index * CELL_BYTES);
  }

  private pieceWith(index: number, width: number): { view: DataView; values: unknown[] } {
    const { host, records } = this.parts;
    const number = index >>> PIECE_SHIFT;
    const pieces = (this.pieces ??= new Array<Piece>(
      Math.ceil(this.bodyBytes / width / PIECE_LENGTH),
    ));
    const known = pieces[number];
    // A frame that turns out to have changed drops the piece.
    if (known && [...known.frames].every((frame) => host.makeReadable(frame)) && known.view)
      return known as { view: DataView; values: unknown[] };

    const start = number * PIECE_LENGTH * width;
    const bytes = Buffer.allocUnsafe(Math.min(PIECE_LENGTH * width, this.bodyBytes - start));
    const piece = new Piece();
    const found = { view: viewOf(bytes), values: new Array<unknown>(PIECE_LENGTH) };
    Object.assign(piece, found);
    records.bodies.eachFrame(this.anchor, start, bytes.length, (frame) => {
      const weight = piece.frames.length === 0 ? PIECE_LENGTH / CELLS_TO_A_RESIDENT : 1;
      piece.frames.push((frame as MappedFrame).admit(piece, weight));
    });
    records.bodies.readInto(this.anchor, start, bytes);
    pieces[number] = piece;
    return found;
  }
}

const IN_A_TREE: Pick<Location, 'view' | 'at'> = { view: undefined, at: 0 };
