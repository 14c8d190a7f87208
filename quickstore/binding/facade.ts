import { QuickStoreError } from '../../core/base/errors.js';
import type { Path } from '../format/path.js';
import type { Row } from '../format/row.js';
import type { Records } from '../records/records.js';
import type { Overlay } from '../records/values/reader.js';
import type { Anchors, Holder } from '../transaction/anchor.js';
import { Attachment, type AttachmentParts } from '../transaction/attachment.js';
import type { Changes } from '../transaction/changes/changes.js';
import type { CustomValues } from '../transaction/custom-values.js';
import type { Encoder } from '../transaction/encoder.js';
import type { Indexing } from '../transaction/indexing.js';
import type { Loans } from '../transaction/loans.js';
import type { Originals } from '../transaction/originals.js';
import type { Release } from '../transaction/release.js';
import type { Semantics } from '../transaction/semantics.js';
import type { PendingTerms } from '../transaction/terms/pending-terms.js';
import type { TermCounts } from '../transaction/terms/term-counts.js';
import type { Transactions } from '../transaction/transactions.js';
import type { Values } from '../transaction/values.js';
import type { FrameHost } from './mapped-frame.js';

export interface CellReader {
  /**
   * What the application sees for the cell at `offset` in `holder`. The view may be a frame's: all that
   * is needed is read from it before any other page is.
   */
  cell(path: Path, view: DataView, at: number, holder: Holder, offset: number): unknown;
  /** What it sees for a reference to the row. */
  objectAt(row: Row): object;
}

/** What the objects that stand for stored data read it and write it with. */
export interface Cells extends AttachmentParts {
  readonly records: Records;
  readonly anchors: Anchors;
  readonly changes: Pick<Changes, 'note'>;
  readonly decoder: CellReader;
  readonly customValues: CustomValues;
  readonly encoder: Encoder;
  readonly host: FrameHost;
  readonly indexing: Indexing;
  readonly loans: Loans;
  readonly originals: Pick<Originals, 'during'>;
  readonly overlay: Pick<Overlay, 'rowOf'>;
  readonly pendingTerms: Pick<PendingTerms, 'noteEdit'>;
  readonly release: Release;
  readonly semantics: Semantics;
  readonly termCounts: TermCounts;
  readonly transactions: Transactions;
  readonly values: Values;
}

/** What is behind the facade of a stored collection, struct or date. */
export abstract class StoredValue extends Attachment<Cells> {
  get path(): Path {
    return this.anchor.path;
  }

  /** Libraries that copy or wrap every property pass over an object with a tag. */
  get [Symbol.toStringTag](): string {
    return 'QuickStore';
  }

  /** Throws unless the value, or that member of it, may be changed now. */
  ensureWriting(member = this.anchor.path): void {
    const { transactions, changes, pendingTerms } = this.parts;
    transactions.ensureWriting(member);
    changes.note(this.anchor, member.name);
    pendingTerms.noteEdit(this.anchor);
  }

  /** The value to store. By then this may be detached, by one of the application's getters or by `refuse`. */
  accept(path: Path, given: unknown): unknown {
    try {
      return this.parts.values.accept(path, given, this.anchor);
    } catch (error) {
      if (!(error instanceof QuickStoreError) || error.retryable) throw error;
      this.refuse(error);
      return given;
    }
  }

  /** Throws, unless the value has left the store. Then it is detached, and takes anything. */
  refuse(error: Error): void {
    const { transactions, release } = this.parts;
    const isFree =
      transactions.isWriting &&
      transactions.client.guard(() => release.detachIfAdrift(this.anchor));
    if (!isFree || !this.isDetached) throw error;
  }

  protected gone(): QuickStoreError {
    return new QuickStoreError(
      'OBJECT_DELETED',
      `This value of ${this.path.label} is no longer in the store: it was removed, or stored by a transaction that rolled back. Read the field again.`,
    );
  }
}
