/** Compares the application's classes with the stored ones. It writes nothing. */
import { QuickStoreError } from '../../core/base/errors.js';
import { isSameRelations } from '../format/relations.js';
import {
  declaredIndexesOf,
  isSameIndex,
  type IndexShape,
  type StoredClass,
  type StoredField,
} from '../format/stored-schema.js';
import { describeType, toStoredType } from '../format/stored-type.js';
import { mapTargets } from '../format/types.js';
import { keepsBytes, widens, type Descends } from '../format/widening.js';
import { hasDefault } from '../schema/defaults.js';
import type { ClassModel, FieldModel } from '../schema/model.js';
import { relationsOf } from '../schema/relations.js';

/** How a field gets its value: its old bytes, its old value, `convert` of that, its default, or from `migrate`. */
export type FieldChange =
  | { readonly action: 'keep' | 'recode' | 'convert'; readonly source: StoredField }
  | { readonly action: 'fill'; readonly source?: undefined }
  | { readonly action: 'unset'; readonly source?: StoredField };

export interface ClassChange {
  readonly model: ClassModel;
  readonly stored: StoredClass;
  /** In the order of the model's. */
  readonly fields: readonly FieldChange[];
  /** Whether any field comes, goes or takes other bytes. */
  readonly changesRecords: boolean;
}

interface Occasion {
  /** The program's version, if that is above the store's. */
  readonly raisedTo: number | undefined;
  readonly migrates: boolean;
  /** As `Semantics.guardsSchema`. */
  readonly isGuarded: boolean;
}

export class SchemaPlan {
  /** The stored classes, under their new names. */
  readonly classes: StoredClass[];
  readonly added: ClassModel[] = [];
  readonly changes = new Map<StoredClass, ClassChange>();
  /** What differs, in words. */
  readonly differences: string[] = [];
  private readonly parents = new Map<string, string | null>();

  /** Throws SCHEMA_MISMATCH for any change that is neither automatic nor declared. */
  constructor(
    stored: readonly StoredClass[],
    models: readonly ClassModel[],
    private readonly occasion: Occasion,
  ) {
    this.classes = this.rename(stored, models);
    const byName = new Map(this.classes.map((entry) => [entry.name, entry]));
    for (const { name, parent } of this.classes) this.parents.set(name, parent);
    for (const { name, parent } of models) this.parents.set(name, parent?.name ?? null);
    for (const model of models) {
      const entry = byName.get(model.name);
      if (entry) {
        this.changes.set(entry, this.compareClass(model, entry));
      } else {
        this.added.push(model);
        this.differences.push(`The class ${model.name} is new`);
      }
    }
    if (occasion.raisedTo)
      this.differences.push(`The store has not yet had version ${occasion.raisedTo}`);
  }

  get migrates(): boolean {
    return this.occasion.migrates;
  }

  /** In the new schema. */
  readonly descends: Descends = (name, ancestor) => {
    const parent = this.parents.get(name);
    return name === ancestor || (typeof parent === 'string' && this.descends(parent, ancestor));
  };

  private rename(stored: readonly StoredClass[], models: readonly ClassModel[]): StoredClass[] {
    const newNames = renamings(stored, models, (model) => model.name);
    for (const [old, name] of newNames) this.differences.push(`The class ${old} is now ${name}`);
    const renamed = (name: string): string => newNames.get(name) ?? name;
    return stored.map((entry) => ({
      ...entry,
      name: renamed(entry.name),
      parent: entry.parent === null ? null : renamed(entry.parent),
      fields: entry.fields.map((field) => ({ ...field, type: mapTargets(field.type, renamed) })),
      backlinks: entry.backlinks?.map((link) => ({ ...link, source: renamed(link.source) })),
    }));
  }

  private compareClass(model: ClassModel, stored: StoredClass): ClassChange {
    const { name } = model;
    if (stored.parent !== (model.parent?.name ?? null)) {
      if (stored.parent !== null && !this.descends(name, stored.parent)) {
        throw mismatch(`${name} was stored as extending ${stored.parent}`, 'Keep that base class');
      }
      this.differences.push(`${name} has a new base class`);
    }
    const indexes = declaredIndexesOf(stored);
    const isKept = (index: IndexShape): boolean => indexes.some((old) => isSameIndex(old, index));
    if (indexes.length !== model.indexes.length || !model.indexes.every(isKept)) {
      this.differences.push(`The indexes of ${name} have changed`);
    }
    if (!isSameRelations(stored, relationsOf(model))) {
      this.differences.push(`The delete rules or back-links of ${name} have changed`);
    }

    const newNames = renamings(stored.fields, model.fields, (field) => field.label);
    const sources = new Map(
      stored.fields.map((field) => [newNames.get(field.name) ?? field.name, field]),
    );
    const lost = [...sources.keys()].filter(
      (key) => !model.fields.some((field) => field.name === key),
    );
    for (const key of lost) {
      this.differences.push(`${name}.${key} is dropped`);
      if (model.dropped.has(key)) continue;
      throw mismatch(
        `${name}.${key} is stored but no longer declared`,
        `Give its new name the option renamedFrom: '${key}', or delete its values with the class option dropped: ['${key}']`,
      );
    }
    const fields = model.fields.map((field) => this.compareField(field, sources.get(field.name)));
    const changesRecords = lost.length > 0 || fields.some(({ action }) => action !== 'keep');
    const change = { model, stored, fields, changesRecords };
    if (this.occasion.isGuarded && !this.occasion.raisedTo) checkStillUnique(change);
    return change;
  }

