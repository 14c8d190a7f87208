/**
 * Builds the layers of an open store above its records, from the bottom up. Each part is given the few
 * others that it uses. Where one calls up, or on to a part that is made later, it is given a function.
 */
import type { PageClient } from '../../core/client/page-client.js';
import type { SortSpace } from '../../core/sort/external-sort.js';
import { serveBacklinks } from '../binding/backlink-set.js';
import { StoredDictionary } from '../binding/collections/stored-dictionary.js';
import { Decoder } from '../binding/decoder.js';
import type { FrameHost } from '../binding/mapped-frame.js';
import { Mapper } from '../binding/mapper.js';
import { Watching } from '../binding/watching.js';
import { CellKind } from '../format/cell.js';
import { Path } from '../format/path.js';
import { t } from '../format/types.js';
import { HistoryRecorder } from '../history/recorder.js';
import type { RevertParts } from '../history/revert.js';
import type { Opened } from '../migration/change-schema.js';
import { followSchema } from '../migration/follow-schema.js';
import { Decisions } from '../records/decisions.js';
import type { Records } from '../records/records.js';
import type { ClassModel } from '../schema/model.js';
import { Anchor, Anchors } from '../transaction/anchor.js';
import { Blobs } from '../transaction/blobs/blobs.js';
import { Spool } from '../transaction/blobs/spool.js';
import { Catalog } from '../transaction/catalog.js';
import { Changes } from '../transaction/changes/changes.js';
import { Checker } from '../transaction/check.js';
import { Copies } from '../transaction/copies.js';
import { Creation } from '../transaction/creation.js';
import { CustomValues } from '../transaction/custom-values.js';
import { Deletion } from '../transaction/deletion.js';
import { Encoder } from '../transaction/encoder.js';
import { collectGarbage } from '../transaction/garbage.js';
import { IdentityTable } from '../transaction/identity-table.js';
import { Indexing } from '../transaction/indexing.js';
import { Intake } from '../transaction/intake.js';
import { Journal } from '../transaction/journal.js';
import { LiveValues } from '../transaction/live-values.js';
import { Loans } from '../transaction/loans.js';
import { Moves } from '../transaction/moves.js';
import { NewcomerKeys } from '../transaction/newcomer-keys.js';
import { Originals } from '../transaction/originals.js';
import { overlayOf } from '../transaction/overlay.js';
import { PendingWork } from '../transaction/pending-work.js';
import { ReadBytes } from '../transaction/read-bytes.js';
import { Release } from '../transaction/release.js';
import { RevisionWatch } from '../transaction/revision-watch.js';
import type { Semantics } from '../transaction/semantics.js';
import { settleMoves } from '../transaction/settle-moves.js';
import { StoredValues } from '../transaction/stored-values.js';
import { Survey } from '../transaction/survey.js';
import { PendingTerms } from '../transaction/terms/pending-terms.js';
import { TermCounts } from '../transaction/terms/term-counts.js';
import { Transactions } from '../transaction/transactions.js';
import { Values } from '../transaction/values.js';
import { Feed } from './live/feed.js';
import type { QueryParts } from './query-context.js';

interface Settings {
  readonly readOnly: boolean;
  readonly version: number;
  readonly freezeOriginals: boolean;
  readonly semantics: Semantics;
  readonly maxRecentObjects: number;
  readonly workspace: SortSpace;
  readonly host: FrameHost;
}

/** What the public face of a store, a query and a schema change use. */
export type Layers = QueryParts &
  Opened &
  RevertParts & {
    readonly root: object;
    readonly client: PageClient;
    readonly decisions: Decisions;
    readonly anchors: Anchors;
    readonly binder: Mapper;
    readonly catalog: Catalog;
    readonly changes: Changes;
    readonly checker: Checker;
    readonly creation: Creation;
    readonly deletion: Deletion;
    readonly feed: Feed;
    readonly host: FrameHost;
    readonly identities: IdentityTable;
    readonly intake: Intake;
    readonly transactions: Transactions;
    collectGarbage(): number;
  };

