/** The packages in QuickStore. */
import { openStore, type Fields } from '../../quickstore/index.js';
import type { Loader } from './engine.js';
import { CLASSES, Pkg } from './model.js';
import { ObjectEngine, type Model, type Named } from './objects.js';

export const load: Loader =
  ({ directory, cacheMb, creates }) =>
  () => {
    const store = openStore(directory, { classes: CLASSES, cacheMb });
    return new ObjectEngine({
      transaction: (body) => store.transaction(body),
      read: (body) => store.read(body),
      named: <T extends Named>(model: Model<T>, name: string) =>
        store.findOne<Named>(model, { where: { name } }) as T | undefined,
      all: (model) => store.all(model),
      inSection: (section) => store.find(Pkg, { where: { section } }),
      make: <T extends Named>(model: Model<T>, fields: T) =>
        creates ? (store.create(model, fields as Fields<T>) as T) : store.add(new model(fields)),
      delete: (pkg) => store.delete(pkg),
      close: () => store.close(),
    });
  };
