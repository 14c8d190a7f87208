/** Gives the change set of each commit to whoever asks. While nobody does, it does nothing. */
import { toRow, type Row } from '../../format/row.js';
import type { Records } from '../../records/records.js';
import { Anchor, findCellOf, type Holder } from '../anchor.js';
import { changeSetOf, type ChangeSet, type Touched } from './change-set.js';

/** It is called once the transaction has committed, and must not throw. */
export type ChangeListener = (changes: ChangeSet) => void;

class Notes implements Touched {
  readonly stamps = new Set<number>();
  readonly owners = new Map<number, Row>();
  readonly rootNames = new Set<string>();
  private readonly anchors: Anchor[] = [];

  note(first: Anchor): void {
    let at: Holder | undefined = first;
    for (; at instanceof Anchor; at = at.holder) {
      if (this.stamps.has(at.stamp)) return;
      this.stamps.add(at.stamp);
      const { cell, path, holder, offset } = at;
      if (!holder) continue;
      this.anchors.push(new Anchor(cell, path, holder, offset).identify(at));
      if (holder instanceof Anchor && !holder.holder) this.rootNames.add(path.name!);
    }
    if (at) this.owners.set(at.stamp, toRow(at, at.classId));
  }

  isWhereItSays({ bodies }: Records): boolean {
    return this.anchors.every(
      (anchor) => !bodies.exists(anchor) || findCellOf(bodies, anchor) !== undefined,
    );
  }
}

export class Changes {
  private readonly listeners = new Set<ChangeListener>();
  private notes: Notes | undefined;
  private found: ChangeSet | undefined;

  constructor(private readonly records: Records) {}

  /** From the next transaction on. Returns what stops it. */
  listen(listener: ChangeListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  begin(): void {
    this.forget();
    if (this.listeners.size === 0) return;
    this.records.client.keepBeforeImages();
    this.notes = new Notes();
  }

  /** The value is about to change in place. For the root, `name` says which of its entries. */
  note(anchor: Anchor, name?: string): void {
    this.notes?.note(anchor);
    if (name !== undefined && !anchor.holder) this.notes?.rootNames.add(name);
  }

  beforeCommit(): void {
    this.found = this.notes && changeSetOf(this.records, this.notes);
  }

  afterCommit(): void {
    const { found } = this;
    this.forget();
    if (found) for (const listener of [...this.listeners]) listener(found);
  }

  forget(): void {
    this.notes = this.found = undefined;
  }
}
