import type { PageClient } from '../../core/client/page-client.js';
import type { PageId } from '../../core/page/page.js';
import type { SortSpace } from '../../core/sort/external-sort.js';
import type { Objects } from '../../core/storage/objects.js';
import { Decisions } from '../across/decisions.js';
import { Blobs } from '../transaction/blobs/blobs.js';
import type { Migration } from '../migration/migration.js';
import type { Records } from '../records/records.js';
import type { Row } from '../format/row.js';
import type { ClassModel } from '../schema/class-model.js';
import { RevisionWatch } from '../transaction/revision-watch.js';
import { Transactions } from '../transaction/transactions.js';
import { UndoLog } from '../transaction/journal.js';
import { Decoder } from '../binding/decoder.js';
import { Encoder } from '../transaction/encoder.js';
import { defineValue } from '../format/kinds.js';
import { WatchedBytes } from '../transaction/read-bytes.js';
import { Catalog } from '../transaction/catalog.js';
import { attachHandle } from '../transaction/handle.js';
import { Handle } from '../binding/mapped-handle.js';
import { IdentityTable } from '../transaction/identity-table.js';
import { Indexing } from '../transaction/indexing.js';
import { Intake } from '../transaction/intake.js';
import { UNMAPPED, type FrameHost, type MappedFrame } from '../binding/mapped-frame.js';

export interface HeapSettings {
  readonly readOnly: boolean;
  readonly maxRecentObjects: number;
  readonly workspace: SortSpace;
  readonly host: FrameHost;
}

/** The persistent heap of one open store: its parts, and the making of handles. */
export class Heap {
  readonly client: PageClient;
  readonly objects: Objects;
  /** The file that holds every object and body. */
  readonly file: PageId;
  readonly catalog: Catalog;
  readonly identities: IdentityTable;
  readonly transactions: Transactions;
  readonly blobs: Blobs;
  readonly revisions: RevisionWatch;
  readonly bytes = new WatchedBytes(this);
  readonly decisions = new Decisions(this);
  readonly decoder = new Decoder(this);
  readonly encoder = new Encoder(this);
  readonly indexing = new Indexing(this);
  readonly intake = new Intake(this);
  readonly undoLog = new UndoLog();
  /** Set while the store is opening, if some records are still in an older layout. */
  migration: Migration | undefined = undefined;

  constructor(
    readonly records: Records,
    models: readonly ClassModel[],
    readonly settings: HeapSettings,
  ) {
    this.objects = records.objects;
    this.client = records.objects.client;
    this.file = records.schema.objectFile;
    this.revisions = new RevisionWatch(this.client, records.storage.roots);
    this.catalog = new Catalog(records, models);
    this.identities = new IdentityTable(settings.maxRecentObjects);
    settings.host.announce = (frame, start, end) => this.client.announce(frame, start, end);
    settings.host.makeReadable = (frame) => this.makeReadable(frame);
    this.transactions = new Transactions(this);
    this.blobs = new Blobs(this, () => settings.workspace.createScratch());
  }

  /**
   * Swizzles a reference: gives its one live object, and reads no page. `transients` are the values of
   * those properties, if their initialisers have been run.
   */
  objectAt(row: Row, transients?: ReadonlyMap<string, unknown>): object {
    const live = this.identities.get(row.stamp);
    if (live) return live;

    const mapped = this.catalog.classById(row.classId);
    const { accessors, fields, model } = mapped;
    const object = accessors.createBlank();
    const handle = new Handle(this, mapped, object);
    attachHandle(handle);
    accessors.prepare(object);
    for (let i = 0; i < fields.length; i++) {
      Object.defineProperty(object, fields[i].name, accessors.descriptors[i]);
    }
    handle.hasAccessors = true;
    if (model.transients.size > 0) {
      for (const [name, init] of model.transients) {
        defineValue(object, name, transients ? transients.get(name) : init?.());
      }
    }
    handle.identify(row);
    return object;
  }

  /** The first half of a read fault. False if whatever had the frame must find its page again. */
  makeReadable(frame: MappedFrame): boolean {
    if (frame.isReadable) return true;
    // Either step may find that the page has changed.
    const { invalidations } = frame;
    this.transactions.ensureReading();
    if (frame === UNMAPPED || frame.invalidations !== invalidations) return false;
    return this.client.touch(frame) && frame.invalidations === invalidations;
  }
}
