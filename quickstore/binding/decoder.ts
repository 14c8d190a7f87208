/** Turns a cell into what the application sees. */
import {
  CellKind,
  cellKind,
  hasIdentity,
  readObjectId,
  stampInCell,
  type ObjectId,
} from '../format/cell.js';
import { kindInCell } from '../format/kinds.js';
import type { Reader } from '../format/kinds/kind.js';
import type { Path } from '../format/path.js';
import { readPrimitive } from '../format/primitives.js';
import { readReference, type Row } from '../format/row.js';
import type { Anchor, Holder, Place } from '../transaction/anchor.js';
import { attachmentOf, type Attachment } from '../transaction/attachment.js';
import { blobOf } from '../transaction/blobs/blob.js';
import type { Blobs } from '../transaction/blobs/blobs.js';
import type { Binder } from '../transaction/handle.js';
import type { LiveValues } from '../transaction/live-values.js';
import type { ReadBytes } from '../transaction/read-bytes.js';
import type { Survey } from '../transaction/survey.js';
import type { StoredProperties } from './collections/object-proxy.js';
import { StoredCollection } from './collections/stored-collection.js';
import { StoredDictionary } from './collections/stored-dictionary.js';
import { StoredList } from './collections/stored-list.js';
import { StoredStruct } from './collections/stored-struct.js';
import type { CellReader, Cells } from './facade.js';
import { wrapBlob } from './large-object.js';
import { StoredDate } from './stored-date.js';

interface Parts {
  readonly binder: Binder;
  readonly blobs: Blobs;
  readonly live: LiveValues;
  readonly readBytes: ReadBytes;
  readonly survey: Survey;
}

/** A cell that has a body. */
interface Source extends Place {
  readonly id: ObjectId;
  readonly cell: CellKind;
}

export class Decoder implements CellReader, Reader<Source> {
  /** For what it makes. It has this decoder in it. */
  readonly cells: Cells;

  constructor(
    private readonly parts: Parts,
    cells: Omit<Cells, 'decoder'>,
  ) {
    this.cells = { ...cells, decoder: this };
  }

  cell(path: Path, view: DataView, at: number, holder: Holder, offset: number): unknown {
    const { cells, parts } = this;
    const cell = cellKind(view, at);
    if (!hasIdentity(cell)) return readPrimitive(cells.records.bodies, view, at);
    const stamp = stampInCell(view, at);
    if (cell === CellKind.reference) {
      return cells.identities.get(stamp) ?? parts.binder.objectAt(readReference(view, at));
    }
    const live = parts.live.valueAt(stamp);
    if (live) return (parts.survey.lend(live), cells.loans.lend(live));
    if (cell === CellKind.date) return StoredDate.read(cells, view, at, { path, holder, offset });

    const held = cells.identities.get(stamp);
    if (!held) {
      const source = { id: readObjectId(view, at), cell, path, holder, offset };
      return kindInCell(cell)!.decode!(this, source, cell);
    }
    if (cells.transactions.client.sharing) {
      const { anchor } = attachmentOf(held) ?? blobOf(held).stored!;
      cells.anchors.confirm(anchor, path, holder, offset);
    }
    return held;
  }

  objectAt(row: Row): object {
    return this.parts.binder.objectAt(row);
  }

  /** Makes a facade that has been detached stand for another stored value. */
  reattach(attachment: Attachment, anchor: Anchor): void {
    const { shell } = attachment as Partial<Pick<StoredProperties, 'shell'>>;
    if (!shell || anchor.cell === attachment.anchor.cell) attachment.attach(anchor);
    else if (anchor.cell === CellKind.struct) new StoredStruct(this.cells, anchor, shell);
    else new StoredDictionary(this.cells, anchor, shell);
  }

  list(source: Source): object {
    return new StoredList(this.cells, this.anchorOf(source)).facade;
  }

  collection(source: Source): object {
    return new StoredCollection(this.cells, this.anchorOf(source)).facade;
  }

  struct(source: Source): object {
    return new StoredStruct(this.cells, this.anchorOf(source)).facade;
  }

  dictionary(source: Source): object {
    return new StoredDictionary(this.cells, this.anchorOf(source)).facade;
  }

  bytes(source: Source): object {
    return this.parts.readBytes.read(source.id, source.cell, source);
  }

  blob(source: Source): object {
    return this.parts.blobs.load(this.anchorOf(source), wrapBlob);
  }

  private anchorOf({ id, cell, path, holder, offset }: Source): Anchor {
    return this.cells.anchors.of(id, cell, path, holder, offset);
  }
}
