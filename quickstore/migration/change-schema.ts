/**
 * Changes a store's schema, in the transaction that opens it.
 *
 *  1. The new schema is written, with empty indexes where those are new.
 *  2. Records are rewritten, where they must be.
 *  3. `migrate` runs, if the version has risen. The new delete rules do not hold yet.
 *  4. The new indexes are built, and the new rules are checked.
 */
import type { SortSpace } from '../../core/sort/external-sort.js';
import type { Storage } from '../../core/storage/storage.js';
import type { Mapper } from '../binding/mapper.js';
import type { StoredIndex, StoredSchema } from '../format/stored-schema.js';
import { buildIndex } from '../records/build-index.js';
import type { Retention } from '../records/history/settings.js';
import { writeSchema } from '../records/open-records.js';
import { Records } from '../records/records.js';
import { readRevision, revised, writeRevision } from '../records/revision.js';
import { buildTermIndex } from '../records/terms/build.js';
import { checkedDefault } from '../transaction/creation.js';
import { callSynchronously } from '../transaction/transactions.js';
import { checkLeftOut, checkNoneDangle } from './check-rules.js';
import { takeSchema } from './follow-schema.js';
import { noteBreak } from './history-break.js';
import { Migrator, type MigratorParts } from './migrator.js';
import { applyPlan, withoutNewRules, type NewSchema } from './new-schema.js';
import type { SchemaPlan } from './plan.js';
import { Rewriter, type RewriterParts } from './rewriter.js';
import { UnsetFields } from './unset-fields.js';

export type Opened = RewriterParts & MigratorParts & { readonly binder: Mapper };

export interface ChangeSettings<Layers> {
  readonly version: number;
  readonly workspace: SortSpace;
  /** What history to keep from now on. Undefined leaves that as it is. */
  readonly history: Retention | false | undefined;
  /** Builds the layers above the records. */
  assemble(records: Records): Layers;
  readonly migrate: ((layers: Layers, migrator: Migrator, from: number) => unknown) | undefined;
}

/** `old` has no classes if the store is new. Under `plan.migrates`, the client has kept its before-images. */
export function changeSchema<Layers extends Opened>(
  storage: Storage,
  old: StoredSchema,
  isNew: boolean,
  plan: SchemaPlan,
  settings: ChangeSettings<Layers>,
): Layers {
  const next = applyPlan(storage, old, plan, settings.version);
  const revision = isNew ? { schemas: 0, collections: 0 } : readRevision(storage.roots);
  writeRevision(storage.roots, { ...revision, schemas: revised(revision.schemas) });
  writeSchema(storage.roots, next.schema);
  const layers = settings.assemble(new Records(storage, next.schema));
  layers.transactions.finishOpening(() =>
    new SchemaChange(layers, old, plan, next, settings).run(),
  );
  return layers;
}

class SchemaChange<Layers extends Opened> {
  private readonly unbuilt: Set<StoredIndex>;
  private readonly stampMark: number;

  constructor(
    private readonly layers: Layers,
    private readonly old: StoredSchema,
    private readonly plan: SchemaPlan,
    private readonly next: NewSchema,
    private readonly settings: ChangeSettings<Layers>,
  ) {
    this.unbuilt = new Set(next.unbuilt);
    this.stampMark = layers.records.client.stamps.mark();
  }

  run(): void {
    const { layers, plan, next, settings } = this;
    const { records } = layers;
    checkLeftOut(records, plan);
    this.checkDefaults();
    if (plan.migrates) takeSchema(layers, withoutNewRules(next.schema, plan));
    this.markUnbuilt();
    const unset = new UnsetFields(records, layers.journal, next.rewritten, (stamp) =>
      records.client.stamps.isNewerThan(stamp, this.stampMark),
    );
    this.rewrite(unset);
    if (plan.migrates) this.migrate(unset);
    for (const [index, layout] of records.indexes)
      if (index.isUnbuilt) buildIndex(records, settings.workspace, index, layout);
    for (const [index, layout] of records.termIndexes)
      if (index.isUnbuilt) buildTermIndex(records, index, layout);
    checkNoneDangle(records, plan, next.unbuilt);
    if (records.history.differsFrom(settings.history)) records.history.keep(settings.history);
    noteBreak(records.history, this.old, plan);
  }

  /** A record that is not rewritten gets its new fields' defaults with no other check. */
  private checkDefaults(): void {
    const { catalog, checker } = this.layers;
    for (const change of this.plan.changes.values()) {
      if (this.next.rewritten.includes(change)) continue;
      const { fields } = catalog.classById(change.stored.id);
      for (const field of fields)
        if (change.fields[field.position].action === 'fill') checkedDefault(checker, field);
    }
  }

  private markUnbuilt(): void {
    const { indexes, termIndexes } = this.layers.records;
    for (const index of [...indexes.keys(), ...termIndexes.keys()])
      index.isUnbuilt = this.unbuilt.has(index.stored);
  }

  private rewrite(unset: UnsetFields): void {
    const { binder, records, release } = this.layers;
    const { keepsHeld } = release;
    // Values are copied at once, so that a change of any size takes little memory.
    release.keepsHeld = false;
    if (this.plan.migrates) binder.guardFields((records.unset = unset));
    const rewriter = (binder.rewriting = new Rewriter(
      this.layers,
      this.next.rewritten,
      this.stampMark,
    ));
    rewriter.run();
    binder.rewriting = undefined;
    release.keepsHeld = keepsHeld;
  }

  private migrate(unset: UnsetFields): void {
    const { layers, old, unbuilt } = this;
    const { records, binder, transactions, work } = layers;
    const { client } = records;
    // An index of a class that has no objects is whole already, and spares each look-up a scan.
    for (const [index, layout] of records.indexes) {
      if (!index.isUnbuilt || !records.scan(layout).next().done) continue;
      unbuilt.delete(index.stored);
      index.isUnbuilt = false;
      index.isDeferred = true;
    }
    records.buildNow = (index): void => {
      layers.journal.recordForSavepoint(() => {
        index.isUnbuilt = true;
        unbuilt.add(index.stored);
      });
      try {
        client.asOneChange(() => buildTermIndex(records, index, records.termIndexes.get(index)!));
      } catch (error) {
        throw client.fail(error);
      }
      unbuilt.delete(index.stored);
    };

    const migrator = new Migrator(layers, old, this.stampMark);
    try {
      callSynchronously(() => this.settings.migrate!(layers, migrator, old.version ?? 0));
    } finally {
      migrator.end();
    }
    transactions.ensureWriting('The store');
    work.flush();
    records.checkDeferred();
    unset.checkAllSet();
    records.buildNow = undefined;
    binder.guardFields((records.unset = undefined));
    takeSchema(layers, this.next.schema);
    this.markUnbuilt();
  }
}
