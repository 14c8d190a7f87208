/** Makes the structures that a plan calls for, and the schema that names them. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { Storage } from '../../core/storage/storage.js';
import { layOut } from '../format/record-layout.js';
import {
  isSameIndex,
  MAX_CLASS_ID,
  type IndexShape,
  type StoredClass,
  type StoredIndex,
  type StoredSchema,
} from '../format/stored-schema.js';
import { toStoredType } from '../format/stored-type.js';
import { createClass, createIndex, destroyIndex } from '../records/new-store.js';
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

  const classes = plan.classes.map((stored): StoredClass => {
    const change = plan.changes.get(stored);
    if (!change) return stored;
    const { model } = change;
    const isSound = !upset.some((name) => plan.descends(name, stored.name));
    const indexes = model.indexes.map(
      (shape) =>
        stored.indexes.find((old) => isSound && isSameIndex(old, shape)) ?? newIndex(shape),
    );
    for (const old of stored.indexes) if (!indexes.includes(old)) destroyIndex(storage, old);
    return { ...stored, parent: model.parent?.name ?? null, ...newLayout(change), indexes };
  });

  for (const model of plan.added) {
    const id = (classes.at(-1)?.id ?? 0) + 1;
    if (id > MAX_CLASS_ID) {
      throw new QuickStoreError('LIMIT_EXCEEDED', `A store holds at most ${MAX_CLASS_ID} classes.`);
    }
    const { name, parent, indexes } = model;
    const shape = { name, parent: parent?.name ?? null, ...layOut(model), indexes };
    classes.push(createClass(storage, schema, id, shape));
    for (const index of classes.at(-1)!.indexes) unbuilt.add(index);
  }
  return { schema: { ...schema, classes }, unbuilt };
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
