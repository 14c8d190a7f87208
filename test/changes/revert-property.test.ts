/** On random programs, reverting every commit, last first, gives back each earlier state, with its ids. */
import { expect, test, vi } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { Differ } from '../../quickstore/history/differ.js';
import { References } from '../../quickstore/history/references.js';
import { define, LargeObject, t, type OpenOptions } from '../../quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { CURRENT } from '../../quickstore/transaction/semantics.js';
import * as program from '../aliases/program.js';
import { runAliases } from '../aliases/run.js';
import { classesOf, randomSchema } from '../queries/harness/schema.js';
import { World } from '../queries/harness/world.js';
import { runDifferential } from '../support/differential.js';
import { dumpOf, loaded, THINGS } from '../support/dumps.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { IS_SOAK, sampled } from '../support/soak.js';
import type { AnyRoot } from '../support/stores.js';
import { Audit } from './audit.js';

const SEEDS = [...Array(Number(process.env.SEEDS ?? (IS_SOAK ? 300 : 8))).keys()];

const serve = (disk: MemoryDisk) => serviceOn(disk, { poolPages: 64, checkpointBytes: 1e6 });
const openOn = (disk: MemoryDisk, options: OpenOptions) =>
  storeOn(serve(disk), { ...options, history: true }, CURRENT);

/** With odd seeds, in a copy by way of a dump, where all lies elsewhere. */
function unwind(audit: Audit, seed: number, disk: MemoryDisk, options: OpenOptions) {
  const random = new Random(seed);
  const copy = seed % 2 ? (loaded(dumpOf(disk)) as MemoryDisk) : disk;
  const store = openOn(copy, { ...options, cacheMb: random.pick([0.05, 8]) });
  expect(audit.unwind(store, random)).toBeGreaterThan(3);
  store.close();
}

function withAliases(seed: number) {
  const [disk, audit] = [new MemoryDisk(), new Audit()];
  const afterTransaction = audit.note.bind(audit);
  runAliases(seed, { program, open: (options) => openOn(disk, options), afterTransaction });
  unwind(audit, seed, disk, { classes: [program.Item] });
}

test.each(sampled(SEEDS, 4, 1))('with live values and moves (seed %i)', withAliases);

test.each(sampled(SEEDS, 8))('under open, with every type (seed %i)', (seed) => {
  const [disk, audit] = [new MemoryDisk(), new Audit()];
  storeOn(serve(disk), { ...THINGS, history: true }).close();
  const note = audit.note.bind(audit);
  const scale = seed % 3 === 2 ? 300 : 10;
  runDifferential(seed, () => serve(disk), { scale, listenTo: note, afterTransaction: note });
  unwind(audit, seed, disk, THINGS);
});

function withRelations(seed: number) {
  const [disk, audit, random] = [new MemoryDisk(), new Audit(), new Random(seed)];
  const schema = randomSchema(random, true, random.pick([0.2, 0.9]));
  const options = { classes: classesOf(schema) };
  const store = openOn(disk, options);
  const world = new World(schema, store, [], true);
  for (let round = 0; round < 15; round++) {
    world.transaction(random.chance(0.9), () => {
      for (let i = random.pick([1, 6, 25]); i > 0; i--) world.change(random, 30);
      if (round === 0) for (let i = 0; i < 20; i++) world.make(random);
    });
    audit.note(store);
  }
  if (seed % 4 === 0) {
    // In the store that made them, whose objects are held, and whose indexes must agree with a scan.
    const check = () =>
      store.read(() => new World(schema, store, new World(schema, store).read()).check());
    audit.unwind(store, random, check);
    world.check();
  }
  store.close();
  if (seed % 4 !== 0) unwind(audit, seed, disk, options);
}

test.each(sampled(SEEDS, 5))('with delete rules and indexes (seed %i)', withRelations);

const Bulk = define(class {}, {
  name: 'Bulk',
  fields: {
    numbers: t.list(t.int16),
    rows: t.list(t.struct({ n: t.int32, tags: t.list(t.string) })),
    names: t.set(t.string),
    table: t.map(t.number, t.any),
    floats: t.typedArray(Float64Array),
    file: t.blob,
  },
});

function editBulk(bulk: AnyRoot, random: Random) {
  const many = <T>(make: () => T) => Array.from({ length: random.pick([0, 1, 1, 3, 700]) }, make);
  const row = () => ({ n: random.below(4), tags: [] });
  const spliceOf = (list: unknown[], make: () => unknown) =>
    list.splice(
      random.pick([0, list.length, random.below(list.length + 1)]),
      random.pick([0, 1, 2, 600]),
      ...many(make),
    );
  const someOf = <T>(keys: Iterable<T>) =>
    [...keys].slice(random.below(1500)).slice(0, random.pick([1, 1, 100]));
  const { numbers, rows, names, table, file } = bulk;
  const at = random.below(file.size + 1);
  random.pick([
    () => spliceOf(numbers, () => random.below(3)),
    () => numbers.push(numbers.shift() ?? 0),
    () => spliceOf(rows, row),
    () => many(() => rows[random.below(rows.length + 1)]?.tags.push('x')),
    () => rows.length > 1 && ([rows[0], rows[1]] = [rows[1], rows[0]]),
    () => many(() => names.add(`name number ${random.below(3000)}`)),
    () =>
      someOf(names).forEach((name) => names.delete(name) && random.chance(0.3) && names.add(name)),
    () => many(() => table.set(random.below(3000), random.chance(0.5) ? { list: [] } : 'text')),
    () => many(() => table.get(random.below(3000))?.list?.push(1)),
    () => someOf(table.keys()).forEach((key) => table.delete(key)),
    () => (bulk.floats[random.below(4000)] = random.below(9)),
    () => file.insert(at, new Uint8Array(random.pick([1, 70_000])).fill(random.below(3))),
    () => file.deleteBytes(at, Math.min(file.size - at, random.pick([1, 9000]))),
  ])();
}

test.each(sampled(SEEDS, 8, 1))('with edits inside values of many pages (seed %i)', (seed) => {
  const [disk, audit, random] = [new MemoryDisk(), new Audit(), new Random(seed)];
  const store = openOn(disk, { classes: [Bulk] });
  const count = [...Array(2000).keys()];
  const bulk = store.transaction(() =>
    store.create<AnyRoot>(Bulk, {
      numbers: Array.from({ length: 20_000 }, () => random.below(3)),
      rows: count.map((n) => ({ n, tags: [] })),
      names: new Set(count.map((n) => `name number ${n}`)),
      table: new Map(count.map((n) => [n, { list: [n] }])),
      floats: new Float64Array(4000),
      file: LargeObject.from(new Uint8Array(100_000)),
    }),
  );
  for (let round = 0; round < 14; round++) {
    audit.note(store);
    store.transaction(() =>
      Array.from({ length: random.pick([1, 3, 9]) }, () => editBulk(bulk, random)),
    );
  }
  audit.note(store);
  store.close();
  unwind(audit, seed, disk, { classes: [Bulk] });
});

test('the audit catches an edit that is not recorded, and a reference that is not mended', () => {
  const inside = vi.spyOn(Differ.prototype, 'inside').mockImplementation(() => {});
  expect(() => withAliases(0)).toThrow(/gives back the earlier state|cannot be reverted/);
  inside.mockRestore();
  vi.spyOn(References.prototype, 'settle').mockImplementation(() => {});
  expect(() => [1, 3, 5, 7].forEach(withRelations)).toThrow(/to deeply equal/);
});
