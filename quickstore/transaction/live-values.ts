/**
 * The application's own arrays, Sets, Maps, plain objects, Dates and bytes that cells hold until commit.
 *
 * The cell of a collection has a body that is still empty, so that it has a stamp, and lists, tables and
 * savepoints treat it as any other. A date or bytes is encoded at once, as it may be the key of an
 * index, and again whenever it is seen to have changed.
 */
import { viewOf } from '../../core/base/bytes.js';
import { isTable } from '../format/cell.js';
import { cellFor, DATE, isCollection, type Kind } from '../format/kinds.js';
import { allocate, type Bodies } from '../records/cells.js';
import { Anchor, findCellOf, type Anchors, type Place } from './anchor.js';
import { Attachment } from './attachment.js';
import { Kept, type Checker } from './check.js';
import type { Encoder } from './encoder.js';
import type { Indexing } from './indexing.js';
import type { Journal } from './journal.js';
import type { Homes, Moves } from './moves.js';
import type { Original } from './original.js';
import type { Originals } from './originals.js';
import type { TermCounts } from './terms/term-counts.js';
import { retireIfDue } from './tracing.js';

/** A cell that holds a live value. */
export interface LiveCell {
  readonly anchor: Anchor;
  readonly value: object;
  readonly kind: Kind;
  /** A stored collection has none. */
  readonly original: Original | undefined;
}

interface Parts {
  readonly bodies: Bodies;
  readonly anchors: Anchors;
  readonly checker: Checker;
  readonly encoder: Encoder;
  readonly indexing: Indexing;
  readonly journal: Journal;
  readonly moves: Moves;
  readonly originals: Originals;
  readonly termCounts: TermCounts;
  /** It is told of each that comes or goes in a field that has terms. */
  noteCell(cell: LiveCell): void;
}

export class LiveValues {
  readonly byStamp = new Map<number, LiveCell>();
  /** Facades whose values the commit has encoded anew. One that has left its old place follows. */
  readonly followers: [Attachment, Anchor][] = [];
  /** For each value that is a key, by the stamp of its table, the stamp that it has there. */
  private readonly keys = new Map<object, Map<number, number>>();
  /** Whether a live date or bytes has been made the key of an index. */
  hasKeys = false;

  constructor(private readonly parts: Parts) {}

  /** What a cell with the stamp gives, if that is not simply what its body holds. */
  valueAt(stamp: number): object | undefined {
    const { byStamp, parts } = this;
    const { byStamp: moves } = parts.moves;
    return (
      (byStamp.size > 0 ? byStamp.get(stamp)?.value : undefined) ??
      (moves.size > 0 ? moves.get(stamp)?.value : undefined)
    );
  }

  /** Whether a body is that of a live value. If so, what is around that is coming or going. */
  touch(stamp: number): boolean {
    const cell = this.byStamp.size > 0 ? this.byStamp.get(stamp) : undefined;
    if (cell) this.parts.noteCell(cell);
    return cell !== undefined;
  }

  stampAsKey(value: object, table: number): number | undefined {
    const stamp = this.keys.get(value)?.get(table);
    return stamp !== undefined && this.byStamp.has(stamp) ? stamp : undefined;
  }

  /** Gives the anchor that a cell is to name. */
  keep({ value, kind, stored, copy }: Kept, place: Place): Anchor {
    const { anchors, encoder, moves } = this.parts;
    if (stored) return (moves.share(stored, value, place), stored);
    const { holder, path, offset } = place;
    const anchor = new Anchor(cellFor(kind, path), path, anchors.hold(holder), offset);
    if (copy) {
      this.followers.push([Attachment.behind(value)!, anchor]);
      encoder.fill(anchor, kind, copy);
    } else {
      retireIfDue(this.parts.originals, this.parts.journal);
      this.put({ anchor, value, kind, original: this.parts.originals.notice(value) });
    }
    return anchor;
  }

  /** A cell has let go of its value. False if that was not a live one. */
  remove(stamp: number): boolean {
    const { byStamp, parts } = this;
    const cell = byStamp.size > 0 && byStamp.get(stamp);
    if (!cell) return false;
    const { journal, originals } = parts;
    journal.recordForSavepoint(() => byStamp.set(stamp, cell));
    byStamp.delete(stamp);
    if (cell.anchor.path.hasTerms) parts.noteCell(cell);
    if (cell.original) originals.count(cell.original, -1);
    if (journal.innermost === journal.outermost) this.forgetKey(cell);
    return true;
  }

  /** The cell, which holds a collection, is to hold this copy of it instead. */
  supersede(cell: LiveCell, copy: object): void {
    const { originals } = this.parts;
    const original = originals.notice(copy)!;
    this.remove(cell.anchor.stamp);
    originals.count(original, 1);
    this.enter({ ...cell, value: copy, original });
  }

