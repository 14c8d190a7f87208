/**
 * Where a stored value hangs. Its anchor names what holds it: a record, or the anchor of another value.
 * So a value knows how deep it lies, and which field of which object it is part of.
 *
 * Invariants:
 *  1. A value has one anchor at a time, so that when it is moved, all that is inside it follows.
 *  2. During a transaction an anchor says where its value first was. Moves take effect at commit.
 */
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { CellKind, ObjectId } from '../format/cell.js';
import type { Path } from '../format/path.js';
import { toRow, type Row } from '../format/row.js';
import { findCell, type Bodies } from '../records/cells.js';
import { WeakValues } from './weak-values.js';

/** What has a cell. */
export type Holder = Anchor | Row;

/** One cell. */
export interface Place {
  readonly holder: Holder;
  readonly path: Path;
  /** In a list or a table, only where it was last seen. */
  readonly offset: number;
}

/** Its id is that of the value's body. A date has only a stamp. */
export class Anchor implements ObjectId {
  page: PageId;
  slot = 0;
  stamp = 0;
  /** Whether it is kept in `Anchors`, or will be once it has its id. */
  isEnrolled = false;

  constructor(
    readonly cell: CellKind,
    public path: Path,
    /** Only the root has none. */
    public holder: Holder | undefined,
    /** Of its cell, as in a `Place`. */
    public offset: number,
  ) {
    this.page = holder?.page ?? NO_PAGE;
  }

  identify({ page, slot, stamp }: ObjectId): this {
    this.page = page;
    this.slot = slot;
    this.stamp = stamp;
    return this;
  }
}

/** How many collections are around a cell of the holder. The root's are as deep as fields are. */
export function depthIn(holder: Holder | undefined): number {
  let depth = 0;
  for (; holder instanceof Anchor && holder.holder; holder = holder.holder) depth++;
  return depth;
}

/** For a value in a field of an object, and not in the root. `isWhole` if it is the field's own value. */
export function fieldAround(anchor: Anchor): { row: Row; name: string; isWhole: boolean } {
  let top = anchor;
  while (top.holder instanceof Anchor) top = top.holder;
  return { row: top.holder!, name: top.path.name!, isWhole: top === anchor };
}

/** The offset of the value's cell, if its holder still has it. */
export function findCellOf(bodies: Bodies, anchor: Anchor): number | undefined {
  const { holder, stamp, offset } = anchor;
  const found =
    holder && bodies.exists(holder) ? findCell(bodies, holder, stamp, offset) : undefined;
  anchor.offset = found ?? offset;
  return found;
}

/** The anchors that something other than their own value's facade depends on. */
export class Anchors {
  private readonly enrolled = new WeakValues<Anchor>();

  find(stamp: number): Anchor | undefined {
    return this.enrolled.get(stamp);
  }

  /** For a value that has no facade, and is being given one. */
  of(id: ObjectId, cell: CellKind, path: Path, holder: Holder, offset: number): Anchor {
    const known = this.find(id.stamp);
    if (!known) return new Anchor(cell, path, this.hold(holder), offset).identify(id);
    this.confirm(known, path, holder, offset);
    return known;
  }

  /** Its cell has just been read there. Another client may have moved it. */
  confirm(anchor: Anchor, path: Path, holder: Holder, offset: number): void {
    const isSame = anchor.holder?.stamp === holder.stamp && anchor.path.name === path.name;
    if (isSame) anchor.offset = offset;
    else this.rehang(anchor, { holder, path, offset });
  }

  /** What to keep of a holder. Never a handle: that would keep its neighbours alive, and theirs. */
  hold(holder: Holder): Holder {
    if (!(holder instanceof Anchor)) return toRow(holder, holder.classId);
    for (let at: Holder | undefined = holder; at instanceof Anchor; at = at.holder) {
      if (at.isEnrolled && at.stamp !== 0) break;
      if (at.stamp !== 0) this.enrolled.set(at.stamp, at);
      at.isEnrolled = true;
    }
    return holder;
  }

  /** For a value that was encoded after what is inside it. */
  identify(anchor: Anchor, id: ObjectId): void {
    anchor.identify(id);
    if (anchor.isEnrolled) this.enrolled.set(id.stamp, anchor);
  }

  /** Says that the value is now elsewhere. */
  rehang(anchor: Anchor, { holder, path, offset }: Place): void {
    anchor.holder = this.hold(holder);
    anchor.path = path;
    anchor.offset = offset;
  }

  clear(): void {
    this.enrolled.clear();
  }
}
