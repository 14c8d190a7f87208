/** Opens a store's records, and in the same transaction brings its schema up to the classes given. */
import { QuickStoreError } from '../../core/base/errors.js';
import { EMPTY_NOTE } from '../../core/page/news.js';
import { Owner, ROOT_ENTRIES_PAGE, type Storage } from '../../core/storage/storage.js';
import type { Format, StoredSchema } from '../format/stored-schema.js';
import { History } from '../records/history/history.js';
import { formatStore } from '../records/new-store.js';
import { readSchema, writeSchema } from '../records/open-records.js';
import { Records } from '../records/records.js';
import { outdatedTextIndexes, splitAgain } from '../records/terms/build.js';
import type { ClassModel } from '../schema/model.js';
import type { Semantics } from '../transaction/semantics.js';
import { changeSchema, type ChangeSettings, type Opened } from './change-schema.js';
import { checkOnlyGained } from './older-client.js';
import { mismatch, SchemaPlan } from './plan.js';

interface Settings<Layers> extends ChangeSettings<Layers> {
  readonly readOnly: boolean;
  readonly semantics: Pick<Semantics, 'newFormat' | 'guardsSchema'>;
  /** Keeps other clients from committing, where a lock would not. It may have the transaction run again. */
  takeTurn(): void;
}

/** The client has begun. It writes only if something has changed, and in a snapshot gives up instead. */
export function openSchema<Layers extends Opened>(
  storage: Storage,
  models: readonly ClassModel[],
  settings: Settings<Layers>,
  isSnapshot: boolean,
): Layers | undefined {
  const { client } = storage;
  const { readOnly, version, semantics } = settings;
  const owner = readOnly ? storage.owner : storage.claim();
  if (owner === Owner.volume || (readOnly && owner === undefined)) {
    const hint = owner === undefined ? '' : ' Open it with openVolume, from quickstore/core.';
    throw new QuickStoreError(
      'NOT_A_STORE',
      `${client.service.location} holds no store of objects.${hint}`,
    );
  }
  const stored = owner === undefined ? undefined : readSchema(storage.roots);
  const from = stored?.version ?? 0;
  const mayWrite = !readOnly && !isSnapshot;
  if (stored && version < from) {
    checkOnlyGained(stored, models, version);
    const layers = openAsItIs(storage, stored, { ...settings, history: undefined }, mayWrite);
    layers.catalog.standsInForSubclasses = true;
    return layers;
  }

  const plan = new SchemaPlan(stored?.classes ?? [], models, {
    raisedTo: version > from ? version : undefined,
    migrates: !!stored && version > from && !!settings.migrate,
    isGuarded: semantics.guardsSchema,
  });
  if (stored && plan.differences.length === 0) {
    const keepsOtherHistory = !readOnly && new History(storage).differsFrom(settings.history);
    if (keepsOtherHistory && isSnapshot) return undefined;
    if (keepsOtherHistory) takeOver(storage, settings);
    const noted = semantics.guardsSchema ? withConvertsNoted(stored, models) : stored;
    return openAsItIs(storage, stored, settings, mayWrite, noted);
  }
  if (readOnly) throw mismatch(plan.differences[0], 'Open the store once without readOnly');
  if (isSnapshot) return undefined;

  if (stored) takeOver(storage, settings);
  if (plan.migrates) client.keepBeforeImages();
  const format: Format = version > 0 ? 2 : semantics.newFormat;
  return changeSchema(storage, stored ?? formatStore(storage, format), !stored, plan, settings);
}

/** Other clients finish what they are doing, and then wait. */
function takeOver({ client }: Storage, settings: Pick<Settings<never>, 'takeTurn'>): void {
  settings.takeTurn();
  client.sharing?.lockNow(ROOT_ENTRIES_PAGE);
}

/** It changes no object, and no class. */
function openAsItIs<Layers extends Opened>(
  storage: Storage,
  stored: StoredSchema,
  settings: Settings<Layers>,
  mayWrite: boolean,
  noted = stored,
): Layers {
  const layers = settings.assemble(new Records(storage, stored));
  const { records, transactions } = layers;
  const outdated = mayWrite ? outdatedTextIndexes(records) : [];
  const { history } = records;
  const retention =
    mayWrite && history.differsFrom(settings.history) ? settings.history : undefined;
  if (outdated.length === 0 && retention === undefined && !(mayWrite && noted !== stored))
    return (storage.client.abort(), layers);
  transactions.finishOpening(() => {
    for (const index of outdated) splitAgain(records, index);
    if (noted !== stored) writeSchema(storage.roots, noted);
    if (retention !== undefined) history.keep(retention);
    storage.client.attachNote(EMPTY_NOTE);
  });
  return layers;
}

/** The first release kept no note of the fields that it converted. It is the same schema if none is missing. */
function withConvertsNoted(schema: StoredSchema, models: readonly ClassModel[]): StoredSchema {
  const converting = new Set(
    models.flatMap(({ name, fields }) =>
      fields.flatMap((field) => (field.convert ? JSON.stringify([name, field.name]) : [])),
    ),
  );
  if (converting.size === 0) return schema;
  let isChanged = false;
  const classes = schema.classes.map((stored) => ({
    ...stored,
    fields: stored.fields.map((field) => {
      if (field.converted || !converting.has(JSON.stringify([stored.name, field.name])))
        return field;
      isChanged = true;
      return { ...field, converted: true as const };
    }),
  }));
  return isChanged ? { ...schema, classes } : schema;
}