// One part to a line, which Prettier would spread over ten.
// prettier-ignore
export function assemble(records: Records, models: readonly ClassModel[], settings: Settings): Layers {
  const { semantics, host, workspace, freezeOriginals } = settings;
  const bodies = records.bodies;
  const { client } = bodies;

  // What is under way, and who is who.
  const revisions: RevisionWatch = new RevisionWatch(records.storage, () => followSchema({ records, catalog, binder }, models, settings.version));
  const transactions = new Transactions(client, revisions, settings.readOnly);
  const journal = new Journal();
  const changes = new Changes(records, journal, (changeSet, label) => new HistoryRecorder(changeSet, label));
  const catalog = new Catalog(records, models, serveBacklinks);
  const identities = new IdentityTable(settings.maxRecentObjects);
  const anchors = new Anchors();
  const binder = new Mapper(catalog, revisions);
  const moves = new Moves(bodies, anchors, journal);
  const termCounts: TermCounts = new TermCounts({ records, moves, passesLive: (stamp) => live.touch(stamp) });
  const indexing: Indexing = new Indexing(records, catalog, changes, termCounts, () => client.guard(() => work.refreshKeys()));

  // The application's own objects.
  const originals = new Originals(journal, catalog, semantics.hasBudget);
  const watcher: Watching = new Watching(originals, (value) => survey.lend(value));
  const survey = new Survey(originals, watcher);
  const newcomerKeys = new NewcomerKeys(originals);
  const copies = new Copies(semantics.keepsValuesLive, freezeOriginals);
  const loans = new Loans();

  // Values, on their way in and out.
  const spool = new Spool(() => workspace.createScratch());
  const blobs = new Blobs({ records, anchors, changes, identities, journal, originals, spool, transactions });
  const readBytes = new ReadBytes({ bodies, transactions, semantics, anchors, indexing, journal, loans, originals, survey });
  const storedValues = new StoredValues(identities, readBytes, blobs);
  const checker = new Checker({ catalog, revisions, semantics, storedValues });
  const customValues = new CustomValues({ transactions, checker, journal, loans, originals, survey });
  const encoder: Encoder = new Encoder({
    records, anchors, blobs, checker, revisions,
    reach: (object, near) => intake.reach(object, near),
    keep: (kept, place) => live.keep(kept, place),
  });
  const live: LiveValues = new LiveValues({
    bodies, anchors, checker, encoder, indexing, journal, moves, originals, termCounts,
    noteCell: (cell) => pendingTerms.noteCell(cell),
  });
  const release = new Release({ records, anchors, blobs, identities, live, moves, storedValues });
  release.keepsHeld = semantics.keepsValuesLive;
  const values = new Values({ bodies, checker, copies, encoder, indexing, live, moves, release, storedValues });

  // Objects, on their way in and out.
  const intake: Intake = new Intake({
    records, binder, catalog, checker, encoder, identities, indexing, journal, newcomerKeys, originals, release,
    termCounts, noteNewcomer: (handle) => pendingTerms.noteNewcomer(handle),
  });
  const overlay = overlayOf({ catalog, intake, live, originals });
  const pendingTerms = new PendingTerms({ records, intake, journal, live, moves, originals, overlay });
  const creation = new Creation({ records, binder, checker, encoder, indexing, intake, termCounts, values });
  const deletion = new Deletion({
    records, changes, checker, identities, intake, journal, live, originals, overlay, pendingTerms, release, survey, termCounts,
    catchUp: () => work.prepareDelete(),
  });

  // What the application sees.
  const decoder = new Decoder({ binder, blobs, live, readBytes, survey }, {
    client, records, anchors, changes, customValues, encoder, host, identities, indexing, journal, loans, originals, overlay,
    pendingTerms, release, semantics, termCounts, transactions, values,
  });
  const rootAnchor = new Anchor(CellKind.dictionary, new Path(t.any, 'root'), undefined, 0);
  const root = new StoredDictionary(decoder.cells, rootAnchor.identify(records.schema.root)).facade;
  binder.cells = decoder.cells;
  host.transactions = transactions;

  const work: PendingWork = new PendingWork({
    records, blobs, changes, checker, copies, customValues, encoder, indexing, intake, journal, live, loans, moves,
    newcomerKeys, originals, pendingTerms, readBytes, survey, freezeOriginals,
    settleMoves: () => settleMoves({ records, anchors, encoder, journal, moves, release }),
    reattach: (attachment, anchor) => decoder.reattach(attachment, anchor),
  });
  transactions.work = work;

  return {
    decisions: new Decisions(records),
    feed: new Feed(transactions, changes),
    catchUp: () => work.prepareDelete(),
    customValues, live, pendingTerms, readBytes, survey, termCounts,
    root, client, records, anchors, binder, catalog, changes, checker, creation, decoder, deletion, encoder, host,
    identities, intake, journal, moves, originals, overlay, release, semantics, transactions, work, workspace,
    collectGarbage() {
      client.guard(() => work.placeEverything());
      return collectGarbage({ records, deletion, intake, live, moves, revisions });
    },
  };
}
