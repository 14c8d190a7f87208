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
  type StoredClass,
  type StoredIndex,
  type StoredSchema,
} from '../format/stored-schema.js';
import { toStoredType } from '../format/stored-type.js';
import { createClass, createIndex, destroyIndex } from '../records/new-store.js';
import type { ClassModel } from '../schema/model.js';
import { relationsOf } from '../schema/relations.js';
import type { ClassChange, SchemaPlan } from './plan.js';

/** Each index that it makes is empty, and is listed in `unbuilt`. */
export function applyPlan(
  storage: Storage,
  schema: StoredSchema,
  plan: SchemaPlan,
): { schema: StoredSchema; unbuilt: Set<StoredIndex> } {
  const unbuilt = new Set<StoredIndex>();
  const newIndex = (shape: IndexShape): StoredIndex => {
    const index = createIndex(storage, shape);
    unbuilt.add(index);
    return index;
  };
  const upset = [...plan.changes.values()].filter(mayChangeEntries).map(({ model }) => model.name);
  const shapes = withReferrerIndexes(shapesOf(plan));

  const classes = plan.classes.map((stored, i): StoredClass => {
    const isSound = !upset.some((name) => plan.descends(name, stored.name));
    const indexes = shapes[i].indexes.map(
      (shape) =>
        stored.indexes.find((old) => isSound && isSameIndex(old, shape)) ?? newIndex(shape),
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
  return { schema: { ...schema, classes }, unbuilt };
}

/** The stored classes, and then the new ones, with the indexes that they declare. */
function shapesOf(plan: SchemaPlan): ClassShape[] {
  const shapeOf = (
    model: ClassModel,
    layout: Pick<ClassShape, 'recordBytes' | 'fields'>,
  ): ClassShape => {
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
    if (change) return shapeOf(change.model, newLayout(change));
    const backlinks = stored.backlinks?.flatMap(followed);
    return {
      ...stored,
      indexes: declaredIndexesOf(stored),
      backlinks: backlinks?.length ? backlinks : undefined,
    };
  });
  return [...known, ...plan.added.map((model) => shapeOf(model, layOut(model)))];
}

/** Whether the indexes that cover the class must be built again. */
function mayChangeEntries({ model, stored, fields, rewritesRecords }: ClassChange): boolean {
  const isRenamed = fields.some(({ source }, i) => source?.name !== model.fields[i].name);
  return rewritesRecords || isRenamed || stored.parent !== (model.parent?.name ?? null);
}

function newLayout({
  model,
  stored,
  fields,
  rewritesRecords,
}: ClassChange): Pick<StoredClass, 'recordBytes' | 'fields'> {
  if (rewritesRecords) return layOut(model);
  return {
    recordBytes: stored.recordBytes,
    fields: model.fields.map(({ name, type }, i) => ({
      name,
      type: toStoredType(type),
      offset: fields[i].source!.offset,
    })),
  };
}
