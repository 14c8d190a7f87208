import type { Fields, Store } from '../../quickstore/index.js';
import type { Model, Named, Objects } from './objects.js';

export function objectsIn(store: Store, creates: boolean): Objects {
  return {
    transaction: (body) => store.transaction(body),
    read: (body) => store.read(body),
    named: <T extends Named>(model: Model<T>, name: string) =>
      store.findOne<Named>(model, { where: { name } }) as T | undefined,
    all: (model) => store.all(model),
    make: <T extends Named>(model: Model<T>, fields: T) =>
      creates ? (store.create(model, fields as Fields<T>) as T) : store.add(new model(fields)),
    delete: (pkg) => store.delete(pkg),
    close: () => store.close(),
  };
}
