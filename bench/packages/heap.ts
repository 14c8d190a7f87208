/** The packages as plain objects, found through Maps. It stores nothing. */
import type { Loader } from './engine.js';
import { HandKeptEngine } from './hand-kept.js';
import { CLASSES, Pkg, type Section } from './model.js';
import type { Model, Named } from './objects.js';

export const load: Loader = () => {
  const tables = new Map<unknown, Map<string, Named>>(CLASSES.map((model) => [model, new Map()]));
  const tableOf = <T extends Named>(model: Model<T>): Map<string, T> =>
    tables.get(model) as Map<string, T>;
  const bySection = new Map<Section, Pkg[]>();
  const engine = new HandKeptEngine(
    {
      transaction(body) {
        body();
        bySection.clear();
        for (const pkg of tableOf(Pkg).values())
          if (!bySection.get(pkg.section)?.push(pkg)) bySection.set(pkg.section, [pkg]);
      },
      read: (body) => body(),
      named: (model, name) => tableOf(model).get(name),
      all: (model) => tableOf(model).values(),
      make(model, fields) {
        const object = new model(fields);
        tableOf(model).set(object.name, object);
        return object;
      },
      delete: ({ name }) => void tableOf(Pkg).delete(name),
      close() {},
    },
    (section) => bySection.get(section) ?? [],
  );
  return () => engine;
};