  /**
   * At commit: encodes those that are in the store, and not inside a value that has left it. That may
   * bring such a value back, so it returns them, and must be called until there are none.
   */
  encodeSome(except?: ReadonlySet<object>): object[] {
    const { moves, checker, encoder } = this.parts;
    const homes: Homes = new Map();
    const encoded: object[] = [];
    for (const [stamp, { anchor, value, kind }] of this.byStamp) {
      if (except?.has(value) || (moves.byStamp.size > 0 && !moves.isInStore(anchor.holder!, homes)))
        continue;
      const checked =
        isCollection(kind) && checker.check(anchor.path, value, 'commit', anchor.holder);
      // A getter may have removed it.
      if (!this.byStamp.delete(stamp)) continue;
      const attachment = Attachment.behind(value);
      if (attachment) this.followers.push([attachment, anchor]);
      encoded.push(value);
      if (!checked) continue;
      const contents = checked instanceof Kept ? (checked.copy ?? value) : checked;
      this.parts.bodies.client.asOneChange(() => {
        encoder.fill(anchor, kind, contents);
        this.parts.termCounts.countRange(anchor, 1);
      });
    }
    return encoded;
  }

  /** For those that have not been encoded, once all originals have been forgotten. */
  startAgain(): void {
    const { originals } = this.parts;
    const cells = [...this.byStamp.values()];
    this.clear();
    for (const old of cells) {
      const cell = { ...old, original: originals.notice(old.value) };
      this.follow(cell);
      this.enter(cell);
    }
  }

  clear(): void {
    this.hasKeys = false;
    if (this.byStamp.size > 0) this.byStamp.clear();
    if (this.keys.size > 0) this.keys.clear();
    this.followers.length = 0;
  }

  private put(cell: LiveCell): void {
    const { anchor, value, kind, original } = cell;
    const { encoder } = this.parts;
    this.follow(cell);
    if (isCollection(kind)) encoder.reserve(anchor, kind, value, original?.image.length ?? 0);
    else encoder.fill(anchor, kind, value);
    this.enter(cell);
  }

  private follow(cell: LiveCell): void {
    const { anchor, kind, original } = cell;
    const { originals } = this.parts;
    if (original) originals.count(original, 1);
    if (isCollection(kind)) return;
    this.hasKeys ||= anchor.path.isIndexed;
    // So that a change back to what was last seen is a change too.
    originals.look(original!);
    (original!.dependents ??= []).push({ refresh: () => this.refresh(cell) });
  }

  private enter(cell: LiveCell): void {
    const { anchor, value } = cell;
    this.parts.journal.recordForSavepoint(() => this.byStamp.delete(anchor.stamp));
    this.byStamp.set(anchor.stamp, cell);
    if (anchor.path.hasTerms) this.parts.noteCell(cell);
    const { holder } = anchor;
    if (holder instanceof Anchor && isTable(holder.cell) && anchor.path === holder.path.key) {
      this.noteKey(value, holder.stamp, anchor.stamp);
    }
  }

  private forgetKey({ anchor, value }: LiveCell): void {
    const stamps = this.keys.get(value);
    const table = anchor.holder!.stamp;
    if (stamps?.get(table) === anchor.stamp) stamps.delete(table);
    if (stamps?.size === 0) this.keys.delete(value);
  }

  private noteKey(value: object, table: number, stamp: number): void {
    const stamps = this.keys.get(value) ?? new Map<number, number>();
    const before = stamps.get(table);
    if (before !== undefined)
      this.parts.journal.recordForSavepoint(() => stamps.set(table, before));
    this.keys.set(value, stamps.set(table, stamp));
  }

  private refresh({ anchor, value, kind, original }: LiveCell): void {
    const { encoder, indexing, bodies, originals } = this.parts;
    if (!this.byStamp.has(anchor.stamp)) return;
    originals.look(original!);
    if (kind === DATE) return writeTime(bodies, indexing, anchor, value as Date);
    indexing.changeValue(anchor, value, () => encoder.fill(anchor, kind, value));
  }
}

/** Gives a date's cell, which must be there, another time. `andThen` is part of the same change. */
export function writeTime(
  bodies: Bodies,
  indexing: Indexing,
  anchor: Anchor,
  date: Date,
  andThen?: () => void,
): void {
  const offset = findCellOf(bodies, anchor)!;
  const bytes = allocate(8);
  viewOf(bytes).setFloat64(0, date.getTime(), true);
  indexing.changeValue(anchor, date, () => {
    bodies.write(anchor.holder!, offset, bytes);
    andThen?.();
  });
}
