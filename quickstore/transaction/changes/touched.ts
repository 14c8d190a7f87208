/** What a transaction has changed inside values, which the pages cannot trace to an owner. */
import {
  CellKind,
  cellKind,
  hasBody,
  holdsCells,
  readObjectId,
  type ObjectId,
} from '../../format/cell.js';
import { toRow, type Row } from '../../format/row.js';
import { eachCell, findCell } from '../../records/cells.js';
import { eachCellOfRecord } from '../../records/record-fields.js';
import type { Records } from '../../records/records.js';
import { Anchor, type Holder } from '../anchor.js';

/** A value in a cell of some holder. */
interface Link {
  readonly id: ObjectId;
  /** Where the cell was last seen. */
  readonly offset: number;
  readonly holder: ObjectId;
}

export class Touched {
  /** Of the values, and of all those around them. */
  readonly stamps = new Set<number>();
  readonly owners = new Map<number, Row>();
  /** The objects that a revert has brought back, which may now lie elsewhere. */
  readonly restored = new Set<number>();
  readonly rootNames = new Set<string>();
  /** By the stamp of the holder, and then by their own. */
  private readonly links = new Map<number, Map<number, Link>>();

  /** For the root, `name` says which of its entries. */
  note(first: Anchor, name?: string): void {
    if (name !== undefined && !first.holder) this.rootNames.add(name);
    let at: Holder | undefined = first;
    for (; at instanceof Anchor; at = at.holder) {
      if (this.stamps.has(at.stamp)) return;
      const { holder, path } = at;
      if (!holder) return void this.stamps.add(at.stamp);
      this.link(at, at.offset, holder);
      if (holder instanceof Anchor && !holder.holder) this.rootNames.add(path.name!);
    }
    if (at) this.owners.set(at.stamp, toRow(at, at.classId));
  }

  /** Where the values that were changed lay in a body, before the transaction. */
  offsetsIn({ bodies }: Records, holder: ObjectId): number[] {
    const links = [...(this.links.get(holder.stamp)?.values() ?? [])];
    return links.flatMap(
      ({ id, offset }) =>
        (bodies.exists(id) ? findCell(bodies, holder, id.stamp, offset) : undefined) ?? [],
    );
  }

  /** The values that were not where their anchors said, as another client had moved them. */
  strays({ bodies }: Records): Set<number> {
    const strays = new Set<number>();
    for (const links of this.links.values()) {
      for (const { id, offset, holder } of links.values()) {
        if (!bodies.exists(id)) continue;
        if (!bodies.exists(holder) || findCell(bodies, holder, id.stamp, offset) === undefined)
          strays.add(id.stamp);
      }
    }
    return strays;
  }

  /** Finds them by reading the whole store. */
  trace(before: Records, strays: ReadonlySet<number>): void {
    const { bodies, schema } = before;
    const leadsToOne = (view: DataView, at: number, offset: number, holder: ObjectId): boolean => {
      if (!hasBody(cellKind(view, at))) return false;
      const id = readObjectId(view, at);
      let isFound = strays.has(id.stamp);
      if (holdsCells(cellKind(view, at)))
        eachCell(bodies, id, (...cell) => (isFound = leadsToOne(...cell, id) || isFound));
      if (isFound) this.link(id, offset, holder);
      return isFound;
    };
    const root = before.table(schema.root, CellKind.dictionary);
    eachCell(bodies, schema.root, (view, at, offset) => {
      if (!leadsToOne(view, at, offset, schema.root)) return;
      this.stamps.add(schema.root.stamp);
      this.rootNames.add(root.keyAt(root.positionAt(offset)) as string);
    });
    for (const row of before.extents.scan(schema.classes))
      eachCellOfRecord(
        before,
        row,
        (view, at) => leadsToOne(view, at, at, row) && this.owners.set(row.stamp, row),
      );
  }

  private link({ page, slot, stamp }: ObjectId, offset: number, holder: ObjectId): void {
    const links = this.links.get(holder.stamp) ?? new Map<number, Link>();
    this.links.set(holder.stamp, links.set(stamp, { id: { page, slot, stamp }, offset, holder }));
    this.stamps.add(stamp);
  }
}
