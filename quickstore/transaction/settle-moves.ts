/** At commit: leaves each body that has moved in exactly one cell, or destroys it. */
import {
  CellKind,
  cellKind,
  holdsCells,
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

/** Every live value that is in the store has been encoded. */
export function settleMoves(parts: Parts): void {
  const { moves, anchors, journal, records } = parts;
  const all = [...moves.byStamp.values()];
  const homes: Homes = new Map();
  const gone = all.filter((move) => !moves.hasHome(move, homes));
  const surplus = [...homes].flatMap(([move, home]) =>
    move.places
      .filter((place) => place !== home && moves.isInStore(place.holder, homes))
      .map((place) => ({ move, place })),
  );
  const moved = [...homes].filter(([move, home]) => home !== move.first);
  const depths = moved.map(([{ anchor }]) => depthIn(anchor.holder));
  for (const [{ anchor, first }, home] of moved) {
    journal.record(() => anchors.rehang(anchor, first));
    anchors.rehang(anchor, home);
  }
  for (const { move, place } of surplus) duplicate(parts, move, place);
  const heights = new Map<number, number>();
  moved.forEach(([{ anchor }], i) => {
    const depth = depthIn(anchor.holder);
    if (depth <= depths[i] || !holdsCells(anchor.cell) || !mayHoldAnything(anchor.path.type))
      return;
    if (depth + heightOf(records.objects, anchor, heights) > MAX_NESTING)
      throw tooDeep(anchor.path);
  });
  destroy(parts, gone, homes);
}

function duplicate({ records, encoder }: Parts, { anchor, value }: Move, place: Place): void {
  const { holder, path } = place;
  const table =
    holder instanceof Anchor && isTable(holder.cell)
      ? records.table(holder, holder.cell)
      : undefined;
  const offset =
    table && (holder as Anchor).cell === CellKind.dictionary
      ? table.offsetOf(table.find(path.name)) + VALUE_AT
      : findCell(records.objects, holder, anchor.stamp, place.offset)!;
  const cell = encoder.cell(value, { holder, path, offset });
  const position = table?.keyPositionAt(offset) ?? NOT_FOUND;
  if (position === NOT_FOUND) records.objects.write(holder, offset, cell);
  else table!.replaceKey(position, cell);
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
