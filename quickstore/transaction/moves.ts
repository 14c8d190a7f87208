/**
 * The stored values that have left their place, or been put in another, in this transaction.
 *
 * A cell that takes a stored value is given its body, and one that lets go of a value leaves its body
 * be. So until the commit a body may be in any number of cells. `settleMoves` then keeps it in the first
 * of those that is still in the store, gives the others copies, and destroys it if there is none.
 */
import { MAX_NESTING } from '../format/cell.js';
import { tooDeep } from '../format/refusals.js';
import type { Bodies } from '../records/cells.js';
import { Anchor, findCellOf, type Anchors, type Holder, type Place } from './anchor.js';
import type { Journal } from './journal.js';

export class Move {
  /** Where it was as the transaction began. */
  readonly first: Place;
  /** The cells that have it now. */
  readonly places: Place[];
  /** What the application has put in a cell, if it has. */
  value: object | undefined;

  constructor(readonly anchor: Anchor) {
    const { holder, path, offset } = anchor;
    this.places = [(this.first = { holder: holder!, path, offset })];
  }
}

/** For each value that is still in the store, the place that keeps its body. */
export type Homes = Map<Move, Place>;

export class Moves {
  readonly byStamp = new Map<number, Move>();

  constructor(
    private readonly bodies: Bodies,
    private readonly anchors: Anchors,
    private readonly journal: Journal,
  ) {}

  /** Another cell is about to have the body of a stored value. */
  share(anchor: Anchor, value: object, { holder, path, offset }: Place): void {
    const move = this.moveOf(anchor);
    const { places } = move;
    const { length } = places;
    this.journal.recordForSavepoint(() => (places.length = length));
    move.value = value;
    places.push({ holder: this.anchors.hold(holder), path, offset });
  }

  /** The cell of `holder` that has that name, or else one of its elements, has let go of the value. */
  leave(anchor: Anchor, holder: Pick<Holder, 'stamp'>, name: string | undefined): void {
    const { places, first } = this.moveOf(anchor);
    let index = places.findLastIndex(
      (at) => at.holder.stamp === holder.stamp && at.path.name === name,
    );
    // Another client had moved it, so its anchor is out of date.
    if (index < 0) index = places.indexOf(first);
    const place = places[index];
    const { length } = places;
    this.journal.recordForSavepoint(() => places.length < length && places.splice(index, 0, place));
    places.splice(index, 1);
  }

  /** The value and those around it, outermost first, if that one is in no cell at all. */
  adrift(anchor: Anchor): Anchor[] | undefined {
    const chain: Anchor[] = [];
    for (let at: Holder | undefined = anchor; at instanceof Anchor; at = at.holder) {
      chain.unshift(at);
      const move = this.byStamp.get(at.stamp);
      if (move) return move.places.length === 0 && this.leadsTo(anchor, at) ? chain : undefined;
    }
    return undefined;
  }

  /** Whether the cells of the holder are in the store. It adds to `homes` what it finds on the way. */
  isInStore(holder: Holder, homes: Homes, seen = new Set<Move>(), depth = 0): boolean {
    for (let at: Holder | undefined = holder; at instanceof Anchor; at = at.holder) {
      const move = this.byStamp.get(at.stamp);
      if (move) return !this.leadsTo(holder, at) || this.hasHome(move, homes, seen, depth);
    }
    return true;
  }

  hasHome(move: Move, homes: Homes, seen = new Set<Move>(), depth = 0): boolean {
    if (homes.has(move)) return true;
    if (seen.has(move)) return false;
    if (depth > 2 * MAX_NESTING) throw tooDeep(move.anchor.path);
    seen.add(move);
    const home = move.places.find(
      (place) =>
        (place === move.first && !this.leadsTo(move.anchor, place.holder)) ||
        this.isInStore(place.holder, homes, seen, depth + 1),
    );
    if (home) homes.set(move, home);
    return home !== undefined;
  }

  clear(): void {
    if (this.byStamp.size > 0) this.byStamp.clear();
  }

  /** False if another client has moved one of the values from `inner` out to `outer`. */
  private leadsTo(inner: Holder, outer: Holder): boolean {
    const { bodies } = this;
    if (!bodies.client.sharing) return true;
    for (let at = inner; at !== outer && at instanceof Anchor; at = at.holder!) {
      if (findCellOf(bodies, at) === undefined) return false;
    }
    return true;
  }

  private moveOf(anchor: Anchor): Move {
    const { byStamp } = this;
    let move = byStamp.get(anchor.stamp);
    if (move) return move;
    this.anchors.hold(anchor);
    this.journal.recordForSavepoint(() => byStamp.delete(anchor.stamp));
    byStamp.set(anchor.stamp, (move = new Move(anchor)));
    return move;
  }
}
