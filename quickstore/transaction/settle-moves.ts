/** At commit: leaves each body that has moved in exactly one cell, or destroys it. */
import {
  CellKind,
  cellKind,
  hasIdentity,
  holdsCells,
  stampInCell,
  isTable,
  MAX_NESTING,
  readObjectId,
  type ObjectId,
} from '../format/cell.js';
import { tooDeep } from '../format/refusals.js';
import { mayHoldAnything } from '../format/types.js';
import { eachCell, findCell, type Bodies } from '../records/cells.js';
import type { Records } from '../records/records.js';
import { NOT_FOUND, VALUE_AT } from '../records/table.js';
import { Anchor, depthIn, type Anchors, type Place } from './anchor.js';
import type { Encoder } from './encoder.js';
import type { Journal } from './journal.js';
import type { Homes, Move, Moves } from './moves.js';
import type { Release } from './release.js';

interface Parts {
  readonly records: Records;
  readonly anchors: Anchors;
  readonly encoder: Encoder;
  readonly journal: Journal;
  readonly moves: Moves;
  readonly release: Release;
}

/** A cell that has a body whose home is another. */
interface Surplus {
  readonly move: Move;
  readonly place: Place;
  readonly home: Place;
}

/** Every live value that is in the store has been encoded. */
export function settleMoves(parts: Parts): void {
  const { moves, anchors, journal, records } = parts;
  const all = [...moves.byStamp.values()];
  const homes: Homes = new Map();
  const gone = all.filter((move) => !moves.hasHome(move, homes));
  const surplus = new Map<number, Surplus[]>();
  for (const [move, home] of homes) {
    for (const place of move.places) {
      if (place === home || !moves.isInStore(place.holder, homes)) continue;
      const { stamp } = place.holder;
      if (!surplus.get(stamp)?.push({ move, place, home }))
        surplus.set(stamp, [{ move, place, home }]);
    }
  }
  const moved = [...homes].filter(([move, home]) => home !== move.first);
  const depths = moved.map(([{ anchor }]) => depthIn(anchor.holder));
  for (const [{ anchor, first }, home] of moved) {
    journal.record(() => anchors.rehang(anchor, first));
    anchors.rehang(anchor, home);
  }
  for (const cells of surplus.values()) duplicate(parts, cells);
  const heights = new Map<number, number>();
  moved.forEach(([{ anchor }], i) => {
    const depth = depthIn(anchor.holder);
    if (depth <= depths[i] || !holdsCells(anchor.cell) || !mayHoldAnything(anchor.path.type))
      return;
    if (depth + heightOf(records.bodies, anchor, heights) > MAX_NESTING) throw tooDeep(anchor.path);
  });
  destroy(parts, gone, homes);
}

/** Gives copies to cells of one holder. */
function duplicate({ records, encoder }: Parts, surplus: readonly Surplus[]): void {
  const { holder } = surplus[0].place;
  const cell = holder instanceof Anchor ? holder.cell : undefined;
  const table = cell && isTable(cell) ? records.table(holder, cell) : undefined;
  const offsetOf =
    cell === CellKind.dictionary
      ? ({ place }: Surplus) => table!.offsetOf(table!.find(place.path.name)) + VALUE_AT
      : finder(records.bodies, surplus);
  for (const each of surplus) {
    const offset = offsetOf(each);
    const copy = encoder.cell(each.move.value, { holder, path: each.place.path, offset });
    const position = table?.keyPositionAt(offset) ?? NOT_FOUND;
    if (position === NOT_FOUND) records.bodies.write(holder, offset, copy);
    else table!.replaceKey(position, copy);
  }
  // Its facade may have cached the value that one of those cells had.
  records.bodies.locate(holder)!.frame.invalidate();
}

/** In a list or a table, cells may have moved. Of several that have one value, the earliest keeps it. */
function finder(bodies: Bodies, surplus: readonly Surplus[]): (each: Surplus) => number {
  const [{ place, home }] = surplus;
  const isAlone = surplus.length === 1 && home.holder.stamp !== place.holder.stamp;
  if (isAlone || place.path.name !== undefined) {
    return ({ move, place }) => findCell(bodies, place.holder, move.anchor.stamp, place.offset)!;
  }
  const offsets = new Map(surplus.map(({ move }) => [move.anchor.stamp, [] as number[]]));
  eachCell(bodies, place.holder, (view, at, offset) => {
    if (hasIdentity(cellKind(view, at))) offsets.get(stampInCell(view, at))?.push(offset);
  });
  return ({ move }) => offsets.get(move.anchor.stamp)!.pop()!;
}

/** How many collections lie within each other in a body of cells, itself included. It only reads. */
function heightOf(bodies: Bodies, id: ObjectId, known: Map<number, number>, depth = 0): number {
  let height = known.get(id.stamp) ?? 1;
  if (known.has(id.stamp) || depth > MAX_NESTING) return height;
  eachCell(bodies, id, (view, at) => {
    const kind = cellKind(view, at);
    if (kind === CellKind.packedList) height = Math.max(height, 2);
    if (!holdsCells(kind)) return;
    height = Math.max(height, 1 + heightOf(bodies, readObjectId(view, at), known, depth + 1));
  });
  if (depth === 0) known.set(id.stamp, height);
  return height;
}

function destroy({ moves, release }: Parts, gone: readonly Move[], homes: Homes): void {
  const isSpared = (stamp: number, holder: ObjectId): boolean => {
    const move = moves.byStamp.get(stamp);
    const home = move && homes.get(move);
    if (!home) return move !== undefined;
    // Its home is here only if another client had moved something around it, unknown to the anchors.
    const isHere = (place: Place): boolean => place.holder.stamp === holder.stamp;
    const isHome = isHere(home) || (home === move.first && !move.places.some(isHere));
    if (isHome) homes.delete(move);
    return !isHome;
  };
  for (const { anchor } of gone) release.destroy(anchor, anchor.cell, isSpared);
}
