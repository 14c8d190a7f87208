import type { Database } from './database.js';
import { Generator } from './generate.js';
import { writing, type Step } from './operation.js';
import { countsOf, type Size } from './sizes.js';

const NEW_COMPOSITES = 10;

/** Each client has ids of its own, with a gap before the next one's. */
function firstNewId({ client }: Database, size: Size): number {
  return countsOf(size).composites + 1 + client * (NEW_COMPOSITES + 1);
}

const insert: Step = (database, { size, connections }) => {
  const { baseAssemblies } = countsOf(size);
  const generator = new Generator(size, connections);
  const first = firstNewId(database, size);
  for (let id = first; id < first + NEW_COMPOSITES; id++) {
    const composite = generator.composite(id);
    const assembly = database.baseAssembly(1 + generator.random.below(baseAssemblies))!;
    composite.usedInPriv.push(assembly);
    database.add(composite);
    assembly.componentsPriv.push(composite);
  }
  return NEW_COMPOSITES;
};

const remove: Step = (database, { size }) => {
  let count = 0;
  for (
    let composite;
    (composite = database.compositePart(firstNewId(database, size) + count));
    count++
  ) {
    for (const { componentsPriv } of composite.usedInPriv) {
      componentsPriv.splice(componentsPriv.indexOf(composite), 1);
    }
    database.delete(composite);
  }
  return count;
};

export const MODIFICATIONS = {
  INSERT: writing(insert, { undo: remove }),
  DELETE: writing(remove, { prepare: insert, undo: insert }),
};
