/** Makes the structures that a plan calls for, and the schema that names them. */
import { QuickStoreError } from '../../core/base/errors.js';
import { Owner, type Storage } from '../../core/storage/storage.js';
import { layOut } from '../format/record-layout.js';
import { needsFormat2, withReferrerIndexes } from '../format/relations.js';
import {
  declaredIndexesOf,
  isSameIndex,
  MAX_CLASS_ID,
  type Backlink,
  type ClassShape,
  type IndexShape,
  type Rule,
  type StoredClass,
  type StoredIndex,
  type StoredSchema,
} from '../format/stored-schema.js';
import { createClass, createIndex, destroyIndex } from '../records/new-store.js';
import type { ClassModel } from '../schema/model.js';
import { relationsOf } from '../schema/relations.js';
import type { ClassChange, SchemaPlan } from './plan.js';
import { annotated, shapeAfter, type RecordShape } from './record-shape.js';

export interface NewSchema {
  readonly schema: StoredSchema;
  /** The indexes that have been made, and are empty. */
  readonly unbuilt: ReadonlySet<StoredIndex>;
  /** The classes whose records are still in their old layouts. */
  readonly rewritten: readonly ClassChange[];
}

export function applyPlan(
  storage: Storage,
  schema: StoredSchema,
  plan: SchemaPlan,
  version: number,
): NewSchema {
  // The first release knows nothing of versions, and would undo what a newer program has added.
  if (version > 0) storage.raiseOwner(Owner.objectsOfFormat2);
  const unbuilt = new Set<StoredIndex>();
  const newIndex = (shape: IndexShape): StoredIndex => {
    const index = createIndex(storage, shape);
    unbuilt.add(index);
    return index;
  };
  const changes = [...plan.changes.values()];
  const keepsOffsets = storage.owner === Owner.objectsOfFormat2;
  const layouts = new Map(changes.map((change) => [change, shapeAfter(change, keepsOffsets)]));
  const shapes = withReferrerIndexes(shapesOf(plan, layouts, version > 0));

  const classes = plan.classes.map((stored, i): StoredClass => {
    const family = changes.filter(({ model }) => plan.descends(model.name, stored.name));
    const isSound = (old: StoredIndex): boolean =>
      family.every((change) => keepsEntries(change, old));
    const indexes = shapes[i].indexes.map(
      (shape) =>
        stored.indexes.find((old) => isSameIndex(old, shape) && isSound(old)) ?? newIndex(shape),
    );
    for (const old of stored.indexes) if (!indexes.includes(old)) destroyIndex(storage, old);
    return { ...stored, ...shapes[i], indexes };
  });

  for (const shape of shapes.slice(classes.length)) {
    const id = (classes.at(-1)?.id ?? 0) + 1;
    if (id > MAX_CLASS_ID) {
      throw new QuickStoreError('LIMIT_EXCEEDED', `A store holds at most ${MAX_CLASS_ID} classes.`);
    }
    classes.push(createClass(storage, schema, id, shape));
    for (const index of classes.at(-1)!.indexes) unbuilt.add(index);
  }
  if (classes.some(needsFormat2)) storage.raiseOwner(Owner.objectsOfFormat2);
  const rewritten = changes.filter((change) => layouts.get(change)!.rewrites);
  return { schema: { ...schema, version: version || undefined, classes }, unbuilt, rewritten };
}

/** The new schema with only the rules that the old one had too, as they hold while `migrate` runs. */
export function withoutNewRules(schema: StoredSchema, plan: SchemaPlan): StoredSchema {
  const changes = new Map([...plan.changes].map(([{ id }, change]) => [id, change]));
  const classes = schema.classes.map((stored, i) => {
    const change = changes.get(stored.id);
    if (!change) return i < plan.classes.length ? stored : { ...stored, rules: undefined };
    const wasThere = ({ field, onDelete, owns }: Rule): boolean => {
      const { action, source } =
        change.fields[stored.fields.findIndex(({ name }) => name === field)];
      const old =
        action === 'keep'
          ? change.stored.rules?.find((rule) => rule.field === source.name)
          : undefined;
      return old !== undefined && old.onDelete === onDelete && old.owns === owns;
    };
    return { ...stored, rules: stored.rules?.filter(wasThere) };
  });
  return { ...schema, classes };
}

/** The stored classes, and then the new ones, with the indexes that they declare. */
function shapesOf(
  plan: SchemaPlan,
  layouts: ReadonlyMap<ClassChange, RecordShape>,
  keepsDefaults: boolean,
): ClassShape[] {
  const shapeOf = (model: ClassModel, change?: ClassChange): ClassShape => {
    const layout = annotated(
      model,
      change ? layouts.get(change)! : layOut(model),
      change?.fields,
      keepsDefaults,
    );
    const { name, parent, indexes } = model;
    return { name, parent: parent?.name ?? null, ...layout, indexes, ...relationsOf(model) };
  };
  const changes = new Map([...plan.changes].map(([{ name }, change]) => [name, change]));
  // A class that is left out of `classes` may follow a field that is being renamed, or dropped.
  const followed = (link: Backlink): Backlink[] => {
    const change = changes.get(link.source);
    if (!change) return [link];
    const position = change.fields.findIndex(({ source }) => source?.name === link.field);
    return position < 0 ? [] : [{ ...link, field: change.model.fields[position].name }];
  };
  const known = plan.classes.map((stored): ClassShape => {
    const change = plan.changes.get(stored);
    if (change) return shapeOf(change.model, change);
    const backlinks = stored.backlinks?.flatMap(followed);
    return {
      ...stored,
      indexes: declaredIndexesOf(stored),
      backlinks: backlinks?.length ? backlinks : undefined,
    };
  });
  return [...known, ...plan.added.map((model) => shapeOf(model))];
}

/** Whether an index that covers the class is as right after the change as before. */
function keepsEntries({ model, stored, fields }: ClassChange, index: IndexShape): boolean {
  const stays = (name: string): boolean =>
    fields.some(
      ({ action, source }, i) =>
        action === 'keep' && source.name === name && model.fields[i].name === name,
    );
  return stored.parent === (model.parent?.name ?? null) && index.fields.every(stays);
}
