/** A client whose version is below the store's never changes the schema, and works for as long as that has only gained. */
import { QuickStoreError } from '../../core/base/errors.js';
import {
  hasStoredDefault,
  isSameIndex,
  type StoredClass,
  type StoredSchema,
} from '../format/stored-schema.js';
import { describeType, toStoredType } from '../format/stored-type.js';
import type { ClassModel } from '../schema/model.js';
import { relationsOf } from '../schema/relations.js';

/** Throws unless the classes can work with the schema, which is of a higher version. */
export function checkOnlyGained(
  schema: StoredSchema,
  models: readonly ClassModel[],
  version: number,
): void {
  const byName = new Map(schema.classes.map((stored) => [stored.name, stored]));
  for (const model of models) {
    const difference = differenceOf(model, byName.get(model.name));
    if (difference) throw newer(schema, version, difference);
  }
}

export function newer(schema: StoredSchema, version: number, difference: string): QuickStoreError {
  return new QuickStoreError(
    'SCHEMA_MISMATCH',
    `The store is newer than this program: it has version ${schema.version}, the program has ${version}, and ${difference}. Run the newer release. The store is unchanged.`,
  );
}

function differenceOf(model: ClassModel, stored: StoredClass | undefined): string | undefined {
  const { name } = model;
  if (!stored) return `it has no class ${name}`;
  if (stored.parent !== (model.parent?.name ?? null)) return `${name} has another base class there`;
  const unknown = new Map(stored.fields.map((field) => [field.name, field]));
  for (const field of model.fields) {
    const theirs = unknown.get(field.name);
    if (!theirs) return `it has no field ${field.label}`;
    const [mine, type] = [toStoredType(field.type), theirs.type].map(describeType);
    if (mine !== type) return `${field.label} is ${type} there, and not ${mine}`;
    unknown.delete(field.name);
  }
  const needed = [...unknown.values()].find((field) => !hasStoredDefault(field));
  if (needed) return `it has the field ${name}.${needed.name}, which has no constant default`;
  const lost = model.indexes.find(
    (index) => !stored.indexes.some((each) => isSameIndex(each, index)),
  );
  if (lost) return `it has no index of ${name} on ${lost.fields.join(', ')} like this program's`;
  const { rules = [], backlinks = [] } = relationsOf(model);
  const rule = rules.find(({ field, onDelete, owns }) => {
    const theirs = stored.rules?.find((each) => each.field === field);
    return (onDelete && theirs?.onDelete !== onDelete) || (owns && !theirs?.owns);
  });
  if (rule) return `${name}.${rule.field} has another delete rule there`;
  const link = backlinks.find(
    (mine) =>
      !stored.backlinks?.some(
        (each) =>
          each.name === mine.name && each.source === mine.source && each.field === mine.field,
      ),
  );
  return link && `it has no back-link ${name}.${link.name} like this program's`;
}
