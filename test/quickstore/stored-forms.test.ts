/** Whatever form a collection is stored in, and whatever is cached of it, it acts as a plain one. */
import { expect, test, vi } from 'vitest';
import { CachedBody } from '../../quickstore/binding/collections/cached-body.js';
import { define, open, openStore, t, type OpenOptions } from '../../quickstore/index.js';
import { Bodies } from '../../quickstore/records/bodies.js';
import { contentsOf, copyOf, newRack, Rack, step } from '../support/collection-program.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { startServer } from '../support/servers.js';
import { IS_SOAK, sampled, slowTest } from '../support/soak.js';
import { openChecked, scratch } from '../support/stores.js';

const FIRST_SEED = Number(process.env.SEED ?? 1);
const ROLL_BACK = new Error('roll back');
const SEEDS = IS_SOAK ? 60 : 2;

/** One of the clients takes each transaction. `maker` decides the format. */
function run(
  seed: number,
  location: string,
  maker: typeof open,
  options: OpenOptions,
  clients = 1,
) {
  const random = new Random(seed);
  maker(location).close();
  const stores = Array.from({ length: clients }, () =>
    openChecked(location, { classes: [Rack], ...options }, openStore),
  );
  let model = newRack();
  stores[0].transaction(() => (stores[0].root.rack = newRack()));
  for (let round = 0; round < 50; round++) {
    const store = random.pick(stores);
    const where = `SEED=${seed}, round ${round}`;
    const steps = (rack: Rack, isReading = false) => {
      for (let left = random.between(1, 3); left > 0; left--) {
        const stepSeed = random.below(2 ** 31);
        const isSame =
          step(store.root.rack, stepSeed, isReading) === step(rack, stepSeed, isReading);
        if (!isSame) throw new Error(`A step saw something else: ${where}`);
      }
    };
    const undone = () => {
      try {
        store.transaction(() => {
          steps(copyOf(model));
          throw ROLL_BACK;
        });
      } catch (error) {
        if (error !== ROLL_BACK) throw error;
      }
    };
    random.pick([
      () => store.transaction(() => steps(model)),
      () =>
        store.transaction(() => [steps(model), undone(), store.transaction(() => steps(model))]),
      () => store.read(() => steps(model, true)),
      undone,
    ])();
    // A commit makes two values of one that was in two places.
    model = copyOf(model);
    if (round % 5 === 4 && store.read(() => contentsOf(store.root.rack)) !== contentsOf(model))
      throw new Error(`The store holds something else: ${where}`);
  }
  for (const store of stores) store.close();
}

test.each(
  sampled(
    [
      ['format 2', openStore, {}],
      ['format 2, with a small cache', openStore, { cacheMb: 0.1 }],
      ['format 1, with a small cache', open, { cacheMb: 0.1 }],
      ['format 1', open, {}],
    ] as const,
    2,
  ),
)('in %s, random steps agree with plain collections', (_, maker, options) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++)
    run(seed, scratch(), maker, options);
});

slowTest.each(['cb-read', 'o2pl-p'] as const)(
  'so they do among clients, under %s',
  async (consistency) => {
    run(FIRST_SEED, (await startServer()).url, openStore, { consistency }, 2);
  },
);

test.each([
  [
    'a rollback keeps the edits that are held in memory',
    Bodies,
    'forget',
    /something else|There is no object/,
  ],
  ['a cached value outlasts its overwriting', CachedBody, 'forgetAt', /something else/],
] as const)('the check fails if %s', (_, target, method, failure) => {
  vi.spyOn(target.prototype as never, method).mockImplementation((() => {}) as never);
  expect(() => run(1, scratch(), openStore, {})).toThrow(failure);
});

slowTest(
  "a client sees another's edits deep in a tree of pages, though they leave its root as it was",
  async () => {
    class Series {
      values: number[] = [];
    }
    define(Series, { name: 'Series', fields: { values: t.list(t.number) } });
    const { url } = await startServer();
    const [writer, reader] = [1, 2].map(() => openChecked(url, { classes: [Series] }, openStore));
    const values = Array.from({ length: 800_000 }, (_, i) => i);
    writer.transaction(() => (writer.root.series = writer.create(Series, { values })));
    const read = () => reader.read(() => reader.root.series.values[20_000]);
    expect(read()).toBe(20_000);
    writer.transaction(() => {
      writer.root.series.values.splice(10, 1);
      writer.root.series.values.splice(40_000, 0, -1);
    });
    expect(read()).toBe(20_001);
  },
);