  private compareField(field: FieldModel, source: StoredField | undefined): FieldChange {
    const { label } = field;
    if (!source) {
      this.differences.push(`${label} is new`);
      if (hasDefault(field)) return { action: 'fill' };
      if (this.migrates && !field.convert) return { action: 'unset' };
      if (field.convert) {
        throw mismatch(
          `${label} is new, so its convert has no stored value to convert`,
          'Say with renamedFrom which field it was, or give it a default in place of convert',
        );
      }
      throw mismatch(
        `${label} is declared but not in the store`,
        'Give it a default, make it optional, or say with renamedFrom which field it was. Or raise the version, and give it values in migrate',
      );
    }
    const type = toStoredType(field.type);
    const [was, is] = [source.type, type].map(describeType);
    if (was === is && source.name === field.name) return { action: 'keep', source };
    const change = `${label} is stored as ${was === is ? source.name : was} but declared as ${was === is ? field.name : is}`;
    this.differences.push(change);
    const isSpent = this.occasion.isGuarded && source.converted;
    if (field.convert && !isSpent) return { action: 'convert', source };
    if (field.convert && !this.migrates) {
      throw mismatch(
        `${change}, and its convert would run on values that have been converted once already`,
        'Take convert away. If the values must change again, raise the version, and change them in migrate',
      );
    }
    if (!field.convert && widens(source.type, type, this.descends))
      return { action: keepsBytes(source.type, type) ? 'keep' : 'recode', source };
    if (this.migrates) return { action: 'unset', source };
    throw mismatch(change, 'Give it the option convert');
  }
}

/** An older release that opened the store would otherwise drop what a newer one relies on. */
function checkStillUnique({ model, stored, fields }: ClassChange): void {
  const newName = (old: string): string | undefined =>
    model.fields[fields.findIndex(({ source }) => source?.name === old)]?.name;
  const describe = (names: readonly (string | undefined)[]): string =>
    JSON.stringify(names.toSorted());
  const declared = new Set<string>();
  for (let at: ClassModel | undefined = model; at; at = at.parent)
    for (const index of at.indexes) if (index.unique) declared.add(describe(index.fields));
  for (const index of stored.indexes) {
    const names = index.fields.map(newName);
    // One whose field is dropped goes with it.
    if (!index.unique || names.includes(undefined) || declared.has(describe(names))) continue;
    throw mismatch(
      `The store has a unique index of ${model.name} on ${index.fields.join(', ')}, and the class does not`,
      'Declare it, or drop it by giving the option version a higher number',
    );
  }
}

/**
 * From stored names to declared ones. `renamedFrom` counts only until the new name is stored, or if
 * what is stored under the new name is being renamed too.
 */
function renamings<Declared extends { name: string; renamedFrom?: string | undefined }>(
  stored: readonly { name: string }[],
  declared: readonly Declared[],
  labelOf: (item: Declared) => string,
): Map<string, string> {
  const storedNames = new Set(stored.map(({ name }) => name));
  const newNames = new Map<string, string>();
  const withFreeNames = declared.filter(({ name }) => !storedNames.has(name));
  for (const item of withFreeNames) {
    const { name, renamedFrom: old } = item;
    if (old === undefined || !storedNames.has(old)) continue;
    if (newNames.has(old)) {
      throw mismatch(
        `${labelOf(item)} and ${newNames.get(old)} are both renamed from ${old}`,
        'Keep one',
      );
    }
    newNames.set(old, name);
    withFreeNames.push(...declared.filter((next) => next.name === old));
  }
  return newNames;
}

export function mismatch(problem: string, remedy: string): QuickStoreError {
  return new QuickStoreError('SCHEMA_MISMATCH', `${problem}. ${remedy}. The store is unchanged.`);
}
