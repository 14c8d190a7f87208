/** What happens to a value when its cell is overwritten or removed. */
import {
  CellKind,
  cellKind,
  hasBody,
  hasIdentity,
  holdsCells,
  isTable,
  readObjectId,
  stampInCell,
  type ObjectId,
} from '../format/cell.js';
import { isBinary, kindInCell } from '../format/kinds.js';
import { eachCell } from '../records/cells.js';
import type { Records } from '../records/records.js';
import type { Anchor, Anchors } from './anchor.js';
import { attachmentOf } from './attachment.js';
import type { Blobs } from './blobs/blobs.js';
import type { IdentityTable } from './identity-table.js';
import type { LiveValues } from './live-values.js';
import type { Moves } from './moves.js';
import type { StoredValues } from './stored-values.js';

/** Whether a value that is in a cell of `holder` outlives that. */
type IsSpared = (stamp: number, holder: ObjectId, kind: CellKind) => boolean;

interface Parts {
  readonly records: Records;
  readonly anchors: Anchors;
  readonly blobs: Blobs;
  readonly identities: IdentityTable;
  readonly live: LiveValues;
  readonly moves: Moves;
  readonly storedValues: StoredValues;
}

export class Release {
  /** Whether a value that may be held is kept until the commit, in case it takes another place. */
  keepsHeld = false;

  constructor(private readonly parts: Parts) {}

  /** Given a copy of the cell of `holder` that has that name, or else of one of its elements. */
  cell(view: DataView, at: number, holder: ObjectId, name?: string): void {
    this.visit(view, at, holder, (stamp, from, kind) =>
      this.leave(stamp, kind, from, from === holder ? name : undefined),
    );
  }

  /** As `cell`, for a value that the application cannot be holding, though it has been read. */
  unheld(view: DataView, at: number, holder: ObjectId): void {
    this.visit(view, at, holder, (stamp) => (this.parts.identities.delete(stamp), false));
  }

  /** Destroys a body, and all that it owns. Whoever holds one of those values keeps its contents. */
  destroy(id: ObjectId, kind: CellKind, isSpared: IsSpared): void {
    const { records, identities, blobs } = this.parts;
    if (kind === CellKind.blob) return blobs.release(id);
    if (hasIdentity(kind)) attachmentOf(identities.get(id.stamp))?.detach();
    if (holdsCells(kind))
      eachCell(records.bodies, id, (view, at) => this.visit(view, at, id, isSpared));
    if (isTable(kind)) records.table(id, kind).unindex();
    records.bodies.destroy(id);
  }

  /** If the value has left the store, it becomes an ordinary one now, and not at the commit. */
  detachIfAdrift(anchor: Anchor): boolean {
    const { moves, identities } = this.parts;
    const chain = moves.adrift(anchor);
    for (const { stamp } of chain ?? []) attachmentOf(identities.get(stamp))?.detach();
    return chain !== undefined;
  }

  private visit(view: DataView, at: number, holder: ObjectId, isSpared: IsSpared): void {
    const kind = cellKind(view, at);
    if (!hasBody(kind) && kind !== CellKind.date) return;
    const stamp = stampInCell(view, at);
    if (hasIdentity(kind) && isSpared(stamp, holder, kind)) return;
    if (kind !== CellKind.date) return this.destroy(readObjectId(view, at), kind, isSpared);
    const held = this.parts.identities.get(stamp);
    // Another client may have changed it since it was last read.
    if (held) Date.prototype.setTime.call(held, view.getFloat64(at, true));
    attachmentOf(held)?.detach();
  }

  /** True if the value's body must stay for now. */
  private leave(
    stamp: number,
    kind: CellKind,
    holder: ObjectId,
    name: string | undefined,
  ): boolean {
    const { live, anchors, moves, storedValues } = this.parts;
    if (!this.keepsHeld || live.remove(stamp) || kind === CellKind.date) return false;
    // One that is held becomes loose instead.
    if (kind === CellKind.blob && !moves.byStamp.has(stamp)) return false;
    const held = storedValues.heldAt(stamp);
    const anchor = anchors.find(stamp) ?? (held && storedValues.anchorOf(held, kindInCell(kind)));
    if (!anchor || (isBinary(kindInCell(kind)) && anchor.path.isIndexed)) return false;
    moves.leave(anchor, holder, name);
    return true;
  }
}
