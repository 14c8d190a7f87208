/** Opens a store with stand-ins for the application's classes, made from its stored schema. */
import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions } from '../../core/base/options.js';
import { connect } from '../../core/connect.js';
import { withSnapshot } from '../../core/storage/with-snapshot.js';
import { storedNames } from '../format/class-names.js';
import { fromConstant } from '../format/constants.js';
import type { StoredClass } from '../format/stored-schema.js';
import { mapTargets, type Class } from '../format/types.js';
import { tryOpenRecords } from '../records/open-records.js';
import type { ClassModel } from '../schema/model.js';
import { mapStore } from '../store/map-store.js';
import { OPEN_RULES, type OpenOptions } from '../store/options.js';
import type { Store } from '../store/store.js';
import { CURRENT } from '../transaction/semantics.js';

/** A client below the store's version never changes the schema, and keeps the indexes and rules that it does not know. */
const BELOW_EVERY_VERSION = -1;

export function openWithoutClasses(location: string, options: OpenOptions): Store<object> {
  const settings = readOptions({ ...options, create: false }, OPEN_RULES);
  const service = connect(location, settings);
  let models: ClassModel[];
  try {
    const schema = withSnapshot(service, (storage) => tryOpenRecords(storage)?.schema);
    if (!schema) {
      throw new QuickStoreError(
        'NOT_A_STORE',
        `${service.location} holds no store of objects. If it is new, open it from the application first.`,
      );
    }
    models = standInsFor(schema.classes);
  } catch (error) {
    service.close();
    throw error;
  }
  return mapStore(service, models, { ...settings, version: BELOW_EVERY_VERSION }, CURRENT);
}

function standInsFor(classes: readonly StoredClass[]): ClassModel[] {
  const byName = new Map(classes.map((stored) => [stored.name, stored]));
  const models = new Map<string, ClassModel>();
  const modelOf = (name: string): ClassModel => {
    if (models.has(name)) return models.get(name)!;
    const stored = byName.get(name)!;
    const parent = stored.parent === null ? undefined : modelOf(stored.parent);
    const target = parent ? class extends (parent.target as new () => object) {} : class {};
    storedNames.set(target, name);
    const fields = stored.fields.map((field) => ({
      name: field.name,
      label: `${name}.${field.name}`,
      type: mapTargets(field.type, (each) => (): Class => modelOf(each).target),
      ...(field.default !== undefined && { default: fromConstant(field.default) }),
    }));
    const model: ClassModel = {
      ...{ target, prototype: target.prototype, name, parent, fields },
      ...{ transients: new Map(), backlinks: new Map(), indexes: [], rules: [], deferred: [] },
      ...{
        construct: undefined,
        loadingFault: undefined,
        renamedFrom: undefined,
        dropped: new Set(),
      },
    };
    return models.set(name, model).get(name)!;
  };
  return classes.map(({ name }) => modelOf(name));
}
