/**
 * The blobs of one store. A body is owned by a cell, or else, within one transaction, loose:
 *
 * | Event                                     | Result                                            |
 * | ----------------------------------------- | ------------------------------------------------- |
 * | An unstored blob is assigned              | It becomes the stored one                         |
 * | An owned blob is assigned elsewhere       | The cell gets a copy-on-write version             |
 * | `snapshot`, or its cell is overwritten    | Loose                                             |
 * | A loose blob is assigned                  | The cell takes it, with no copying                |
 * | Commit                                    | Each loose one is copied out, and destroyed       |
 */
import { hasCode } from '../../../core/base/errors.js';
import { CellKind, type ObjectId } from '../../format/cell.js';
import type { Records } from '../../records/records.js';
import { Anchor, type Anchors } from '../anchor.js';
import type { Changes } from '../changes/changes.js';
import type { IdentityTable } from '../identity-table.js';
import type { Journal } from '../journal.js';
import type { Originals } from '../originals.js';
import type { Transactions } from '../transactions.js';
import { releaseWeakTargets } from '../weak-values.js';
import { Blob, blobOf, type BlobStore } from './blob.js';
import type { Piece } from './pieces.js';
import type { Spool } from './spool.js';

/** A stored blob keeps its former bytes for a rollback. After so many, let them be collected. */
const MAX_PINNED_BYTES = 16 * 1024 * 1024;

interface Parts {
  readonly records: Records;
  readonly anchors: Anchors;
  readonly changes: Pick<Changes, 'note'>;
  readonly identities: IdentityTable;
  readonly journal: Journal;
  readonly originals: Originals;
  readonly spool: Spool;
  readonly transactions: Transactions;
}

export class Blobs implements BlobStore {
  private readonly loose = new Map<number, ObjectId>();
  private pinnedBytes = 0;

  constructor(private readonly parts: Parts) {}

  load(anchor: Anchor, wrap: (blob: Blob) => object): object {
    const facade = wrap(new Blob({ store: this, anchor }));
    this.parts.identities.addAlone(anchor.stamp, facade);
    return facade;
  }

  /** Of one that a cell of this store owns. */
  anchorOf(facade: object): Anchor | undefined {
    const { stored } = blobOf(facade);
    return stored?.store === this && !this.loose.has(stored.anchor.stamp)
      ? stored.anchor
      : undefined;
  }

  sizeOf(anchor: Anchor): number | undefined {
    const { transactions, records } = this.parts;
    transactions.ensureReading();
    return records.bodies.locate(anchor)?.size;
  }

  read(anchor: Anchor, start: number, length: number): Uint8Array {
    return this.parts.records.bodies.read(anchor, start, length);
  }

  splice(anchor: Anchor, start: number, deleteCount: number, data: Uint8Array): void {
    const { transactions, records, changes } = this.parts;
    transactions.ensureWriting(anchor.path.label);
    changes.note(anchor);
    records.client.asOneChange(() => records.bodies.splice(anchor, start, deleteCount, data));
  }

  spill(bytes: Uint8Array): Piece {
    return this.parts.spool.add(bytes);
  }

  snapshot(source: Anchor, wrap: (blob: Blob) => object): object | undefined {
    const { transactions, records } = this.parts;
    if (!transactions.isWriting) return undefined;
    return records.client.asOneChange(() => {
      const id = this.toggle(records.bodies.createVersion(source));
      return this.load(new Anchor(CellKind.blob, source.path, undefined, 0).identify(id), wrap);
    });
  }

  /** Gives the anchor a body for its cell to own. */
  store(facade: object, anchor: Anchor): void {
    const { records, anchors } = this.parts;
    const { objects } = records;
    const blob = blobOf(facade);
    const { stored } = blob;
    if (stored?.store === this && !this.loose.has(stored.anchor.stamp)) {
      return void anchor.identify(objects.createVersion(stored.anchor, anchor.page));
    }
    let id = stored?.store === this ? this.toggle(stored.anchor) : undefined;
    for (const chunk of id ? [] : blob.chunks()) {
      if (id) objects.splice(id, objects.size(id), 0, chunk);
      else id = records.bodies.create(chunk, anchor.page);
    }
    anchor.identify(id ?? records.bodies.create(new Uint8Array(0), anchor.page));
    if (stored && stored.store !== this) return;
    if (!stored && (this.pinnedBytes += blob.size) > MAX_PINNED_BYTES) {
      this.pinnedBytes = 0;
      releaseWeakTargets();
    }
    anchor.holder = anchors.hold(anchor.holder!);
    this.move(blob, { store: this, anchor });
  }

  /** Its cell has been overwritten. */
  release(id: ObjectId): void {
    if (this.parts.identities.get(id.stamp)) this.toggle(id);
    else this.parts.records.bodies.destroy(id);
  }

  beforeCommit(): void {
    const { identities, records } = this.parts;
    for (const id of this.loose.values()) {
      const facade = identities.get(id.stamp);
      try {
        if (facade) this.move(blobOf(facade), blobOf(facade).pieces());
      } catch (error) {
        // Deleting must work on a full disk. Whoever holds the blob will be told that it is gone.
        if (!hasCode(error, 'DISK_FULL') && !hasCode(error, 'IO_ERROR')) throw error;
      }
      records.bodies.destroy(this.toggle(id));
    }
  }

  /** From owned to loose, or back. */
  private toggle({ page, slot, stamp }: ObjectId): ObjectId {
    const { loose } = this;
    const id = { page, slot, stamp };
    const set = (isLoose: boolean): unknown =>
      isLoose ? loose.set(stamp, id) : loose.delete(stamp);
    const wasLoose = loose.has(stamp);
    this.parts.journal.record(() => set(wasLoose));
    set(!wasLoose);
    return id;
  }

  /** Into the store or out of it, or to another cell. */
  private move(blob: Blob, home: Blob['home']): void {
    const { journal, originals } = this.parts;
    const original = originals.of(blob.facade);
    if (original) originals.look(original);
    const before = blob.home;
    journal.recordWeakly(blob, () => this.settle(blob, before));
    this.settle(blob, home);
    if (original) originals.look(original);
  }

  private settle(blob: Blob, home: Blob['home']): void {
    const { identities } = this.parts;
    if (blob.stored) identities.delete(blob.stored.anchor.stamp);
    blob.home = home;
    if (blob.stored) identities.addAlone(blob.stored.anchor.stamp, blob.facade);
  }
}
