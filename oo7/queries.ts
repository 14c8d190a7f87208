import { documentTitle } from './generate.js';
import { reading, touch } from './operation.js';
import { Random } from './random.js';
import { BaseAssembly, type Assembly, type ComplexAssembly } from './schema.js';
import { countsOf } from './sizes.js';

const LOOK_UPS = 10;

function sum<T>(items: Iterable<T>, count: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += count(item);
  return total;
}

function randomIds(count: number): number[] {
  const random = new Random();
  return Array.from({ length: LOOK_UPS }, () => 1 + random.below(count));
}

/** Returns the date of the latest private composite beneath it. */
function findOutOfDate(assembly: Assembly, found: (assembly: Assembly) => void): number {
  const dates =
    assembly instanceof BaseAssembly
      ? Array.from(assembly.componentsPriv, (composite) => composite.buildDate)
      : Array.from((assembly as ComplexAssembly).subAssemblies, (sub) => findOutOfDate(sub, found));
  const latest = Math.max(...dates);
  if (assembly.buildDate < latest) found(assembly);
  return latest;
}

export const QUERIES = {
  /** Look-ups by id. */
  Q1: reading((database, { size }) =>
    sum(randomIds(countsOf(size).atomicParts), (id) => touch(database.atomicPart(id))),
  ),

  /** The latest hundredth of the parts, and the latest tenth. */
  Q2: reading((database) => sum(database.atomicPartsDated(1990, 1999), touch)),
  Q3: reading((database) => sum(database.atomicPartsDated(1900, 1999), touch)),

  /** From the title of a document to the assemblies that use its part. */
  Q4: reading((database, { size }) =>
    sum(randomIds(countsOf(size).composites), (id) =>
      sum(database.documentTitled(documentTitle(id))!.part.usedInPriv, touch),
    ),
  ),

  /** Assemblies that are older than their parts: one level up, and at every level. */
  Q5: reading((database) =>
    database.joins
      ? sum(database.joins.outdatedBases(), touch)
      : sum(database.baseAssemblies(), (base) =>
          sum(base.componentsPriv, (composite) =>
            composite.buildDate > base.buildDate ? touch(base) : 0,
          ),
        ),
  ),
  Q6: reading(({ root }) => {
    let count = 0;
    for (const { designRoot } of root.modules)
      findOutOfDate(designRoot, (found) => (count += touch(found)));
    return count;
  }),

  /** A scan, and a join. */
  Q7: reading((database) => sum(database.atomicParts(), touch)),
  Q8: reading((database) =>
    database.joins
      ? sum(database.joins.documentsOfParts(), touch)
      : sum(database.atomicParts(), (part) => touch(database.document(part.docId))),
  ),
};
