import { Generator } from './generate.js';
import { writing, type Step } from './operation.js';
import { countsOf } from './sizes.js';

const NEW_COMPOSITES = 10;

const insert: Step = (database, { size, connections }) => {
  const { composites, baseAssemblies } = countsOf(size);
  const generator = new Generator(size, connections);
  for (let id = composites + 1; id <= composites + NEW_COMPOSITES; id++) {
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
    (composite = database.compositePart(countsOf(size).composites + count + 1));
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
